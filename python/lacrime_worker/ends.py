"""The two ends of a task: batches in as records, and records out as batches.

`Input` and `Output` in `program.rs` describe the kinds.
"""

from __future__ import annotations

from itertools import chain, groupby, islice
from operator import itemgetter
from pickle import dumps, loads
from typing import Any, Callable, Iterable, Iterator, Sequence

from . import columns
from .code import RAISED, Code, Failure, Function, Namespace, load, raised, refused
from .keys import COMPLEMENT, key_bytes
from .steps import pair

BATCH_ROWS = 4096
BATCH_BYTES = 4 << 20
PICKLE_PROTOCOL = 4


def read(
    batches: Iterator[list[list[Any]]], source: dict[str, Any], namespace: Namespace
) -> Iterator[Any]:
    kind = source["kind"]
    if kind in ("records", "sorted"):
        return unpickled(batches)
    rows = chain.from_iterable(zip(*batch) if len(batch) > 1 else batch[0] for batch in batches)
    if kind == "rows":
        return rows
    if kind == "joined":
        return joined(rows)
    groups = (map(loads, map(itemgetter(1), group)) for _, group in groupby(rows, itemgetter(0)))
    step = source["reduce"]
    return grouped(groups) if step is None else reduced(groups, step, load(step, namespace))


def unpickled(batches: Iterator[list[list[Any]]]) -> Iterator[Any]:
    return map(loads, chain.from_iterable(batch[-1] for batch in batches))


def joined(rows: Iterator[Any]) -> Iterator[Any]:
    for left, right in rows:
        key, right_value = loads(right) if right else (None, None)
        key, left_value = loads(left) if left else (key, None)
        yield key, (left_value, right_value)


def grouped(groups: Iterable[Iterator[Any]]) -> Iterator[Any]:
    for pairs in groups:
        key, first = next(pairs)
        yield key, [first, *map(itemgetter(1), pairs)]


def reduced(groups: Iterable[Iterator[Any]], step: Code, function: Function) -> Iterator[Any]:
    for pairs in groups:
        key, total = next(pairs)
        for record in pairs:
            try:
                total = function(total, record[1])
            except RAISED as error:
                raise raised(step, error, record=record) from None
        yield key, total


def write(records: Iterator[Any], sink: dict[str, Any], namespace: Namespace) -> Iterator[bytes]:
    kind, step = sink["kind"], sink["step"]
    if kind == "columns":
        return tables(records, sink["names"], sink["types"], step)
    if kind == "records":
        return pickled(records, None, step)
    if kind == "distinct":
        return pickled(records, key_bytes, step)
    if kind == "pairs":
        return pickled(
            (pair(record, step) for record in records), lambda record: key_bytes(record[0]), step
        )
    return pickled(
        records, sort_key(load(step, namespace), sink["descending"], sink["stable"]), step
    )


def sort_key(function: Function, descending: bool, stable: bool) -> Callable[[Any], bytes]:
    position = 0

    def key(record: Any) -> bytes:
        nonlocal position
        position += 1
        data = key_bytes(function(record))
        if descending:
            data = data.translate(COMPLEMENT)
        return data + position.to_bytes(8, "big") if stable else data

    return key


def pickled(
    records: Iterator[Any], key: Callable[[Any], bytes] | None, step: Code
) -> Iterator[bytes]:
    while True:
        keys, values, size = [], [], 0
        for record in islice(records, BATCH_ROWS):
            try:
                if key:
                    keys.append(key(record))
                value = dumps(record, PICKLE_PROTOCOL)
            except RAISED as error:
                raise raised(step, error, record=record) from None
            values.append(value)
            size += len(value)
            if size > BATCH_BYTES:
                break
        if not values:
            return
        buffers = columns.binary_column(keys) if key else []
        yield columns.batch(len(values), buffers + columns.binary_column(values))


def tables(
    records: Iterator[Any], names: list[str], types: list[columns.Type], step: Code
) -> Iterator[bytes]:
    def pack(some: Sequence[Any]) -> bytes:
        return columns.batch(len(some), columns.table(some, names, types))

    while chunk := list(islice(records, BATCH_ROWS)):
        yield pack_or_blame(
            chunk,
            pack,
            lambda at, misfit: refused(step, f"cannot take a record: {misfit}", record=chunk[at]),
        )


def call(function: Function, batch: list[list[Any]], request: dict[str, Any]) -> bytes:
    """Calls a declared function on each row. With no arguments, one column gives the number of rows."""
    step, declared, count = request["function"], request["returns"], request["arguments"]
    results: list[Any] = []

    def arguments(at: int) -> tuple[Any, ...]:
        return tuple(column[at] for column in batch[:count])

    try:
        results.extend(map(function, *batch) if count else (function() for _ in batch[0]))
        if len(results) < len(batch[0]):
            raise StopIteration  # The function raised it, and `extend` took that for the end.
    except RAISED as error:
        raise raised(step, error, arguments=arguments(len(results))) from None
    return pack_or_blame(
        results,
        lambda some: columns.batch(len(some), columns.pack(some, declared)),
        lambda at, misfit: refused(
            step, f"returned a wrong value: {misfit}", arguments=arguments(at)
        ),
    )


def pack_or_blame(
    values: list[Any],
    pack: Callable[[Sequence[Any]], bytes],
    blame: Callable[[int, columns.Misfit], Failure],
) -> bytes:
    try:
        return pack(values)
    except columns.Misfit:
        for at, value in enumerate(values):
            try:
                pack([value])
            except columns.Misfit as misfit:
                raise blame(at, misfit) from None
        raise
