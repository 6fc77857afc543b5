"""The methods that run an RDD and bring something of it to the driver."""

from __future__ import annotations

import functools
import heapq
import math
import random
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ..tasks.shuffle import add_reduced
from .core import Function
from .transformations import Transformations

# When the partitions read so far had too few records, the next job reads this many times more.
TAKE_GROWTH = 4


def fold(function: Function, total: Any, records: Iterator[Any]) -> Iterator[Any]:
    for record in records:
        total = function(total, record)
    yield total


class Actions(Transformations):
    def _per_partition(self, name: str, f: Function) -> list[Any]:
        """One value from each partition, in order."""
        return list(self._then(name, lambda _, xs: (f(each) for each in [xs]))._collect())

    def collect(self) -> list[Any]:
        return self._collect()

    def collectAsMap(self) -> dict[Any, Any]:
        return dict(self._collect())

    def toLocalIterator(self, prefetchPartitions: bool = False) -> Iterator[Any]:
        for partition in range(self.getNumPartitions()):
            yield from self._collect([partition])

    def count(self) -> int:
        return sum(self._per_partition("count", lambda xs: sum(1 for _ in xs)))

    def take(self, num: int) -> list[Any]:
        taken: list[Any] = []
        start, total = 0, self.getNumPartitions()
        while len(taken) < num and start < total:
            end, lacking = min(total, max(1, start * (1 + TAKE_GROWTH))), num - len(taken)
            first_ones = self._then("take", functools.partial(first_records, lacking))
            taken += first_ones._collect(list(range(start, end)))[:lacking]
            start = end
        return taken

    def first(self) -> Any:
        for record in self.take(1):
            return record
        raise ValueError("RDD is empty")

    def isEmpty(self) -> bool:
        return not self.take(1)

    def _best(self, choose: Function, num: int, key: Function | None) -> list[Any]:
        if num < 0:
            raise ValueError("top N cannot be negative.")
        parts = self._per_partition("top", lambda xs: choose(num, xs, key=key))
        return list(choose(num, [record for part in parts for record in part], key=key))

    def top(self, num: int, key: Function | None = None) -> list[Any]:
        return self._best(heapq.nlargest, num, key)

    def takeOrdered(self, num: int, key: Function | None = None) -> list[Any]:
        return self._best(heapq.nsmallest, num, key)

    def takeSample(self, withReplacement: bool, num: int, seed: int | None = None) -> list[Any]:
        if not 0 <= num <= sys.maxsize - 10 * math.isqrt(sys.maxsize):
            raise ValueError(f"Sample size cannot be {'negative' if num < 0 else 'that large'}.")
        total = self.count() if num else 0
        if not total:
            return []
        chance = random.Random(seed)
        if not withReplacement and num >= total:
            sample = self.collect()
        else:
            fraction = generous_fraction(num, total, withReplacement)
            while len(sample := self.sample(withReplacement, fraction, seed).collect()) < num:
                seed = chance.randint(0, sys.maxsize)
        chance.shuffle(sample)
        return sample[:num]

    def foreach(self, f: Function) -> None:
        self.map(f).count()

    def foreachPartition(self, f: Function) -> None:
        def run(records: Iterator[Any]) -> Any:
            result = f(records)
            return result if hasattr(result, "__iter__") else ()

        self.mapPartitions(run).count()

    def reduce(self, f: Function) -> Any:
        totals = self._then("reduce", lambda _, xs: (y for x in xs for y in fold(f, x, xs)))
        if not (found := totals._collect()):
            raise ValueError("Can not reduce() empty RDD")
        return functools.reduce(f, found)

    def treeReduce(self, f: Function, depth: int = 2) -> Any:
        return self.reduce(f)

    def aggregate(self, zeroValue: Any, seqOp: Function, combOp: Function) -> Any:
        totals = self._then("aggregate", lambda _, xs: fold(seqOp, zeroValue, xs))._collect()
        return functools.reduce(combOp, totals, zeroValue)

    def treeAggregate(
        self, zeroValue: Any, seqOp: Function, combOp: Function, depth: int = 2
    ) -> Any:
        totals = self._then("aggregate", lambda _, xs: fold(seqOp, zeroValue, xs))._collect()
        return functools.reduce(combOp, totals) if totals else zeroValue

    def fold(self, zeroValue: Any, op: Function) -> Any:
        return self.aggregate(zeroValue, op, op)

    def max(self, key: Function | None = None) -> Any:
        return self.reduce(functools.partial(max, key=key))

    def min(self, key: Function | None = None) -> Any:
        return self.reduce(functools.partial(min, key=key))

    def countByValue(self) -> dict[Any, int]:
        counts: dict[Any, int] = defaultdict(int)
        for part in self._per_partition("countByValue", Counter):
            for value, count in part.items():
                counts[value] += count
        return counts

    def countByKey(self) -> dict[Any, int]:
        return self.map(lambda pair: pair[0]).countByValue()  # type: ignore[no-any-return]

    def reduceByKeyLocally(self, func: Function) -> dict[Any, Any]:
        def reduced(pairs: Any) -> dict[Any, Any]:
            totals: dict[Any, Any] = {}
            add_reduced(func, totals, pairs)
            return totals

        parts = self._per_partition("reduceByKeyLocally", reduced)
        return reduced(pair for part in parts for pair in part.items())

    def lookup(self, key: Any) -> list[Any]:
        return list(self.filter(lambda pair: pair[0] == key).values().collect())


def first_records(count: int, _: int, records: Iterator[Any]) -> Iterator[Any]:
    return islice(records, math.ceil(count))


def generous_fraction(wanted: int, total: int, with_replacement: bool) -> float:
    """Spark's rate of sampling, at which a sample is almost never too small."""
    share = wanted / total
    if with_replacement:
        return share + (9 if wanted < 12 else 5) * math.sqrt(share / total)
    margin = -math.log(0.00005) / total
    return min(1, share + margin + math.sqrt(margin * margin + 2 * margin * share))
