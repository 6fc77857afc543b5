"""Converts between a DataFrame's columns and Python's values, as Spark's JVM does."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from decimal import ROUND_HALF_UP, Context, Decimal, InvalidOperation
from functools import lru_cache, partial
from itertools import chain, islice
from operator import itemgetter
from typing import Any

from lacrime_worker import columns
from pyspark.sql.types import Row

BATCH_ROWS = 4096
LARGEST_FLOAT = 3.4028235677973362e38
Convert = Callable[[Any], Any]


@lru_cache(256)
def row_maker(names: tuple[str, ...]) -> Callable[[Any], Row]:
    """Makes `Row`s several times as fast as `Row` does, and ones that find a field at once."""
    places = {name: at for at, name in reversed(list(enumerate(names)))}
    item = tuple.__getitem__

    def get(row: Row, key: Any) -> Any:
        try:
            return item(row, places[key] if type(key) is str else key)
        except (KeyError, TypeError):
            return Row.__getitem__(row, key)

    members: dict[str, Any] = {
        name: property(itemgetter(at))
        for name, at in places.items()
        if not name.startswith("__") and not hasattr(Row, name)
    }
    members.update(__fields__=list(names), __getitem__=get, __module__=Row.__module__)
    return partial(tuple.__new__, type("Row", (Row,), members))


def to_python(declared: columns.Type) -> Convert | None:
    """Structs arrive as dicts and must become rows. Gives `None` if the type holds no struct."""
    kind, parts = declared["kind"], list(map(to_python, declared["children"]))
    if kind != "struct" and not any(parts):
        return None
    inner = [part or (lambda value: value) for part in parts]
    if kind == "array":
        return lambda items: items and list(map(inner[0], items))
    if kind == "map":
        return lambda pairs: pairs and {key: inner[1](value) for key, value in pairs.items()}
    names = tuple(declared["fields"])
    if len(set(names)) < len(names):
        raise ValueError(f"{declared['name']} repeats a field's name; give each its own")
    make = row_maker(names)
    return lambda fields: fields and make([f(value) for f, value in zip(inner, fields.values())])


def column_batches(frames: Iterator[bytes], request: dict[str, Any]) -> Iterator[list[list[Any]]]:
    converters = list(map(to_python, request["input_types"]))
    for batch in map(pickle.loads, frames):
        for at, convert in enumerate(converters):
            if convert:
                batch[at] = list(map(convert, batch[at]))
        yield batch


def read_rows(names: tuple[str, ...], _: int, frames: Iterator[bytes], request: Any) -> Any:
    batches = column_batches(frames, request)
    values = (zip(*batch) if names else [()] * len(batch[0]) for batch in batches)
    return map(row_maker(names), chain.from_iterable(values))


def write_rows(_: int, records: Iterator[Any], request: dict[str, Any]) -> Iterator[bytes]:
    names, types = request["output_names"], request["output_types"]
    while batch := list(islice(records, BATCH_ROWS)):
        packed = map(pack, transposed(batch, names), types)
        yield columns.batch(len(batch), chain.from_iterable(packed))


def call_function(
    function: Callable[..., Any],
    keywords: list[str],
    casts: bool,
    frames: Iterator[bytes],
    request: dict[str, Any],
) -> Iterator[bytes]:
    """A UDF that is called for each row. With no arguments, one column gives the number of rows."""
    function, [declared] = with_keywords(function, keywords), request["output_types"]
    for batch in column_batches(frames, request):
        results: list[Any]
        if request["input_types"]:
            results = list(map(function, *batch))
        else:
            results = [function() for _ in batch[0]]
        if len(results) < len(batch[0]):
            raise RuntimeError("the function raised StopIteration")
        if casts:
            results = [cast(value, declared["kind"]) for value in results]
        yield columns.batch(len(results), pack(results, declared))


def with_keywords(function: Callable[..., Any], keywords: list[str]) -> Callable[..., Any]:
    """The last arguments are passed under these names."""
    if not keywords:
        return function
    at = -len(keywords)
    return lambda *values: function(*values[:at], **dict(zip(keywords, values[at:])))


def cast(value: Any, kind: str) -> Any:
    """With `useArrow`, a result of another class is cast, where it would otherwise be null."""
    if value is None or kind not in CASTS:
        return value
    return str(value).lower() if kind == "string" and type(value) is bool else CASTS[kind](value)


CASTS: dict[str, Convert] = {"integer": int, "float": float, "string": str, "boolean": bool}
EXACT = {"boolean": bool, "integer": int, "float": float, "string": str, "date": date}


def transposed(records: list[Any], names: list[str]) -> list[Sequence[Any]]:
    is_plain = all(issubclass(kind, (tuple, list)) for kind in set(map(type, records)))
    if not is_plain or set(map(len, records)) != {len(names)}:
        records = [fields(record, names) for record in records]
    return list(zip(*records))


def fields(record: Any, names: list[str]) -> Sequence[Any]:
    if isinstance(record, (tuple, list)):
        if len(record) != len(names):
            raise ValueError(
                f"{len(names)} fields are required ({', '.join(names)}), "
                f"but {record!r} has {len(record)}"
            )
        return record
    if not isinstance(record, dict) and not hasattr(record, "__dict__"):
        raise ValueError(f"a row of ({', '.join(names)}) was expected, but got {record!r}")
    return list(map((record if isinstance(record, dict) else vars(record)).get, names))


def pack(values: Sequence[Any], declared: columns.Type) -> list[bytes]:
    if set(map(type, values)) <= {EXACT.get(declared["kind"]), type(None)}:
        try:
            return list(columns.pack(values, declared))
        except columns.Misfit:
            pass
    try:
        return list(columns.pack([conform(value, declared) for value in values], declared))
    except columns.Misfit as misfit:
        raise ValueError(f"a result does not fit {declared['name']}: {misfit}") from None


def conform(value: Any, declared: columns.Type) -> Any:
    """As in Spark, a value of another class becomes null, except that anything can be a string."""
    if value is None:
        return None
    if type(value).__module__ == "numpy":
        value = value.tolist()
    kind, parts = declared["kind"], declared["children"]
    if kind == "string":
        return java_text(value)
    if kind == "integer" and isinstance(value, int) and not isinstance(value, bool):
        half = 1 << declared["size"] - 1
        return (value + half) % (2 * half) - half if -(1 << 63) <= value < 1 << 63 else None
    if kind == "float" and isinstance(value, float):
        overflows = declared["size"] == 4 and abs(value) > LARGEST_FLOAT
        return math.copysign(math.inf, value) if overflows else value
    if kind == "decimal" and isinstance(value, Decimal):
        try:
            context = Context(declared["size"], ROUND_HALF_UP)
            return value.quantize(Decimal(1).scaleb(-declared["scale"]), context=context)
        except InvalidOperation:
            return None
    if kind == "binary" and isinstance(value, (str, bytes, bytearray)):
        return value.encode() if isinstance(value, str) else value
    if kind == "date" and isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    if kind.endswith("timestamp") and isinstance(value, datetime):
        return value.replace(tzinfo=None) if kind == "local_timestamp" else value
    if kind == "date" or kind.endswith("timestamp"):
        raise TypeError(f"{value!r} was given for a {declared['name']}; make it one in Python")
    if kind == "array" and (isinstance(value, (list, tuple)) or hasattr(value, "typecode")):
        return [conform(item, parts[0]) for item in value]
    if kind == "map" and isinstance(value, dict):
        return {conform(key, parts[0]): conform(item, parts[1]) for key, item in value.items()}
    if kind == "struct":
        return tuple(map(conform, fields(value, declared["fields"]), parts))
    return value if kind == "boolean" and isinstance(value, bool) else None


def java_text(value: Any) -> str:
    """What Java's `toString` gives, wherever that is more than an object's address."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return java_double(value)
    if isinstance(value, list):
        return f"[{', '.join(map(java_text, value))}]"
    if isinstance(value, dict):
        entries = (f"{java_text(key)}={java_text(item)}" for key, item in value.items())
        return f"{{{', '.join(entries)}}}"
    return str(value)


def java_double(value: float) -> str:
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if value == 0 or 1e-3 <= abs(value) < 1e7:
        return repr(value)
    exact = Decimal(repr(value)).normalize()
    first, *rest = map(str, exact.as_tuple().digits)
    return f"{'-' * (value < 0)}{first}.{''.join(rest) or 0}E{exact.adjusted()}"
