"""Serves one executor's requests, one at a time, until it is killed."""

from __future__ import annotations

import gc
import importlib
import os
import signal
import sys
from collections import deque
from typing import Any

from . import ends, steps
from .channel import BATCH, END, FAILED, Channel
from .code import RAISED, Failure, import_modules, load, raised

# A batch makes thousands of containers, and the default would scan for cycles after every 700.
ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


class Worker:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        setup = channel.request()
        self.namespace = import_modules(setup["modules"])
        for name, code in setup["functions"].items():
            self.namespace[name] = load(code, self.namespace)
        self.functions = {name: self.namespace[name] for name in setup["functions"]}
        self.broadcasts: dict[int, Any] = {}

    def serve(self, request: dict[str, Any]) -> None:
        if "opening" in request:
            check_version(request["python"])
            importlib.import_module("lacrime_spark.tasks.serve").serve(self.channel, request)
        elif "function" in request:
            function = self.functions[request["function"]["step"]]
            for batch in self.channel.batches():
                self.channel.send(BATCH, ends.call(function, batch, request))
        else:
            self.run_steps(request)
        sys.stdout.flush()
        self.channel.send(END)

    def run_steps(self, request: dict[str, Any]) -> None:
        [params] = self.channel.batches()
        namespace = {
            **self.namespace,
            "params": {name: value for name, [value] in zip(request["params"], params)},
        }
        held, self.broadcasts = self.broadcasts, {}
        for broadcast, number in zip(request["broadcasts"], request["broadcast_numbers"]):
            value = held[number] if number in held else self.receive_broadcast(broadcast, namespace)
            namespace[broadcast["name"]] = self.broadcasts[number] = value
        del held

        source, batches = request["input"], self.channel.batches()
        columns = (
            steps.Columns(source["names"], source["selected"]) if source["kind"] == "rows" else None
        )
        records = steps.run(
            ends.read(batches, source, namespace), columns, request["steps"], namespace
        )
        for batch in ends.write(records, request["output"], namespace):
            self.channel.send(BATCH, batch)
        # A `pipe` may have stopped before the end of its input.
        deque(batches, maxlen=0)

    def receive_broadcast(self, broadcast: dict[str, Any], namespace: dict[str, Any]) -> Any:
        records, into = list(ends.unpickled(self.channel.batches())), broadcast["into"]
        try:
            return records if into is None else load(into, namespace)(records)
        except RAISED as error:
            raise raised(into, error) from None


def check_version(wanted: str) -> None:
    """A program's functions come as bytecode, which can crash any other version of Python."""
    found = "{}.{}".format(*sys.version_info)
    if found != wanted:
        raise Failure(
            f"the program runs on Python {wanted}, but the executors' {sys.executable} is {found}; "
            f"install Python {wanted} where they run, and name it with\n"
            f"  export PYSPARK_PYTHON=python{wanted}",
            2,
        )


def main() -> None:
    channel = Channel()
    sys.path.insert(0, os.getcwd())
    gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)
    try:
        worker = Worker(channel)
        while True:
            worker.serve(channel.request())
    except Failure as failure:
        status, message = failure.status, str(failure)
    except BaseException:  # noqa: BLE001
        import traceback

        status, message = 1, f"the Python worker failed:\n{traceback.format_exc().rstrip()}"
    channel.send(FAILED, bytes([status]) + message.encode(errors="backslashreplace"))
    # To exit would race with the message; the executor kills the worker once it has read it.
    while True:
        signal.pause()
