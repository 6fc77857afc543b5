"""Gives the client's DataFrame what classic PySpark's has besides."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable
from typing import Any

from pyspark.sql import functions
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.group import GroupedData, PandasCogroupedOps
from pyspark.sql.connect.plan import LogicalPlan
from pyspark.sql.connect.readwriter import DataFrameReader

from .. import server
from ..errors import Unsupported, refusal
from ..lazy import later
from .client import replace


def checked(method: Callable[..., Any]) -> Callable[..., Any]:
    """Reads a source's schema at once, so that a missing file fails on the line that names it."""

    @functools.wraps(method)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        frame = method(*arguments, **keywords)
        _ = frame.columns
        return frame

    return wrapper


def of_files(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def wrapper(reader: Any, path: Any, *arguments: Any, **keywords: Any) -> Any:
        if hasattr(path, "saveAsTextFile"):
            raise Unsupported(
                f"`read.{method.__name__}` of an RDD", "read the files, or use `toDF`"
            )
        return method(reader, path, *arguments, **keywords)

    return wrapper


def name_lines_in_plans() -> None:
    """An error can then name the line of the step at fault, though it is found at an action."""
    start, create = LogicalPlan.__init__, LogicalPlan._create_proto_relation

    def wrapper(plan: Any, *arguments: Any, **keywords: Any) -> None:
        start(plan, *arguments, **keywords)
        plan._line = server.call_site().partition(" at ")[2]

    def create_with_line(plan: Any) -> Any:
        relation = create(plan)
        relation.common.origin.python_origin.call_site = getattr(plan, "_line", "")
        return relation

    replace(LogicalPlan, __init__=wrapper, _create_proto_relation=create_with_line)
    # The client's own record of each column's line is slow, and would say no more.
    replace(importlib.import_module("pyspark.errors.utils"), is_debugging_enabled=lambda: False)


def fill_nulls(frame: Any, value: Any, subset: Any = None, fill: Any = DataFrame.fillna) -> Any:
    """A dict's value is cast to its column's type. Alone, it would be sent as a bare value is."""
    filled = fill(frame, value, subset)
    if isinstance(value, dict) and len(value) == 1:
        plan = filled._plan
        plan.cols, plan.values = [*plan.cols] * 2, [*plan.values] * 2
    return filled


def to_json(frame: Any, use_unicode: bool = True) -> Any:
    rows = frame.select(functions.to_json(functions.struct("*"))).rdd
    return rows.map(lambda row: row[0] if use_unicode else row[0].encode())


def install() -> None:
    name_lines_in_plans()
    rdd = functools.cached_property(later("sql.rdds", "to_rdd"))
    rdd.__set_name__(DataFrame, "rdd")
    replace(
        DataFrame,
        rdd=rdd,
        fillna=fill_nulls,
        toJSON=to_json,
        foreach=lambda frame, f: frame.rdd.foreach(f),
        foreachPartition=lambda frame, f: frame.rdd.foreachPartition(f),
        mapInPandas=later("sql.tables", "map_batches", uses_pandas=True),
        mapInArrow=later("sql.tables", "map_batches", uses_pandas=False),
        writeStream=property(refusal("streaming (`writeStream`)")),
        pandas_api=refusal("the pandas API on Spark", "use `toPandas`"),
        _jdf=property(later("jvm", "JavaFrame")),
        _sc=property(lambda frame: frame.sparkSession.sparkContext),
    )
    for grouping in (GroupedData, PandasCogroupedOps):
        replace(
            grouping,
            applyInPandas=later("sql.tables", "map_groups", uses_pandas=True),
            applyInArrow=later("sql.tables", "map_groups", uses_pandas=False),
        )
    replace(
        DataFrameReader,
        _df=checked(DataFrameReader._df),
        csv=of_files(DataFrameReader.csv),
        json=of_files(DataFrameReader.json),
    )
