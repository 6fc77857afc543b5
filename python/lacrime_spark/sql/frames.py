"""Gives the client's DataFrame what classic PySpark's has besides."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable
from typing import Any

from pyspark.sql import functions
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.group import GroupedData, PandasCogroupedOps
from pyspark.sql.connect.readwriter import DataFrameReader

from ..errors import refusal
from .client import replace


def later(module: str, name: str, **fixed: Any) -> Callable[..., Any]:
    """A method whose module is loaded when a program first calls it."""

    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        function = getattr(importlib.import_module(module, __package__), name)
        return function(*arguments, **fixed, **keywords)

    return wrapper


def checked(method: Callable[..., Any]) -> Callable[..., Any]:
    """Reads a source's schema at once, so that a missing file fails on the line that names it."""

    @functools.wraps(method)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        frame = method(*arguments, **keywords)
        _ = frame.columns
        return frame

    return wrapper


def to_json(frame: Any, use_unicode: bool = True) -> Any:
    rows = frame.select(functions.to_json(functions.struct("*"))).rdd
    return rows.map(lambda row: row[0] if use_unicode else row[0].encode())


def install() -> None:
    rdd = functools.cached_property(later(".rdds", "to_rdd"))
    rdd.__set_name__(DataFrame, "rdd")
    replace(
        DataFrame,
        rdd=rdd,
        toJSON=to_json,
        foreach=lambda frame, f: frame.rdd.foreach(f),
        foreachPartition=lambda frame, f: frame.rdd.foreachPartition(f),
        mapInPandas=later(".tables", "map_batches", uses_pandas=True),
        mapInArrow=later(".tables", "map_batches", uses_pandas=False),
        writeStream=property(refusal("streaming (`writeStream`)")),
        pandas_api=refusal("the pandas API on Spark", "use `toPandas`"),
        _jdf=property(later("..jvm", "JavaFrame")),
        _sc=property(lambda frame: frame.sparkSession.sparkContext),
    )
    for grouping in (GroupedData, PandasCogroupedOps):
        replace(
            grouping,
            applyInPandas=later(".tables", "map_groups", uses_pandas=True),
            applyInArrow=later(".tables", "map_groups", uses_pandas=False),
        )
    replace(DataFrameReader, _df=checked(DataFrameReader._df))
