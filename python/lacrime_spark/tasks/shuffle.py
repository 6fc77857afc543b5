"""Both sides of a shuffle. Records end in the partitions, and in the order, that Spark gives.

The loops here keep everything in memory. When a worker has used its share, the side before the
shuffle sends what it has, and the side after it hands over to PySpark's mergers, which spill.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

from pyspark import shuffle
from pyspark.rddsampler import RDDSampler
from pyspark.resultiterable import ResultIterable

RECORDS_BETWEEN_CHECKS = 1 << 14
MAX_BUCKETED_RECORDS = 1 << 16

Function = Callable[..., Any]
Pairs = Iterator[tuple[Any, Any]]


def portable_hash(key: Any) -> int:
    """PySpark's hash, which unlike Python's is the same for `None` in every process."""
    if key is None:
        return 0
    if not isinstance(key, tuple):
        return hash(key)
    code = 0x345678
    for part in key:
        code = ((code ^ portable_hash(part)) * 1000003) & sys.maxsize
    return code ^ len(key)


def runs(records: Iterator[Any], size: int) -> Iterator[Iterator[Any]]:
    """Each run must be used up before the next is taken."""
    for first in records:
        yield chain([first], islice(records, size - 1))


def by_key(partition_of: Function, count: int, _: int, pairs: Pairs) -> Pairs:
    for run in runs(pairs, MAX_BUCKETED_RECORDS):
        buckets = defaultdict(list)
        for key, value in run:
            buckets[partition_of(key) % count].append((key, value))
        yield from ((int(target), bucket) for target, bucket in buckets.items())


def add_reduced(function: Function, totals: dict[Any, Any], pairs: Pairs) -> None:
    for key, value in pairs:
        totals[key] = function(totals[key], value) if key in totals else value


def add_combined(create: Function, merge: Function, totals: dict[Any, Any], pairs: Pairs) -> None:
    for key, value in pairs:
        totals[key] = merge(totals[key], value) if key in totals else create(value)


def add_grouped(groups: dict[Any, list[Any]], pairs: Pairs) -> None:
    for key, value in pairs:
        if key in groups:
            groups[key].append(value)
        else:
            groups[key] = [value]


def extended(values: list[Any], more: list[Any]) -> list[Any]:
    values.extend(more)
    return values


def combine_before_shuffle(add: Function, megabytes: float, _: int, pairs: Pairs) -> Pairs:
    totals: dict[Any, Any] = {}
    for run in runs(pairs, RECORDS_BETWEEN_CHECKS):
        add(totals, run)
        if (used := shuffle.get_used_memory()) > megabytes:
            yield from totals.items()
            totals = {}
            # Freed memory is used again but seldom given back, so the limit must rise past it.
            megabytes = max(megabytes, used * 1.05)
    yield from totals.items()


def merge_after_shuffle(merge: Function, megabytes: float, _: int, pairs: Pairs) -> Pairs:
    are_groups = merge is extended
    totals: dict[Any, Any] = {}
    # One pair of a grouping can hold any number of values, so memory is checked more often.
    for run in runs(pairs, RECORDS_BETWEEN_CHECKS // (16 if are_groups else 1)):
        add_reduced(merge, totals, run)
        if shuffle.get_used_memory() > megabytes:
            aggregator: Any = shuffle.SimpleAggregator(merge)
            kind: Any = shuffle.ExternalGroupBy if are_groups else shuffle.ExternalMerger
            merger = kind(aggregator, megabytes)
            merger.mergeCombiners(chain(drained(totals), pairs))
            yield from merger.items()
            return
    yield from totals.items()


def drained(totals: dict[Any, Any]) -> Pairs:
    while totals:
        yield totals.popitem()


def as_iterables(_: int, groups: Pairs) -> Pairs:
    return ((key, ResultIterable(values)) for key, values in groups)


def sort(key: Function, ascending: bool, megabytes: float, _: int, pairs: Pairs) -> Iterable[Any]:
    sorter: Any = shuffle.ExternalSorter(megabytes)
    return sorter.sorted(pairs, key=lambda pair: key(pair[0]), reverse=not ascending)  # type: ignore[no-any-return]


def draw_keys(size: float, index: int, pairs: Pairs) -> Iterator[Any]:
    """Gives the number of pairs, and each key whose draw may prove low enough for the sample."""
    sampler = RDDSampler(False, 1.0, 1)
    sampler.initRandomGenerator(index)
    draw_next, count, kept = sampler.getUniformSample, 0, []
    for count, pair in enumerate(pairs, 1):
        if (draw := draw_next()) <= size / count:
            kept.append((draw, pair[0]))
    yield count, [(draw, key) for draw, key in kept if draw <= size / count]
