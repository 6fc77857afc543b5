"""Runs functions that take pandas or Arrow values. Batches come and go as Arrow streams."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from inspect import getfullargspec
from typing import Any

import pyarrow as pa
from pyspark.sql.pandas import types as conversions
from pyspark.sql.types import StructType

from .rows import with_keywords

Frames = Iterator[bytes]
Function = Callable[..., Any]


def decode(frame: bytes) -> Any:
    return pa.ipc.open_stream(frame).read_next_batch()


def encode(arrays: list[Any]) -> bytes:
    table = pa.table(arrays, names=[str(at) for at in range(len(arrays))])
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


@dataclass
class Arrow:
    """Says how a function sees columns and tables: here, as they are."""

    time_zone: str

    def column_in(self, array: Any, name: str | None = None) -> Any:
        return array

    def table_in(self, batch: Any) -> Any:
        return batch

    def column_out(self, column: Any, kind: Any) -> Any:
        return column

    def table_out(self, table: Any, schema: Any) -> list[Any]:
        check_columns(table.schema.names, schema)
        by_name = set(table.schema.names) == set(schema.names)
        return [table[name] for name in schema.names] if by_name else list(table.columns)

    def key_in(self, arrays: list[Any], row: int) -> tuple[Any, ...]:
        return tuple(array[row] for array in arrays)

    def value_out(self, values: list[Any], kind: Any) -> Any:
        values = [value.as_py() if isinstance(value, pa.Scalar) else value for value in values]
        return pa.array(
            values, conversions.to_arrow_type(kind, **zone_argument()), from_pandas=True
        )


def zone_argument() -> dict[str, Any]:
    """Newer clients must be told the zone of an Arrow timestamp, and older ones cannot be."""
    takes_zone = "timezone" in getfullargspec(conversions.to_arrow_type).kwonlyargs
    return {"timezone": "UTC"} if takes_zone else {}


class Pandas(Arrow):
    def column_in(self, array: Any, name: str | None = None) -> Any:
        if pa.types.is_struct(array.type) and name is None:
            return self.table_in(pa.RecordBatch.from_struct_array(array))
        convert = conversions._create_converter_to_pandas(
            conversions.from_arrow_type(array.type, True),
            nullable=True,
            timezone=self.time_zone,
            struct_in_pandas="dict",
        )
        return convert(array.to_pandas(date_as_object=True)).rename(name)

    def table_in(self, batch: Any) -> Any:
        import pandas as pd

        return pd.concat(list(map(self.column_in, batch.columns, batch.schema.names)), axis=1)

    def column_out(self, column: Any, kind: Any) -> Any:
        import pandas as pd

        if isinstance(column, pd.DataFrame) and isinstance(kind, StructType):
            return pa.StructArray.from_arrays(self.table_out(column, kind), kind.names)
        if not isinstance(column, pd.Series):
            raise TypeError(f"the function must return a pandas.Series, not {type(column)}")
        convert = conversions._create_converter_from_pandas(kind, timezone=self.time_zone)
        wanted = conversions.to_arrow_type(kind, **zone_argument())
        column = convert(column)
        try:
            array = pa.Array.from_pandas(column, type=wanted, safe=False)
        except (pa.ArrowInvalid, pa.ArrowTypeError):
            array = pa.Array.from_pandas(column).cast(wanted)
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array

    def table_out(self, table: Any, schema: Any) -> list[Any]:
        import pandas as pd

        if not isinstance(table, pd.DataFrame):
            raise TypeError(f"the function must return a pandas.DataFrame, not {type(table)}")
        if table.empty and len(table.columns) == 0:
            table = pd.DataFrame(columns=schema.names, dtype=object)
        if any(isinstance(label, str) for label in table.columns):
            if missing := [name for name in schema.names if name not in table.columns]:
                raise ValueError(f"the returned DataFrame lacks the columns {missing}")
            check_columns(table.columns, schema)
            table = table[schema.names]
        check_columns(table.columns, schema)
        return [self.column_out(table.iloc[:, at], f.dataType) for at, f in enumerate(schema)]

    def key_in(self, arrays: list[Any], row: int) -> tuple[Any, ...]:
        return tuple(self.column_in(array.slice(row, 1), "key").iloc[0] for array in arrays)


def check_columns(names: Any, schema: Any) -> None:
    if len(names) != len(schema):
        raise ValueError(f"the function returned the columns {list(names)}, not {schema.names}")


def call_scalar(
    view: Arrow, function: Function, keywords: list[str], kind: Any, frames: Frames, _: object
) -> Frames:
    for batch in map(decode, frames):
        result = with_keywords(function, keywords)(*map(view.column_in, batch.columns))
        yield encode([view.column_out(result, kind)])


def call_iterating(
    view: Arrow, function: Function, _: list[str], kind: Any, frames: Frames, __: object
) -> Frames:
    for batch in map(decode, frames):
        arguments = tuple(map(view.column_in, batch.columns))
        results = function(iter([arguments if len(arguments) > 1 else arguments[0]]))
        yield encode([pa.chunked_array([view.column_out(result, kind) for result in results])])


def call_aggregate(
    view: Arrow, function: Function, keywords: list[str], kind: Any, frames: Frames, _: object
) -> Frames:
    """The one argument holds each group's rows, as a list of structs."""
    function = with_keywords(function, keywords)
    for batch in map(decode, frames):
        groups = (group.values.flatten() for group in batch.column(0))
        yield encode([view.value_out([function(*map(view.column_in, g)) for g in groups], kind)])


def read_batches(names: list[str], _: int, frames: Frames, __: object) -> Iterator[Any]:
    return (decode(frame).rename_columns(names) for frame in frames)


def write_tables(view: Arrow, schema: Any, _: int, tables: Iterator[Any], __: object) -> Frames:
    return (encode(view.table_out(table, schema)) for table in tables)


def map_batches(view: Arrow, function: Function, _: int, batches: Iterator[Any]) -> Any:
    return function(map(view.table_in, batches))


def map_groups(
    view: Arrow,
    function: Function,
    sides: list[list[str]],
    iterates: bool,
    _: int,
    batches: Iterator[Any],
) -> Iterator[Any]:
    """Each row has a group's keys, and then its rows from each side as a list of structs."""
    takes_key = len(getfullargspec(function).args) > len(sides)
    for batch in batches:
        keys, lists = batch.columns[: -len(sides)], batch.columns[-len(sides) :]
        for row in range(batch.num_rows):
            groups = [group_table(view, *side, row, iterates) for side in zip(lists, sides)]
            result = function(view.key_in(keys, row), *groups) if takes_key else function(*groups)
            yield from result if iterates else [result]


def group_table(view: Arrow, lists: Any, names: list[str], row: int, iterates: bool) -> Any:
    batch = pa.RecordBatch.from_arrays(lists.slice(row, 1).flatten().flatten(), names)
    if iterates:
        return iter([view.table_in(batch)])
    return view.table_in(batch) if isinstance(view, Pandas) else pa.Table.from_batches([batch])
