"""`df.rdd` and `rdd.toDF()`."""

from __future__ import annotations

import base64
from collections.abc import Callable
from functools import partial
from typing import Any

from pyspark.errors import PySparkValueError
from pyspark.sql import types
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.plan import LogicalPlan

from .. import server
from ..rdd import RDD, jobs, lineage
from ..tasks import rows
from .functions import ddl
from .splitting import spark_partitions

# Spark merges the small partitions that a shuffle leaves, up to about a megabyte.
MAX_MERGED_ROWS = 30_000
ROWS_TO_INFER_FROM = 100


class Defined(LogicalPlan):
    """Rows that Python makes, whose plan lacrime holds."""

    def __init__(self, handle: server.Handle) -> None:
        super().__init__(None)
        self._handle = handle

    def plan(self, session: Any) -> Any:
        relation = self._create_proto_relation()
        relation.extension.type_url = "lacrime/python.Handle"
        relation.extension.value = str(self._handle.number).encode()
        return relation


def resolve(frame: Any) -> tuple[server.Handle, bool]:
    """Also says whether the rows come from a shuffle, in which case they are stored."""
    client = frame.sparkSession.client
    relation = base64.b64encode(frame._plan.plan(client).SerializeToString()).decode()
    answer = server.call("resolve", relation=relation)
    return server.Handle(answer["handle"]), answer["is_stored"]


def define(
    session: Any, node: lineage.Node, write: Callable[..., Any], kind: str, schema: Any
) -> Any:
    columns = [
        {"name": field.name, "type": ddl(field.dataType), "nullable": field.nullable}
        for field in schema.fields
    ]
    plan = jobs.Plan(jobs.segments_of(node) or [jobs.NOTHING], write, {kind: columns})
    for closure in plan.closures:
        closure.forbid_accumulators("the functions that make a DataFrame's rows")
    frame: Any = DataFrame(
        Defined(server.Handle(server.call("define", stages=plan.stages))), session
    )
    frame._cached_schema = schema
    return frame


def to_rdd(frame: Any) -> RDD[Any]:
    context, read = frame.sparkSession.sparkContext, partial(rows.read_rows, tuple(frame.columns))
    handle, is_stored = resolve(frame)
    keeps_partitions = "Repartition" in type(frame._plan).__name__

    def measure() -> lineage.Node:
        sizes = server.call("measure", handle=handle.number, counts_rows=is_stored)
        source = lineage.Source("DataFrame", "columns", read, None, handle, len(sizes))
        reducers = None if is_stored else spark_partitions(frame)
        rdd: Any = RDD(lineage.Ready(lineage.Segment(source, len(sizes)), reducers), context)
        if is_stored and not keeps_partitions and sum(sizes) <= MAX_MERGED_ROWS:
            rdd = rdd.coalesce(1)
        return rdd._node  # type: ignore[no-any-return]

    return RDD(lineage.Deferred("rdd", measure), context)


def from_rdd(session: Any, rdd: Any, schema: Any, ratio: float | None, verifies: bool) -> Any:
    if isinstance(schema, str):
        schema = session.client._analyze(method="ddl_parse", ddl_string=schema).parsed
    if isinstance(schema, types.DataType):
        if not isinstance(schema, types.StructType):
            schema, rdd = types.StructType().add("value", schema), rdd.map(lambda value: (value,))
        if verifies:
            verify = types._make_type_verifier(schema)
            rdd = rdd.map(lambda row: verify(row) or row)
    else:
        names = None if schema is None else list(schema)
        schema = infer(rdd, names, ratio)
        # Dicts and objects become tuples under their own names, before the columns are renamed.
        convert = types._create_converter(types.StructType(list(schema.fields)))
        rdd = rdd.map(lambda row: row if type(row) is tuple else convert(row))
        if len(names or ()) > len(schema):
            raise ValueError(f"{len(names or ())} names were given for {len(schema)} columns")
        names = [*(names or ()), *schema.names[len(names or ()) :]]
        fields = [types.StructField(name, f.dataType) for name, f in zip(names, schema.fields)]
        schema = types.StructType(fields)
    return define(session, rdd._node, rows.write_rows, "columns", schema)


def infer(rdd: Any, names: list[str] | None, ratio: float | None) -> Any:
    """From the first record, or from more where that has a `None`."""
    of_record = partial(types._infer_schema, names=names and list(names))
    if ratio is not None:
        sample = rdd.sample(False, float(ratio)) if ratio < 0.99 else rdd
        return sample.map(of_record).reduce(types._merge_type)
    schema = of_record(rdd.first())
    if not schema.fields:
        raise PySparkValueError(errorClass="CANNOT_INFER_EMPTY_SCHEMA", messageParameters={})
    for record in rdd.take(ROWS_TO_INFER_FROM) if types._has_nulltype(schema) else ():
        schema = types._merge_type(schema, of_record(record))
        if not types._has_nulltype(schema):
            break
    if types._has_nulltype(schema):
        raise PySparkValueError(errorClass="CANNOT_DETERMINE_TYPE", messageParameters={})
    return schema
