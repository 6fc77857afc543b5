"""Runs the steps between two shuffles, as a chain of iterators."""

from __future__ import annotations

from collections import deque
from itertools import takewhile
from typing import Any, Iterator

from .code import GENERATED_FILE, RAISED, Code, Namespace, load, load_for_rows, raised, refused

FUSIBLE = {"map", "filter", "flat_map", "key_by", "map_values", "flat_map_values"}
# Each `flat_map` nests two blocks, and Python compiles no more than 20.
MOST_FUSED = 7
# Bounds the memory of combining; the totals so far go on to the shuffle.
MOST_COMBINED_KEYS = 100_000


class SelectedRow(dict):  # type: ignore[type-arg]
    """A row cut down by `select`, whose other columns must not pass for nulls."""

    def __missing__(self, column: object) -> None:
        raise KeyError(f"{column} is not among the columns under `select`: {', '.join(self)}")

    def get(self, column: object, _default: object = None, /) -> Any:
        return self[column]


class Columns:
    """Says that the records are still rows, as tuples of these columns (or bare, if there is one)."""

    def __init__(self, names: list[str], selected: bool) -> None:
        self.names = names
        self.variables = {name: f"column_{index}" for index, name in enumerate(names)}
        self.target = ", ".join(self.variables.values()) or "_"
        self.row = (
            "{"
            + ", ".join(f"{name!r}: {variable}" for name, variable in self.variables.items())
            + "}"
        )
        if selected:
            self.row = f"SelectedRow({self.row})"


def run(
    records: Iterator[Any], columns: Columns | None, steps: list[Code], namespace: Namespace
) -> Iterator[Any]:
    while steps or columns:
        fusible = list(takewhile(lambda step: step["step"] in FUSIBLE, steps[:MOST_FUSED]))
        if fusible or columns:
            records, columns = fused(records, columns, fusible, namespace), None
            steps = steps[len(fusible) :]
        else:
            records = WHOLE_PARTITION[steps[0]["step"]](records, steps[0], namespace)
            steps = steps[1:]
    return records


def fused(
    records: Iterator[Any], columns: Columns | None, steps: list[Code], namespace: Namespace
) -> Iterator[Any]:
    """Writes and compiles one loop. A row becomes a dict only once a step needs it whole."""
    lines: list[str] = []
    closers: list[list[str]] = []
    functions = []
    depth = 2

    def write(*more: str) -> None:
        lines.extend("    " * depth + line for line in more)

    target = columns.target if columns else "record"
    record = columns.row if columns else "record"
    for index, step in enumerate(steps):
        kind, result = step["step"], f"record_{index}"
        takes_columns = columns is not None and kind in ("map", "filter", "flat_map")
        function, read = load_for_rows(
            step, namespace, columns.names if columns and takes_columns else None
        )
        functions.append(function)
        if columns and read is None:
            write(f"row = {record}")
            record, columns = "row", None
        arguments = ", ".join(columns.variables[name] for name in read or ()) if columns else record
        element = result
        if kind.endswith("_values"):
            write(f"key_{index}, value = pair({record}, steps[{index}])")
            arguments, element = "value", f"(key_{index}, {result})"
        elif kind == "key_by":
            element = f"({result}, {record})"
        call = f"function_{index}({arguments})"
        handler = [
            "except RAISED as error:",
            f"    raise raised(steps[{index}], error, record={record}) from None",
        ]
        if kind == "filter":
            write("try:", f"    if not {call}: continue", *handler)
            continue
        if kind.startswith("flat_"):
            write("try:", f"    for {result} in {call}:")
            closers.append(["    " * depth + line for line in handler])
            depth += 2
        else:
            write("try:", f"    {result} = {call}", *handler)
        if element != result:
            write(f"{result} = {element}")
        record, columns = result, None
    write(f"yield {record}")

    parameters = "".join(f", function_{index}" for index in range(len(steps)))
    head = [f"def loop(records{parameters}):", f"    for {target} in records:"]
    source = "\n".join([*head, *lines, *(line for closer in reversed(closers) for line in closer)])
    scope: Namespace = {
        "RAISED": RAISED,
        "raised": raised,
        "pair": pair,
        "steps": steps,
        "SelectedRow": SelectedRow,
    }
    exec(compile(source, GENERATED_FILE, "exec"), scope)  # noqa: S102
    loop: Iterator[Any] = scope["loop"](records, *functions)
    return loop


def pair(record: Any, step: Code) -> tuple[Any, Any]:
    # Unpacking alone would also take a string of two letters, or a row of two columns.
    if not isinstance(record, (tuple, list)) or len(record) != 2:
        raise refused(
            step, "needs (key, value) pairs; make them with `map` or `key_by`", record=record
        )
    return record[0], record[1]


def combine(records: Iterator[Any], step: Code, namespace: Namespace) -> Iterator[Any]:
    """The half of `reduce_by_key` that comes before the shuffle."""
    function = load(step, namespace)
    totals: dict[Any, Any] = {}
    for record in records:
        key, value = record if type(record) is tuple and len(record) == 2 else pair(record, step)
        try:
            if key in totals:
                totals[key] = function(totals[key], value)
                continue
            totals[key] = value
        except RAISED as error:
            raise raised(step, error, record=record) from None
        if len(totals) == MOST_COMBINED_KEYS:
            yield from totals.items()
            totals = {}
    yield from totals.items()


def map_partitions(records: Iterator[Any], step: Code, namespace: Namespace) -> Iterator[Any]:
    function = load(step, namespace)
    latest = {}

    def watched() -> Iterator[Any]:
        for record in records:
            latest["record"] = record
            yield record

    try:
        yield from function(watched())
    except RAISED as error:
        raise raised(step, error, **latest) from None
    # The function may have stopped early, and a `pipe` before it must run to its end.
    deque(records, maxlen=0)


def pipe(records: Iterator[Any], step: Code, _: Namespace) -> Iterator[Any]:
    # Imported late, as `subprocess` would slow the start of every worker.
    from .pipe import through_command

    return through_command(records, step)


WHOLE_PARTITION = {"reduce_by_key": combine, "map_partitions": map_partitions, "pipe": pipe}
