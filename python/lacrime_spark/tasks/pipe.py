"""`RDD.pipe`: passes a partition through a command, a line for each record."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any


def through_command(
    command: str, environment: dict[str, str], checks_status: bool, _: int, records: Iterator[Any]
) -> Iterator[str]:
    import shlex
    from concurrent.futures import ThreadPoolExecutor
    from subprocess import PIPE, Popen

    process: Any = Popen(shlex.split(command), env=environment, stdin=PIPE, stdout=PIPE)

    def feed() -> None:
        with suppress(BrokenPipeError), process.stdin as lines:
            for record in records:
                lines.write(str(record).rstrip("\n").encode() + b"\n")

    with ThreadPoolExecutor(1) as pool:
        feeding = pool.submit(feed)
        try:
            yield from (line.rstrip(b"\n").decode() for line in process.stdout)
            process.wait()
        finally:
            process.kill()
            process.stdout.close()
            process.wait()
        feeding.result()
    if checks_status and process.returncode:
        raise RuntimeError(f"Pipe function `{command}` exited with error code {process.returncode}")
