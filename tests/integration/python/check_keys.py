"""Compares every two of many seeded keys, as Python does and as bytes."""

import itertools
import math
import random
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction

from lacrime_worker.keys import key_bytes

rng = random.Random(1)


def number():
    base = rng.choice([0, 1, 2, 255, 2**53, 2**64, 10**400]) * rng.choice([1, -1])
    whole = base + rng.randrange(-2, 3)
    tiny = Fraction(rng.randrange(-3, 4), rng.choice([1, 2, 3, 10, 10**30, 10**400]))
    edges = [
        0.0,
        -0.0,
        0.1,
        Decimal("0.1"),
        Decimal("-0.10"),
        True,
        False,
        math.inf,
        -math.inf,
        5e-324,
    ]
    near = float(whole) if abs(whole) < 10**300 else math.inf
    return rng.choice([whole, near, Decimal(whole), whole + tiny, rng.choice(edges)])


def text():
    return "".join(rng.choices("\0\1a\xff\u20ac\ud800\U0001f600", k=rng.randrange(4)))


def instant():
    zone = timezone(timedelta(hours=rng.randrange(-2, 3)))
    return datetime(2020, 1, 1, rng.randrange(4), 0, 0, rng.randrange(2), zone)


KINDS = [
    number,
    text,
    instant,
    lambda: instant().replace(tzinfo=None),
    lambda: bytes(rng.choices([0, 1, 255], k=rng.randrange(4))),
    lambda: date(rng.choice([1, 1969, 9999]), 1, rng.randrange(1, 4)),
    lambda: time(rng.randrange(3), 0, 0, rng.randrange(2)),
    lambda: timedelta(rng.randrange(-2, 2), 0, rng.randrange(2)),
    lambda: (text(), number(), text())[: rng.randrange(4)],
    lambda: [(rng.randrange(2),) * rng.randrange(3) for _ in range(rng.randrange(3))],
]

samples = [[(key, key_bytes(key)) for key in (kind() for _ in range(200))] for kind in KINDS]
for sample in samples:
    for (a, first), (b, second) in itertools.combinations(sample, 2):
        assert (a == b, a < b) == (first == second, first < second), (a, b)
        # A descending sort flips the bytes, which would not reverse a prefix and its extension.
        assert a == b or not (first.startswith(second) or second.startswith(first)), (a, b)
for one, other in itertools.combinations(samples, 2):
    assert not {data for _, data in one} & {data for _, data in other}

assert key_bytes({"a": 1, "b": {2, 3}}) == key_bytes({"b": frozenset([3.0, 2]), "a": True})
assert (
    key_bytes(None)
    < key_bytes(-math.inf)
    < key_bytes(math.inf)
    < key_bytes(math.nan)
    == key_bytes(-math.nan)
)
