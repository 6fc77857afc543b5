"""`mapInPandas`, `applyInPandas` and their Arrow forms, as one stage over a DataFrame's batches."""

from __future__ import annotations

from functools import partial, reduce
from operator import and_
from typing import Any

from pyspark.sql import functions

from ..errors import Unsupported
from ..rdd import lineage
from ..tasks import tables
from .rdds import define, resolve


def view_of(client: Any, uses_pandas: bool) -> tables.Arrow:
    [zone] = client.get_configs("spark.sql.session.timeZone")
    return tables.Pandas(zone) if uses_pandas else tables.Arrow(zone)


def through(frame: Any, name: str, step: Any, view: tables.Arrow, schema: Any) -> Any:
    session = frame.sparkSession
    if isinstance(schema, str):
        schema = session.client._analyze(method="ddl_parse", ddl_string=schema).parsed
    read = partial(tables.read_batches, frame.columns)
    source = lineage.Source("DataFrame", "arrow", read, handle=resolve(frame)[0])
    node = lineage.Mapped(name, lineage.Ready(lineage.Segment(source, None)), step)
    return define(session, node, partial(tables.write_tables, view, schema), "arrow", schema)


def map_batches(
    frame: Any,
    func: Any,
    schema: Any,
    barrier: bool = False,
    profile: Any = None,
    *,
    uses_pandas: bool,
) -> Any:
    if barrier or profile is not None:
        raise Unsupported("barrier stages or resource profiles")
    view = view_of(frame.sparkSession.client, uses_pandas)
    return through(frame, "mapBatches", partial(tables.map_batches, view, func), view, schema)


def map_groups(grouped: Any, func: Any, schema: Any, *, uses_pandas: bool) -> Any:
    sides = [grouped._gd1, grouped._gd2] if hasattr(grouped, "_gd1") else [grouped]
    if len({len(side._grouping_cols) for side in sides}) > 1:
        raise ValueError("Cogroup keys must have same size")
    keys = [f"key_{at}" for at in range(len(sides[0]._grouping_cols))]
    frame, *others = (collected(side, keys, f"rows_{at}") for at, side in enumerate(sides))
    for other in others:
        same = (frame[key].eqNullSafe(other[key]) for key in keys)
        both = frame.join(other, reduce(and_, same) if keys else functions.lit(True), "full")
        merged = (functions.coalesce(frame[key], other[key]).alias(key) for key in keys)
        frame = both.select(*merged, "rows_0", "rows_1")
    # Spark sorts by the keys to form the groups, so that is the order of its results.
    frame = frame.orderBy(*keys) if keys else frame
    view = view_of(frame.sparkSession.client, uses_pandas)
    iterates = "Iterator" in str(getattr(func, "__annotations__", {}).get("return"))
    step = partial(tables.map_groups, view, func, [side._df.columns for side in sides], iterates)
    return through(frame, "applyToGroups", step, view, schema)


def collected(side: Any, keys: list[str], name: str) -> Any:
    if side._group_type != "groupby":
        raise Unsupported(f"a function of each group after `{side._group_type}`", "use `groupBy`")
    named = [column.alias(key) for column, key in zip(side._grouping_cols, keys)]
    rows = side._df.select(*named, functions.struct("*").alias("row"))
    groups = rows.groupBy(*keys).agg(functions.collect_list("row").alias(name))
    return groups if keys else groups.filter(functions.size(name) > 0)
