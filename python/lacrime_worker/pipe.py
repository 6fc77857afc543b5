"""The `pipe` step: records go through a shell command as lines."""

from __future__ import annotations

import signal
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import IO, Any, Iterator

from .code import RAISED, Code, raised, refused

LAST_COMPLAINTS = 10


def through_command(records: Iterator[Any], step: Code) -> Iterator[str]:
    """Each of the command's three streams has a thread, so none can wait on another."""
    command = subprocess.Popen(
        step["source"],
        shell=True,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    assert command.stdin and command.stdout and command.stderr
    failures: list[BaseException] = []
    complaints: deque[str] = deque(maxlen=LAST_COMPLAINTS)
    feeder = threading.Thread(
        target=feed, args=(records, command.stdin, step, failures), daemon=True
    )
    relayer = threading.Thread(target=relay, args=(command.stderr, complaints), daemon=True)
    feeder.start()
    relayer.start()
    for line in command.stdout:
        if failures:  # The command saw its input end early, so what it writes now is wrong.
            raise failures[0]
        yield as_text(line, step)
    feeder.join()
    relayer.join()
    command.stdout.close()
    status = command.wait()
    if failures:
        raise failures[0]
    if status:
        end = (
            f"exited with status {status}"
            if status > 0
            else f"was ended by a signal ({signal.strsignal(-status)})"
        )
        raise refused(step, "\n".join([f"failed: `{step['source'].strip()}` {end}", *complaints]))


def feed(
    records: Iterator[Any], stdin: IO[bytes], step: Code, failures: list[BaseException]
) -> None:
    # A command may stop reading early, as `head` does; its exit status says whether all is well.
    with suppress(BrokenPipeError), stdin:
        try:
            for record in records:
                stdin.write(as_line(record, step))
        except BrokenPipeError:
            raise
        except BaseException as failure:  # noqa: BLE001
            failures.append(failure)


def relay(stderr: IO[bytes], complaints: deque[str]) -> None:
    with stderr:
        for line in stderr:
            complaints.append(line.decode(errors="replace").rstrip())
            print(complaints[-1], file=sys.stderr)


def as_line(record: Any, step: Code) -> bytes:
    values = (
        record.values()
        if isinstance(record, dict)
        else record
        if isinstance(record, (tuple, list))
        else None
    )
    try:
        if values is None:
            text = "" if record is None else str(record)
        else:
            text = "\t".join(["" if value is None else str(value) for value in values])
        line = text.encode()
    except RAISED as error:
        raise raised(step, error, record=record) from None
    if "\n" in text:
        raise refused(
            step, "cannot pass a line break within a line; replace it in a `map`", record=record
        )
    if values and text.count("\t") >= len(values):
        raise refused(
            step, "cannot pass a tab within a field; replace it in a `map`", record=record
        )
    return line + b"\n"


def as_text(line: bytes, step: Code) -> str:
    try:
        text = line.decode()
    except UnicodeDecodeError:
        raise refused(step, "wrote a line that is not UTF-8", line=line) from None
    return text[:-2] if text.endswith("\r\n") else text.rstrip("\n")
