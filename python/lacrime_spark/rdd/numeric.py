"""Sums and statistics of an RDD of numbers. The approximate ones are exact."""

from __future__ import annotations

import functools
import math
import operator
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

from .actions import Actions


class Numeric(Actions):
    def sum(self) -> Any:
        return functools.reduce(operator.add, self._per_partition("sum", sum), 0)

    def stats(self) -> Any:
        from pyspark.statcounter import StatCounter

        parts = self._per_partition("stats", StatCounter) or [StatCounter()]
        return functools.reduce(StatCounter.mergeStats, parts)

    def mean(self) -> Any:
        return self.stats().mean()

    def variance(self) -> Any:
        return self.stats().variance()

    def stdev(self) -> Any:
        return self.stats().stdev()

    def sampleVariance(self) -> Any:
        return self.stats().sampleVariance()

    def sampleStdev(self) -> Any:
        return self.stats().sampleStdev()

    def countApprox(self, timeout: int, confidence: float = 0.95) -> int:
        return self.count()

    def sumApprox(self, timeout: int, confidence: float = 0.95) -> float:
        return Exact(self.sum())

    def meanApprox(self, timeout: int, confidence: float = 0.95) -> float:
        return Exact(self.mean())

    def countApproxDistinct(self, relativeSD: float = 0.05) -> int:
        return int(self.distinct().count())

    def histogram(self, buckets: Any) -> tuple[Any, list[int]]:
        values = self.filter(is_comparable)
        if isinstance(buckets, int):
            if buckets < 1:
                raise ValueError("number of buckets must be >= 1")
            ranges = values.map(lambda value: (value, value))
            low, high = ranges.reduce(lambda a, b: (min(a[0], b[0]), max(a[1], b[1])))
            if low == high or buckets == 1:
                return [low, high], [values.count()]
            width = (high - low) / buckets
            if math.isinf(width):
                raise ValueError("Can not generate buckets with infinite value")
            width = int(width) if int(width) * buckets == high - low else width
            edges = [*(low + at * width for at in range(buckets)), high]
        else:
            edges, width = buckets, even_width(buckets)

        def counted(some: Iterator[Any]) -> list[int]:
            counts = [0] * (len(edges) - 1)
            for value in some:
                if edges[0] <= value <= edges[-1]:
                    at = (
                        int((value - edges[0]) / width) if width else bisect_right(edges, value) - 1
                    )
                    counts[min(at, len(counts) - 1)] += 1
            return counts

        parts = [[0] * (len(edges) - 1), *values._per_partition("histogram", counted)]
        return edges, [sum(counts) for counts in zip(*parts)]


class Exact(float):
    """Has the bounds that Spark gives to an estimate."""

    confidence = 1.0
    low = high = property(float)


def is_comparable(value: Any) -> bool:
    return value is not None and not (isinstance(value, float) and math.isnan(value))


def even_width(edges: Any) -> Any:
    """Checks the edges of buckets, and gives the buckets' width if they all have the same."""
    if not isinstance(edges, (list, tuple)):
        raise TypeError("buckets should be a number, or a list or tuple of edges")
    steps = list(zip(edges, edges[1:]))  # noqa: RUF007
    if not steps or not all(map(is_comparable, edges)) or any(a >= b for a, b in steps):
        raise ValueError("buckets should be two or more rising values, and none None or NaN")
    if not all(isinstance(edge, (int, float)) for edge in edges):
        return None
    widths = [high - low for low, high in steps]
    return (edges[-1] - edges[0]) / len(steps) if max(widths) - min(widths) < 1e-10 else None
