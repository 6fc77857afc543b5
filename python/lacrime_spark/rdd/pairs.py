"""The transformations of an RDD of `(key, value)` pairs."""

from __future__ import annotations

from bisect import bisect_left
from copy import deepcopy
from functools import partial
from typing import Any

from pyspark import join
from pyspark.rddsampler import RDDStratifiedSampler

from ..tasks import shuffle
from ..tasks.shuffle import portable_hash
from .core import Function, Partitioner
from .transformations import Transformations

SAMPLED_KEYS_PER_PARTITION = 20.0


def itself(key: Any) -> Any:
    return key


class Pairs(Transformations):
    def keys(self) -> Any:
        return self._then("keys", lambda _, pairs: (pair[0] for pair in pairs))

    def values(self) -> Any:
        return self._then("values", lambda _, pairs: (pair[1] for pair in pairs))

    def mapValues(self, f: Function) -> Any:
        return self._then("mapValues", lambda _, pairs: ((p[0], f(p[1])) for p in pairs), True)

    def flatMapValues(self, f: Function) -> Any:
        return self._then(
            "flatMapValues", lambda _, pairs: ((p[0], x) for p in pairs for x in f(p[1])), True
        )

    def sampleByKey(
        self, withReplacement: bool, fractions: dict[Any, float], seed: int | None = None
    ) -> Any:
        if any(fraction < 0 for fraction in fractions.values()):
            raise ValueError("Fractions must be nonnegative.")
        sampler: Any = RDDStratifiedSampler(withReplacement, fractions, seed)
        return self._then("sampleByKey", sampler.func, True)

    def partitionBy(
        self, numPartitions: int | None, partitionFunc: Function = portable_hash
    ) -> Any:
        return self._by_key("partitionBy", numPartitions, partitionFunc)

    def _by_key(self, name: str, asked: int | None, function: Function) -> Any:
        partitioner = Partitioner(self._reducers(asked), function)
        if partitioner == self.partitioner:
            return self
        keyed = self._then("shuffle", partial(shuffle.by_key, function, partitioner.numPartitions))
        return keyed._shuffled(name, partitioner.numPartitions, partitioner)

    def _combine(
        self, name: str, add: Function, merge: Function, asked: int | None, function: Function
    ) -> Any:
        megabytes = self._megabytes()
        combined = self._then(name, partial(shuffle.combine_before_shuffle, add, megabytes), True)
        shuffled = combined._by_key(name, asked, function)
        return shuffled._then("merge", partial(shuffle.merge_after_shuffle, merge, megabytes), True)

    def reduceByKey(
        self,
        func: Function,
        numPartitions: int | None = None,
        partitionFunc: Function = portable_hash,
    ) -> Any:
        add = partial(shuffle.add_reduced, func)
        return self._combine("reduceByKey", add, func, numPartitions, partitionFunc)

    def combineByKey(
        self,
        createCombiner: Function,
        mergeValue: Function,
        mergeCombiners: Function,
        numPartitions: int | None = None,
        partitionFunc: Function = portable_hash,
    ) -> Any:
        add = partial(shuffle.add_combined, createCombiner, mergeValue)
        return self._combine("combineByKey", add, mergeCombiners, numPartitions, partitionFunc)

    def aggregateByKey(
        self,
        zeroValue: Any,
        seqFunc: Function,
        combFunc: Function,
        numPartitions: int | None = None,
        partitionFunc: Function = portable_hash,
    ) -> Any:
        def start(value: Any) -> Any:
            return seqFunc(deepcopy(zeroValue), value)

        return self.combineByKey(start, seqFunc, combFunc, numPartitions, partitionFunc)

    def foldByKey(
        self,
        zeroValue: Any,
        func: Function,
        numPartitions: int | None = None,
        partitionFunc: Function = portable_hash,
    ) -> Any:
        return self.aggregateByKey(zeroValue, func, func, numPartitions, partitionFunc)

    def groupByKey(
        self, numPartitions: int | None = None, partitionFunc: Function = portable_hash
    ) -> Any:
        add, merge = shuffle.add_grouped, shuffle.extended
        groups = self._combine("groupByKey", add, merge, numPartitions, partitionFunc)
        return groups._then("group", shuffle.as_iterables, True)

    def _join(self, function: Function, other: Any, asked: int | None) -> Any:
        return function(self, other, asked)

    def join(self, other: Any, numPartitions: int | None = None) -> Any:
        return self._join(join.python_join, other, numPartitions)

    def leftOuterJoin(self, other: Any, numPartitions: int | None = None) -> Any:
        return self._join(join.python_left_outer_join, other, numPartitions)

    def rightOuterJoin(self, other: Any, numPartitions: int | None = None) -> Any:
        return self._join(join.python_right_outer_join, other, numPartitions)

    def fullOuterJoin(self, other: Any, numPartitions: int | None = None) -> Any:
        return self._join(join.python_full_outer_join, other, numPartitions)

    def cogroup(self, other: Any, numPartitions: int | None = None) -> Any:
        cogroup: Function = join.python_cogroup
        return cogroup((self, other), numPartitions)

    def groupWith(self, other: Any, *others: Any) -> Any:
        cogroup: Function = join.python_cogroup
        return cogroup((self, other, *others), None)

    def subtractByKey(self, other: Any, numPartitions: int | None = None) -> Any:
        both = self.cogroup(other, numPartitions)
        return both.flatMapValues(lambda sides: () if len(sides[1]) else sides[0])

    def _sorted_within(self, ascending: bool, keyfunc: Function) -> Any:
        step = partial(shuffle.sort, keyfunc, ascending, self._megabytes())
        return self._then("sort", step, True)

    def repartitionAndSortWithinPartitions(
        self,
        numPartitions: int | None = None,
        partitionFunc: Function = portable_hash,
        ascending: bool = True,
        keyfunc: Function = itself,
    ) -> Any:
        return self.partitionBy(numPartitions, partitionFunc)._sorted_within(ascending, keyfunc)

    def sortByKey(
        self, ascending: bool = True, numPartitions: int | None = None, keyfunc: Function = itself
    ) -> Any:
        partitions = self._reducers(numPartitions)
        if partitions == 1:
            whole = self.coalesce(1) if self.getNumPartitions() > 1 else self
            return whole._sorted_within(ascending, keyfunc)
        keys = self._sample_keys(partitions * SAMPLED_KEYS_PER_PARTITION)
        if keys is None:
            return self
        keys = sorted(map(keyfunc, keys))
        bounds = [keys[len(keys) * at // partitions] for at in range(1, partitions) if keys]

        def partition_of(key: Any) -> int:
            place = bisect_left(bounds, keyfunc(key))
            return place if ascending else partitions - 1 - place

        shuffled = self._by_key("sortByKey", partitions, partition_of)
        return shuffled._sorted_within(ascending, keyfunc)

    def _sample_keys(self, size: float) -> list[Any] | None:
        """The sample that Spark draws, but in one pass where Spark first counts the records."""
        drawn = self._then("sample", partial(shuffle.draw_keys, size))._collect()
        total = sum(count for count, _ in drawn)
        if not total:
            return None
        return [key for _, keys in drawn for draw, key in keys if draw < size / total]
