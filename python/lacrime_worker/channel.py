"""The worker's end of the socket. `worker.rs` describes the frames."""

from __future__ import annotations

import fcntl
import json
import os
import pickle
import signal
import struct
import sys
from typing import Any, Iterator

HEADER = struct.Struct("<cQ")
REQUEST, BATCH, END, FAILED, ENOUGH = b"R", b"B", b"E", b"F", b"S"


class Channel:
    def __init__(self) -> None:
        """Takes over standard input and output, leaving the job's code nothing to corrupt."""
        self._is_within_run = False
        socket = os.dup(0)
        self._reader = open(socket, "rb", buffering=1 << 16)  # noqa: SIM115
        self._writer = open(socket, "wb", closefd=False)  # noqa: SIM115
        die_when_closed(os.dup(1))
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        # Whole lines keep the prints of several workers apart.
        sys.stdout = sys.stderr = open(2, "w", 1, "utf-8", "backslashreplace", closefd=False)  # noqa: SIM115

    def _read(self, size: int) -> bytes:
        data = self._reader.read(size)
        if len(data) < size:
            end_process_group()
        return data

    def _receive(self) -> tuple[bytes, bytes]:
        kind, size = HEADER.unpack(self._read(HEADER.size))
        return kind, self._read(size)

    def request(self) -> Any:
        kind, body = self._receive()
        assert kind == REQUEST
        return json.loads(body)

    def frames(self) -> Iterator[bytes]:
        """The body of each frame, up to the next end mark."""
        self._is_within_run = True
        return iter(self._next_body, None)

    def _next_body(self) -> Any:
        if self._is_within_run:
            kind, body = self._receive()
            if kind != END:
                return body
        self._is_within_run = False
        return None

    def batches(self) -> Iterator[list[list[Any]]]:
        """Lists of columns, up to the next end mark."""
        return map(pickle.loads, self.frames())

    def skip_input(self) -> None:
        """Tells the executor to stop reading, if the task has ended before its input has."""
        if self._is_within_run:
            self.send(ENOUGH)
        while self._is_within_run:
            self._next_body()

    def send(self, kind: bytes, body: bytes = b"") -> None:
        self._writer.write(HEADER.pack(kind, len(body)))
        self._writer.write(body)
        self._writer.flush()


def end_process_group(*_: object) -> None:
    os.killpg(0, signal.SIGKILL)


def die_when_closed(pipe: int) -> None:
    """Has the kernel end the worker and its commands when the executor is gone, however busy they are."""
    fcntl.fcntl(pipe, fcntl.F_SETOWN, -os.getpgrp())
    if sys.platform == "linux":
        fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGKILL)
    else:
        signal.signal(signal.SIGIO, end_process_group)
    fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)
