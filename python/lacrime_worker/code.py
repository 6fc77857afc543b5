"""Turns the job's text into functions, and their exceptions into messages."""

from __future__ import annotations

import importlib
import linecache
import os
import sys
from typing import Any, Callable, Dict, TypedDict

from . import lambdas

Namespace = Dict[str, Any]
Function = Callable[..., Any]

# What the job's code can raise. `sys.exit()` in a lambda is a fault like any other.
RAISED = (Exception, SystemExit, KeyboardInterrupt)
GENERATED_FILE = "<fused steps>"
LONGEST_SHOWN = 2000
# The status of a failure that the user's own function raised. Any other is an exit status.
USER_EXCEPTION = 3


class Code(TypedDict):
    step: str
    source: str
    place: str


class Failure(BaseException):
    """Ends the task. It is no `Exception`, so that the job's own handlers let it pass."""

    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(message)
        self.status = status


def show(value: object) -> str:
    try:
        text = repr(value)
    except RAISED:
        text = f"<{type(value).__name__}>"
    return text if len(text) <= LONGEST_SHOWN else text[:LONGEST_SHOWN] + "..."


def about(code: Code) -> str:
    return f"`{code['step']}` at {code['place']}"


def refused(code: Code, problem: str, **shown: object) -> Failure:
    lines = [
        f"{about(code)} {problem}",
        *(f"The {name}: {show(value)}" for name, value in shown.items()),
    ]
    return Failure("\n".join(lines))


def raised(code: Code, error: BaseException, **shown: object) -> Failure:
    import traceback

    report = traceback.TracebackException.from_exception(error)
    ours = (
        os.path.dirname(__file__),
        GENERATED_FILE,
        "<frozen importlib",
        os.path.dirname(importlib.__file__),
    )
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(ours)]
    text = "".join(report.format()).replace(f'File "{os.getcwd()}{os.sep}', 'File "')
    failure = refused(code, f"failed in Python:\n{text.rstrip()}", **shown)
    failure.status = 2 if isinstance(error, SyntaxError) and not shown else USER_EXCEPTION
    return failure


def load(code: Code, namespace: Namespace) -> Function:
    return load_for_rows(code, namespace, None)[0]


def load_for_rows(
    code: Code, namespace: Namespace, sent: list[str] | None
) -> tuple[Function, list[str] | None]:
    """Gives a function of the columns that are listed with it, or else one of the whole record."""
    source, place = code["source"], code["place"]
    linecache.cache[place] = (len(source), None, (source + "\n").splitlines(keepends=True), place)
    try:
        tree = lambdas.parse(source, place)
        reads = None if sent is None else lambdas.column_reads(tree)
        columns = None
        if reads is not None and set(reads.values()) <= set(sent or ()):
            columns = lambdas.spread(tree, reads)
        function = eval(compile(tree, place, "eval", dont_inherit=True), namespace)
    except RAISED as error:
        raise raised(code, error) from None
    if not callable(function):
        raise Failure(f"{about(code)} needs a lambda or a function, not {show(function)}", 2)
    return function, columns


def import_modules(modules: list[Code]) -> Namespace:
    """Each is a shipped `.py` file, or a name as `import` takes it."""
    namespace = {}
    for module in modules:
        name, path = module["source"], None
        if name.endswith(".py"):
            path = os.path.abspath(name)
            name = os.path.basename(path)[: -len(".py")]
            sys.path.insert(0, os.path.dirname(path))
        try:
            imported = __import__(name)
        except RAISED as error:
            raise raised(module, error) from None
        if path is not None and getattr(imported, "__file__", None) != path:
            raise Failure(
                f"{about(module)}: Python already has a module `{name}`; rename the file", 2
            )
        namespace[name.partition(".")[0]] = imported
    return namespace
