"""The transformations of an RDD that do not need pairs.

Their loops are generators and not `map` or `filter`, which would take a `StopIteration` from the
program's function for the end of the partition.
"""

from __future__ import annotations

import random
from functools import partial
from itertools import accumulate, count
from typing import Any

from pyspark.rddsampler import RDDRangeSampler, RDDSampler

from ..tasks import regroup
from ..tasks.pipe import through_command
from ..tasks.shuffle import portable_hash
from . import lineage
from .core import Core, Function, united


class Transformations(Core):
    def map(self, f: Function, preservesPartitioning: bool = False) -> Any:
        return self._then("map", lambda _, xs: (f(x) for x in xs), preservesPartitioning)

    def flatMap(self, f: Function, preservesPartitioning: bool = False) -> Any:
        keeps = preservesPartitioning
        return self._then("flatMap", lambda _, xs: (y for x in xs for y in f(x)), keeps)

    def filter(self, f: Function) -> Any:
        return self._then("filter", lambda _, xs: (x for x in xs if f(x)), True)

    def mapPartitions(self, f: Function, preservesPartitioning: bool = False) -> Any:
        return self._then("mapPartitions", lambda _, xs: f(xs), preservesPartitioning)

    def mapPartitionsWithIndex(self, f: Function, preservesPartitioning: bool = False) -> Any:
        return self._then("mapPartitionsWithIndex", f, preservesPartitioning)

    mapPartitionsWithSplit = mapPartitionsWithIndex

    def keyBy(self, f: Function) -> Any:
        return self._then("keyBy", lambda _, xs: ((f(x), x) for x in xs))

    def glom(self) -> Any:
        return self._then("glom", lambda _, xs: [list(xs)])

    def pipe(self, command: str, env: dict[str, str] | None = None, checkCode: bool = False) -> Any:
        return self._then("pipe", partial(through_command, command, env or {}, checkCode))

    def sample(self, withReplacement: bool, fraction: float, seed: int | None = None) -> Any:
        if not fraction >= 0:
            raise ValueError("Fraction must be nonnegative.")
        return self._then("sample", RDDSampler(withReplacement, fraction, seed).func, True)

    def randomSplit(self, weights: list[float], seed: int | None = None) -> list[Any]:
        total = float(sum(weights))
        if any(weight < 0 for weight in weights) or not total > 0:
            raise ValueError("Weights must be nonnegative, and their sum must be positive")
        seed = random.getrandbits(32) if seed is None else seed
        ends = list(accumulate((weight / total for weight in weights), initial=0.0))
        samplers = (RDDRangeSampler(ends[at], ends[at + 1], seed) for at in range(len(weights)))
        return [self._then("randomSplit", sampler.func, True) for sampler in samplers]

    def union(self, other: Any) -> Any:
        if not isinstance(other, Core):
            raise TypeError(f"an RDD can only be united with another, not {type(other).__name__}")
        return united([self, other])

    __add__ = union

    def distinct(self, numPartitions: int | None = None) -> Any:
        pairs = self.map(lambda x: (x, None))
        return pairs.reduceByKey(lambda kept, _: kept, numPartitions).keys()

    def intersection(self, other: Any) -> Any:
        both = self.map(lambda x: (x, None)).cogroup(other.map(lambda x: (x, None)))
        return both.filter(lambda pair: len(pair[1][0]) and len(pair[1][1])).keys()

    def subtract(self, other: Any, numPartitions: int | None = None) -> Any:
        unwanted = other.map(lambda x: (x, None))
        return self.map(lambda x: (x, None)).subtractByKey(unwanted, numPartitions).keys()

    def groupBy(
        self, f: Function, numPartitions: int | None = None, partitionFunc: Function = portable_hash
    ) -> Any:
        return self.keyBy(f).groupByKey(numPartitions, partitionFunc)

    def sortBy(
        self, keyfunc: Function, ascending: bool = True, numPartitions: int | None = None
    ) -> Any:
        return self.keyBy(keyfunc).sortByKey(ascending, numPartitions).values()

    def repartition(self, numPartitions: int) -> Any:
        return self.coalesce(numPartitions, shuffle=True)

    def coalesce(self, numPartitions: int, shuffle: bool = False) -> Any:
        new = self._reducers(numPartitions)
        if shuffle:
            return self._then("deal", partial(regroup.deal, new))._shuffled("repartition", new)
        old = self.getNumPartitions()
        if new >= old:
            return self._then("coalesce", lambda _, xs: xs)
        sizes = [(at + 1) * old // new - at * old // new for at in range(new)]
        targets = [target for target, size in enumerate(sizes) for _ in range(size)]
        step = partial(regroup.to_partition, targets)
        return self._then("coalesce", step)._shuffled("coalesce", new)

    def _meet(self, name: str, sides: list[tuple[Any, list[list[int]]]], partitions: int) -> Any:
        """Brings the partitions of two RDDs together, the first side's before the second's."""
        nodes = [
            lineage.Mapped(name, rdd._node, partial(regroup.tagged, side, targets))
            for side, (rdd, targets) in enumerate(sides)
        ]
        return self._derive(lineage.Union(name, *nodes))._shuffled(name, partitions)

    def zip(self, other: Any) -> Any:
        partitions = self.getNumPartitions()
        if partitions != other.getNumPartitions():
            raise ValueError("Can only zip with RDD which has the same number of partitions")
        same = [[at] for at in range(partitions)]
        met = self._meet("zip", [(self, same), (other, same)], partitions)
        return met._then("zip", regroup.zipped)

    def cartesian(self, other: Any) -> Any:
        rows, columns = self.getNumPartitions(), other.getNumPartitions()
        cells = list(range(rows * columns))
        by_row = [cells[row * columns : (row + 1) * columns] for row in range(rows)]
        by_column = [cells[column::columns] for column in range(columns)]
        met = self._meet("cartesian", [(other, by_column), (self, by_row)], len(cells))
        return met._then("cartesian", regroup.crossed)

    def zipWithIndex(self) -> Any:
        starts = [0]
        if self.getNumPartitions() > 1:
            sizes = self._then("count", lambda _, xs: [sum(1 for _ in xs)])._collect()
            starts += accumulate(sizes)
        return self._then("zipWithIndex", lambda at, xs: zip(xs, count(starts[at])))

    def zipWithUniqueId(self) -> Any:
        step = self.getNumPartitions()
        return self._then("zipWithUniqueId", lambda at, xs: zip(xs, count(at, step)))
