"""Answers the imports that need a JVM in Spark: with this layer's modules, or with a refusal.

Everything is loaded on first use, so that a program pays only for what it imports.
"""

from __future__ import annotations

import importlib
import os
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import pyspark
import pyspark.sql

OURS = {
    "SparkContext": "context",
    "RDD": "rdd",
    "PipelinedRDD": "rdd",
    "portable_hash": "tasks.shuffle",
    "Broadcast": "broadcast",
    "SparkFiles": "files",
}
ALIASES = {
    "sedona": "sedona",
    "py4j": "jvm",
    "pyspark.rdd": "rdd",
    "pyspark.context": "context",
    "pyspark.broadcast": "broadcast",
    "pyspark.files": "files",
    "pyspark.core": "",
    "pyspark.core.rdd": "rdd",
    "pyspark.core.context": "context",
    "pyspark.core.broadcast": "broadcast",
    "pyspark.core.files": "files",
}
REFUSED = {
    "pyspark.ml": "MLlib",
    "pyspark.mllib": "MLlib",
    "pyspark.streaming": "streaming",
    "pyspark.pandas": "the pandas API on Spark",
}


class Finder:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name in REFUSED:
            message = f"lacrime does not have {REFUSED[name]} (`{name}`); run this program on Spark"
            raise ImportError(message, name=name)
        target = ALIASES.get(name, ALIASES.get(name.partition(".")[0]))
        if target is None:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, loader_state=target, is_package=True)

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        if target := module.__spec__.loader_state:
            ours = vars(importlib.import_module(f"{__package__}.{target}"))
            names = ours.get("__all__") or [name for name in ours if not name.startswith("_")]
            vars(module).update({name: ours[name] for name in names}, __all__=names)
            if "__getattr__" in ours:
                vars(module)["__getattr__"] = ours["__getattr__"]


def top_level_name(name: str) -> Any:
    if name in OURS:
        return getattr(importlib.import_module(f"{__package__}.{OURS[name]}"), name)
    if f"pyspark.{name}" in ALIASES:
        return importlib.import_module(f"pyspark.{name}")
    if name in ("SQLContext", "HiveContext"):
        return getattr(pyspark.sql, name)
    raise AttributeError(f"module 'pyspark' has no attribute {name!r}")


def install() -> None:
    finder: Any = Finder()
    sys.meta_path.insert(0, finder)
    names = vars(pyspark)
    names["__getattr__"] = top_level_name
    names["__all__"] = [name for name in pyspark.__all__ if name in names or name in OURS]


def install_on_driver() -> None:
    from .sql import builder

    install()
    builder.install()


def install_on_executor() -> None:
    install()
    # A module may call `udf(...)` as it is imported. As a client, PySpark would then load gRPC and
    # pandas, which executors need not have.
    del os.environ["SPARK_SKIP_CONNECT_COMPAT_TESTS"]
    vars(sys.modules["pyspark.util"])["_is_remote_only"] = False
