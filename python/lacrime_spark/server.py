"""Calls to lacrime for everything that Spark Connect has no message for.

`crates/connect/src/python/calls.rs` describes them. Each call has a connection of its own, and
closing that connection cancels the call, which is how Ctrl-C stops an action.
"""

from __future__ import annotations

import json
import os
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyspark
from pyspark.errors import AnalysisException

from .errors import JobFailed

HEADER = struct.Struct("<cQ")
REQUEST, BLOCK, END = b"R", b"B", b"E"
WRONG_REQUEST, INTERRUPTED = 2, 130
LIBRARY_FOLDERS = tuple(os.path.dirname(file) + os.sep for file in (__file__, pyspark.__file__))

# The private folder that holds the sockets, and files on their way to the executors.
folder = ""
_released: list[int] = []
_running: set[socket.socket] = set()


class Handle:
    """Keeps a plan, and any rows stored for it, alive in lacrime."""

    def __init__(self, number: int) -> None:
        self.number = number

    def __del__(self, released: list[int] = _released) -> None:
        # A finalizer can run in the middle of a call, so the next call carries the news.
        released.append(self.number)


def connect() -> socket.socket:
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(os.path.join(folder, "calls.sock"))
    except OSError as error:
        connection.close()
        raise JobFailed(f"lacrime is no longer running ({error.strerror})") from None
    return connection


def call(
    name: str, on_block: Callable[[int, bytes], None] | None = None, /, **arguments: Any
) -> Any:
    released = [_released.pop() for _ in range(len(_released))]
    request = {"call": {name: arguments}, "site": call_site(), "released": released}
    body = json.dumps(request).encode()
    with connect() as connection, connection.makefile("rb") as reader:

        def read(size: int) -> bytes:
            data = reader.read(size)
            if len(data) < size:
                raise JobFailed("the job was cancelled, or lacrime is no longer running")
            return data

        _running.add(connection)
        try:
            connection.sendall(HEADER.pack(REQUEST, len(body)) + body)
            while True:
                kind, size = HEADER.unpack(read(HEADER.size))
                if kind == END:
                    return json.loads(read(size))
                if kind != BLOCK or on_block is None:
                    raise failure(read(size))
                on_block(int.from_bytes(read(4), "little", signed=True), read(size - 4))
        finally:
            _running.discard(connection)


def file(name: str, **arguments: Any) -> Any:
    return call("file", None, **{name: arguments})


def cancel_running_calls() -> None:
    for connection in list(_running):
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)


def failure(body: bytes) -> BaseException:
    status, message = body[0], body[1:].decode()
    if status == INTERRUPTED:
        return KeyboardInterrupt()
    return AnalysisException(message) if status == WRONG_REQUEST else JobFailed(message)


def call_site() -> str:
    """Names a job after the line of the program that caused it: `collect at q1.py:12`."""
    frame = sys._getframe()
    method = frame.f_code.co_name
    while frame.f_back and frame.f_code.co_filename.startswith(LIBRARY_FOLDERS):
        if frame.f_code.co_name not in ("wrapped", "wrapper"):
            method = frame.f_code.co_name
        frame = frame.f_back
    return f"{method} at {os.path.basename(frame.f_code.co_filename)}:{frame.f_lineno}"
