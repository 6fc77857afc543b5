"""Checks values against their declared types, and packs them for `unpack.rs`.

A column is a run of buffers: a byte for each value that says whether it is there (or no
bytes, when all are), then the values that are there. Every step works on a whole column.
"""

from __future__ import annotations

import numbers
import struct
from array import array
from datetime import date, datetime, timedelta
from itertools import chain
from typing import Any, Callable, Iterable, Iterator, Sequence, TypedDict

from .code import show

EPOCH = datetime(1970, 1, 1)
MICROSECOND = timedelta(microseconds=1)
NAIVE, NAIVE_FOLDED, INSTANT = range(3)
NO_NULLS = b""


class Type(TypedDict):
    """Whole numbers have `size` bits, floats `size` bytes and decimals `size` digits."""

    kind: str
    name: str
    size: int
    scale: int
    fields: list[str]
    children: list[Any]


class Misfit(Exception):
    """Says what is wrong with a value, provided that it was packed alone."""


def batch(rows: int, buffers: Iterable[bytes]) -> bytes:
    parts = [rows.to_bytes(8, "little")]
    for buffer in buffers:
        parts += [len(buffer).to_bytes(8, "little"), buffer]
    return b"".join(parts)


def binary_column(values: Sequence[bytes]) -> list[bytes]:
    return [NO_NULLS, lengths(values), b"".join(values)]


def lengths(values: Sequence[Any]) -> bytes:
    return array("q", list(map(len, values))).tobytes()


def pack(values: Sequence[Any], declared: Type) -> Iterator[bytes]:
    classes = set(map(type, values))
    if type(None) in classes:
        classes.remove(type(None))
        yield bytes([value is not None for value in values])
        values = [value for value in values if value is not None]
    else:
        yield NO_NULLS
    if any(kind.__module__ == "numpy" for kind in classes):
        values = [value.tolist() if hasattr(value, "tolist") else value for value in values]
        classes = set(map(type, values))
    accepted, excepted, packer = KINDS[declared["kind"]]
    for kind in classes:
        if not issubclass(kind, accepted) or issubclass(kind, excepted):
            raise Misfit(
                f"{show(values[0])}, of class {kind.__name__}, does not fit {declared['name']}"
            )
    try:
        yield from packer(values, declared)
    except (ArithmeticError, TypeError, ValueError):
        raise Misfit(f"{show(values[0])} does not fit {declared['name']}") from None


def booleans(values: Sequence[bool], _: Type) -> Iterator[bytes]:
    yield bytes(values)


def integers(values: Sequence[int], declared: Type) -> Iterator[bytes]:
    bound = 1 << declared["size"] - 1
    if values and not -bound <= min(values) <= max(values) < bound:
        raise OverflowError
    yield array("q", values).tobytes()


def floats(values: Sequence[float], declared: Type) -> Iterator[bytes]:
    if declared["size"] == 4:
        struct.pack(
            f"<{len(values)}f", *map(float, values)
        )  # Raises where a cast would give infinity.
    yield array("d", values).tobytes()


def decimals(values: Sequence[Any], declared: Type) -> Iterator[bytes]:
    from decimal import ROUND_HALF_UP, Context, Decimal

    context, scale = Context(declared["size"], ROUND_HALF_UP), declared["scale"]
    unit = Decimal(1).scaleb(-scale)
    exact = (Decimal(repr(value) if isinstance(value, float) else value) for value in values)
    units = (int(value.quantize(unit, context=context).scaleb(scale, context)) for value in exact)
    yield b"".join(count.to_bytes(16, "little", signed=True) for count in units)


def strings(values: Sequence[str], _: Type) -> Iterator[bytes]:
    text = "".join(values)
    yield lengths(values if text.isascii() else [value.encode() for value in values])
    yield text.encode()


def binaries(values: Sequence[bytes], _: Type) -> Iterator[bytes]:
    yield lengths(values)
    yield b"".join(values)


def dates(values: Sequence[date], _: Type) -> Iterator[bytes]:
    epoch = EPOCH.toordinal()
    yield array("q", [value.toordinal() - epoch for value in values]).tobytes()


def timestamps(values: Sequence[datetime], declared: Type) -> Iterator[bytes]:
    """Microseconds, with two more bits that say on which clock."""

    def packed(value: datetime) -> int:
        offset = value.utcoffset()
        if offset is None:
            return (value - EPOCH) // MICROSECOND << 2 | (NAIVE_FOLDED if value.fold else NAIVE)
        if declared["kind"] == "local_timestamp":
            raise ValueError
        return (value.replace(tzinfo=None) - EPOCH - offset) // MICROSECOND << 2 | INSTANT

    yield array("q", map(packed, values)).tobytes()


def arrays(values: Sequence[Sequence[Any]], declared: Type) -> Iterator[bytes]:
    yield lengths(values)
    yield from pack(list(chain.from_iterable(values)), declared["children"][0])


def maps(values: Sequence[dict[Any, Any]], declared: Type) -> Iterator[bytes]:
    if any(None in value for value in values):
        raise ValueError
    yield from arrays([list(value) for value in values], declared)
    yield from pack([item for value in values for item in value.values()], declared["children"][1])


def structs(values: Sequence[Any], declared: Type) -> Iterator[bytes]:
    for column, child in zip(transposed(values, declared["fields"]), declared["children"]):
        yield from pack(column, child)


def transposed(records: Sequence[Any], names: list[str]) -> list[Sequence[Any]]:
    """Takes tuples and lists apart by position, and dicts by name."""
    if set(map(type, records)) != {tuple} or set(map(len, records)) != {len(names)}:
        records = [fields(record, names) for record in records]
    return list(zip(*records)) if records else [() for _ in names]


def fields(record: Any, names: list[str]) -> Sequence[Any]:
    if isinstance(record, dict):
        for name in names:
            if name not in record:
                raise Misfit(f"the dict has no key {name!r}")
        return [record[name] for name in names]
    if not isinstance(record, (tuple, list)):
        raise Misfit(f"a tuple, list or dict of {len(names)} values is needed, not {show(record)}")
    if len(record) != len(names):
        raise Misfit(
            f"{len(record)} values were given for the {len(names)} of ({', '.join(names)})"
        )
    return record


def table(records: Sequence[Any], names: list[str], types: list[Type]) -> Iterator[bytes]:
    if len(names) == 1:
        records = [record if wraps(record, names[0], types[0]) else (record,) for record in records]
    for name, declared, column in zip(names, types, transposed(records, names)):
        try:
            yield from pack(column, declared)
        except Misfit as misfit:
            raise Misfit(f"in column `{name}`, {misfit}") from None


def wraps(record: object, name: str, declared: Type) -> bool:
    """Whether a record holds the value of the only column, rather than being it."""
    if declared["kind"] not in ("array", "map", "struct"):
        return isinstance(record, (tuple, list, dict))
    return (
        isinstance(record, tuple)
        and len(record) == 1
        or isinstance(record, dict)
        and name in record
    )


# For each kind of type: the classes that fit, but for these subclasses, and how to pack them.
KINDS: dict[str, tuple[Any, Any, Callable[[Any, Type], Iterator[bytes]]]] = {
    "boolean": (bool, (), booleans),
    "integer": (int, bool, integers),
    "float": (numbers.Number, (bool, complex), floats),
    "decimal": (numbers.Number, (bool, complex), decimals),
    "string": (str, (), strings),
    "binary": ((bytes, bytearray), (), binaries),
    "date": (date, datetime, dates),
    "timestamp": (datetime, (), timestamps),
    "local_timestamp": (datetime, (), timestamps),
    "array": ((list, tuple), (), arrays),
    "map": (dict, (), maps),
    "struct": ((tuple, list, dict), (), structs),
    "null": ((), (), lambda *_: iter(())),
}
