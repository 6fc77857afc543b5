"""Keys as bytes, which the engine hashes, compares and sorts.

Two keys have the same bytes just when Python holds them equal, and their bytes sort as
Python would sort them. Beyond Python, all NaNs are equal and above other numbers, and
kinds that it cannot compare sort by their tags. No encoding is a prefix of another.
"""

from __future__ import annotations

import math
import numbers
import struct
from datetime import date, datetime, time, timedelta
from typing import Any, Iterable

END, NONE, NUMBER, TEXT, BYTES, DATE, NAIVE, INSTANT, TIME, DURATION, TUPLE, LIST, SET, DICT = (
    bytes([tag]) for tag in range(14)
)
BELOW, EXACT, ABOVE = b"\0", b"\1", b"\2"
COMPLEMENT = bytes(range(255, -1, -1))
MICROSECOND = timedelta(microseconds=1)
pack_double = struct.Struct(">d").pack


def key_bytes(key: Any) -> bytes:
    if isinstance(key, str):
        return TEXT + terminated(key.encode("utf-8", "surrogatepass"))
    if isinstance(key, (int, float)):
        return NUMBER + number(key)
    if isinstance(key, tuple):
        return sequence(TUPLE, map(key_bytes, key))
    if key is None:
        return NONE
    return rarer_key_bytes(key)


def rarer_key_bytes(key: Any) -> bytes:
    if isinstance(key, datetime):
        offset = key.utcoffset()
        elapsed = key.replace(tzinfo=None) - datetime.min - (offset or timedelta())
        return (NAIVE if offset is None else INSTANT) + number(elapsed // MICROSECOND)
    if isinstance(key, date):
        return DATE + key.toordinal().to_bytes(4, "big")
    if isinstance(key, time) and key.utcoffset() is None:
        return TIME + key_bytes(datetime.combine(date.min, key, None))
    if isinstance(key, timedelta):
        return DURATION + number(key // MICROSECOND)
    if isinstance(key, (bytes, bytearray)):
        return BYTES + terminated(bytes(key))
    if isinstance(key, list):
        return sequence(LIST, map(key_bytes, key))
    if isinstance(key, (set, frozenset)):
        return sequence(SET, sorted(map(key_bytes, key)))
    if isinstance(key, dict):
        return sequence(DICT, sorted(map(key_bytes, key.items())))
    if isinstance(key, numbers.Integral):
        return NUMBER + number(int(key))
    if isinstance(key, numbers.Number) and hasattr(key, "as_integer_ratio"):
        return NUMBER + number(key)
    raise TypeError(
        f"a {type(key).__name__} cannot be a key; use numbers, strings, dates or tuples of them"
    )


def sequence(tag: bytes, items: Iterable[bytes]) -> bytes:
    return tag + b"".join(items) + END


def terminated(data: bytes) -> bytes:
    return data.replace(b"\0", b"\0\xff") + b"\0\0"


def number(value: Any) -> bytes:
    """The nearest double, and then whatever tells the value from it."""
    try:
        near = float(value) + 0.0  # The sum turns -0.0 into 0.0.
    except OverflowError:
        near = math.inf if value > 0 else -math.inf
    if math.isnan(near):
        return b"\xff" * 9
    head = pack_double(near).translate(COMPLEMENT) if near < 0 else pack_double(-near)
    if near == value:
        return head + EXACT
    numerator, denominator = value.as_integer_ratio()
    exact = continued_fraction(abs(numerator), denominator)
    return (
        head
        + (BELOW if value < near else ABOVE)
        + (exact.translate(COMPLEMENT) if numerator < 0 else exact)
    )


def continued_fraction(numerator: int, denominator: int) -> bytes:
    """A larger term makes a larger number at even places, and a smaller one at odd places."""
    terms = []
    while denominator:
        term, rest = divmod(numerator, denominator)
        size = (term.bit_length() + 7) // 8
        terms.append(size.to_bytes(4, "big") + term.to_bytes(size, "big"))
        numerator, denominator = denominator, rest
    terms.append(b"\xff")  # The term after the last is infinite.
    return b"".join(
        term.translate(COMPLEMENT) if place % 2 else term for place, term in enumerate(terms)
    )
