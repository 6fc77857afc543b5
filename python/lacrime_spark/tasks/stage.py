"""One task of an RDD: a reader, the RDD's functions, and a writer."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

# Takes a partition's number and records, as the function of `mapPartitionsWithIndex` does.
Step = Callable[[int, Iterator[Any]], Iterable[Any]]


@dataclass
class Stage:
    read: Callable[[int, Iterator[bytes], dict[str, Any]], Iterable[Any]]
    # Each with the number that its RDD gives to the source's first partition; unions shift it.
    steps: tuple[tuple[Step, int], ...]
    write: Callable[[int, Iterator[Any], dict[str, Any]], Iterable[bytes]]
    first_partition: int
    # The source's partition for each task, if some of them were left out of the plan.
    partitions: list[int] | None = None

    def __call__(self, frames: Iterator[bytes], request: dict[str, Any]) -> Iterable[bytes]:
        from .serve import set_task_context

        task = request["partition"]
        index = task if self.partitions is None else self.partitions[task]
        set_task_context(self.first_partition + index)
        records = self.read(index, frames, request)
        for step, offset in self.steps:
            records = step(offset + index, iter(records))
        return self.write(self.first_partition + index, iter(records), request)
