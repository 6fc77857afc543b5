"""Answers an executor's request to run part of a program.

This module loads before PySpark does, since the request says where PySpark is.
"""

from __future__ import annotations

import base64
import importlib
import json
import os
import pickle
import sys
import traceback
from functools import lru_cache
from typing import Any

from lacrime_worker.channel import BATCH, Channel
from lacrime_worker.code import RAISED, USER_EXCEPTION, Failure

from ..files import SparkFiles, unpack

LAYER_FOLDER = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
MAX_LOADED_FUNCTIONS = 64
SparkFiles._root = os.getcwd()


def serve(channel: Channel, request: dict[str, Any]) -> None:
    try:
        # A UDF is called for every batch, so it stays loaded. An RDD's task starts afresh.
        is_function = request["is_function"]
        task = (load_function if is_function else load)(request["opening"], *request["files"])
        set_task_context(request["task"])
        for reply in task(channel.frames(), request):
            channel.send(BATCH, reply)
        channel.skip_input()
    except RAISED as error:
        raise Failure(describe(error, request["name"]), USER_EXCEPTION) from None


def load(opening_text: str, *files: str) -> Any:
    opening = json.loads(opening_text)
    prepare(opening)
    from pyspark import accumulators

    from .. import broadcast

    broadcast.keep_only(set(files))
    accumulators._accumulatorRegistry.clear()
    if "file" not in opening:
        return pickle.loads(base64.b64decode(opening["pickle"]))
    with open(SparkFiles.get(opening["file"]), "rb") as file:
        return pickle.load(file)


load_function = lru_cache(MAX_LOADED_FUNCTIONS)(load)


def prepare(opening: dict[str, Any]) -> None:
    for folder, archive in opening["archives"].items():
        unpack(SparkFiles.get(archive), SparkFiles.get(folder))
    first = list(map(SparkFiles.get, opening["first_paths"]))
    last = list(map(SparkFiles.get, opening["last_paths"]))
    sys.path[:] = dict.fromkeys([*first, *sys.path, *last])
    importlib.invalidate_caches()
    os.environ.update(opening["environment"], SPARK_LOCAL_DIRS=LAYER_FOLDER)
    os.chdir(opening["folder"] or SparkFiles._root)
    if "lacrime_spark.imports" not in sys.modules:
        os.environ["SPARK_SKIP_CONNECT_COMPAT_TESTS"] = "1"
        importlib.import_module("lacrime_spark.imports").install_on_executor()


def set_task_context(partition: int) -> None:
    from pyspark import TaskContext

    vars(TaskContext._getOrCreate()).update(
        _partitionId=partition,
        _taskAttemptId=partition,
        _attemptNumber=0,
        _stageId=0,
        _cpus=1,
        _localProperties={},
        _resources={},
    )


def describe(error: BaseException, name: str) -> str:
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame
        for frame in report.stack
        if not frame.filename.startswith(os.path.join(LAYER_FOLDER, "lacrime_"))
    ]
    text = f"{name} failed in Python:\n{''.join(report.format()).rstrip()}"
    if isinstance(error, ModuleNotFoundError):
        text += (
            f"\nThe executors run {sys.executable}. Install the module there, or ship it with "
            "--py-files, or ship a whole environment with --archives."
        )
    return text
