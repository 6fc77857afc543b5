"""Prepares PySpark, then runs a program, a prompt or a notebook's cells."""

from __future__ import annotations

import atexit
import builtins
import gc
import io
import os
import select
import signal
import sys
import threading
import time
import types
from typing import Any

from . import requirements

WRONG_REQUEST, INTERRUPTED = 2, 130
# A signal to the whole process group arrives twice: directly, and passed on by lacrime.
SAME_INTERRUPT_SECONDS = 0.1


def prepare(folder: str) -> str | None:
    """Gives the reason why PySpark cannot be used, if there is one."""
    # Loading makes no garbage, and looking for some would take a fifth of its time.
    gc.disable()
    try:
        if problem := requirements.problem():
            return problem
        from . import imports, server

        server.folder = folder
        imports.install_on_driver()
        return None
    finally:
        gc.enable()


def main() -> None:
    """The arguments are the private folder, then the program and its own arguments, if any."""
    folder, *command = sys.argv[1:]
    if problem := prepare(folder):
        print(f"error: {problem}", file=sys.stderr)
        sys.exit(WRONG_REQUEST)
    from . import server, shipping

    end_with_lacrime(server.connect(), folder)
    merge_repeated_interrupts()
    module = sys.modules["__main__"] = types.ModuleType("__main__")
    vars(module)["__builtins__"] = builtins
    sys.argv[:] = command or [""]
    if command:
        module.__file__ = os.path.abspath(command[0])
    sys.path.insert(0, os.path.dirname(os.path.realpath(command[0])) if command else os.getcwd())
    if isinstance(sys.stdout, io.TextIOWrapper):
        # What the program has printed must not be lost if it is killed.
        sys.stdout.reconfigure(line_buffering=True)
    try:
        shipping.start(sys.path[0] if command else None)
    except Exception as error:  # noqa: BLE001
        print(f"error: {error}", file=sys.stderr)
        sys.exit(WRONG_REQUEST)
    (run_program if command else run_prompt)(vars(module))


def run_program(names: dict[str, Any]) -> None:
    try:
        with open(names["__file__"], "rb") as file:
            code = compile(file.read(), file.name, "exec", dont_inherit=True)
        exec(code, names)  # noqa: S102
    except SystemExit:
        raise
    except BaseException as error:  # noqa: BLE001
        trace = error.__traceback__ and error.__traceback__.tb_next
        sys.excepthook(type(error), error.with_traceback(trace), trace)
        sys.exit(INTERRUPTED if isinstance(error, KeyboardInterrupt) else 1)


def run_prompt(names: dict[str, Any]) -> None:
    import code

    # PySpark's client takes a main module with no file and no prompt for a test run, and exits.
    sys.ps1 = ">>> "
    add_session(names)
    if sys.stdin.isatty():
        enable_line_editing(names)
    banner = f"PySpark on lacrime, master {names['sc'].master}. `spark` and `sc` are ready."
    code.InteractiveConsole(names, "<stdin>").interact(banner, exitmsg="")


def enable_line_editing(names: dict[str, Any]) -> None:
    try:
        import readline
        import rlcompleter
    except ImportError:
        return
    readline.set_completer(rlcompleter.Completer(names).complete)
    readline.parse_and_bind("tab: complete")


def start_in_notebook(folder: str, names: dict[str, Any]) -> None:
    if problem := prepare(folder):
        raise RuntimeError(problem)
    from . import shipping

    shipping.start(os.getcwd())
    add_session(names)


def add_session(names: dict[str, Any]) -> None:
    from pyspark.sql import SparkSession

    names["spark"] = SparkSession.builder.getOrCreate()
    names["sc"] = names["spark"].sparkContext


def end_with_lacrime(connection: Any, folder: str) -> None:
    """lacrime sends nothing on this connection, and outlives the program unless it is killed."""

    def end_if_closed(wait: float | None) -> None:
        if select.select([connection], [], [], wait)[0]:
            import shutil

            shutil.rmtree(folder, ignore_errors=True)
            os.kill(os.getpid(), signal.SIGKILL)

    threading.Thread(target=end_if_closed, args=[None], daemon=True).start()
    # The program may fail for want of lacrime, and exit before that thread has cleaned up.
    atexit.register(end_if_closed, 0)


def merge_repeated_interrupts() -> None:
    latest = -SAME_INTERRUPT_SECONDS

    def interrupt(*_: object) -> None:
        nonlocal latest
        previous, latest = latest, time.monotonic()
        if latest - previous >= SAME_INTERRUPT_SECONDS:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
