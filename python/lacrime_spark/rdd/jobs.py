"""Turns a lineage into stages, and has lacrime run or store them."""

from __future__ import annotations

import pickle
from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from typing import Any

from pyspark import accumulators

from .. import server
from ..closures import Closure
from ..tasks import readers, writers
from ..tasks.stage import Stage
from . import lineage
from .lineage import Node, Segment, Shuffled, Source

NOTHING = Segment(Source("emptyRDD", "files", readers.pickle_stream, [[]]), 1)


class Plan:
    """The stages that give a node's records to `write`, in all or some of its partitions."""

    def __init__(
        self,
        segments: list[Segment],
        write: Callable[..., Any],
        output: Any = "blocks",
        chosen: list[int] | None = None,
    ) -> None:
        self.stages: list[dict[str, Any]] = []
        self.closures: list[Closure] = []
        first = 0
        for segment in segments:
            count = segment.partitions
            wanted = None if count is None else list(range(count))
            if chosen is not None and count is not None:
                own = chosen[bisect_left(chosen, first) : bisect_left(chosen, first + count)]
                wanted = [partition - first for partition in own]
            if wanted != []:
                self._add(segment, Stage(segment.source.read, segment.steps, write, first), wanted)
                self.stages[-1]["output"] = output
            first += count or 0

    def _add(self, segment: Segment, task: Stage, wanted: list[int] | None) -> None:
        source = segment.source
        read: Any = source.handle and source.handle.number
        if source.splits is not None and wanted is not None:
            read, task.partitions, wanted = [source.splits[at] for at in wanted], wanted, None
        self.closures.append(Closure(task))
        self.stages.append(
            {
                "name": " -> ".join([source.name, *segment.names]),
                "closure": self.closures[-1].message,
                "input": {source.kind: read},
                "partitions": source.partitions,
                "wanted": wanted,
            }
        )


def segments_of(node: Node) -> list[Segment]:
    for needed in lineage.unstored(node):
        needed.stored = store(needed)
    return node.segments()


def store(node: Node) -> Segment:
    """lacrime computes the rows when a job first reads them, and again if an executor is lost."""
    count = node.count
    if isinstance(node, Shuffled):
        segments, blocks = node.parents[0].segments() or [NOTHING], writers.routed
    else:
        segments, blocks = node.compute(), writers.in_place  # type: ignore[assignment]
    # Accumulators' updates are stored as one more partition, which the driver reads at once.
    plan = Plan(segments, partial(writers.frames, blocks, count))
    has_updates = any(closure.has_accumulators for closure in plan.closures)
    name = node.name if isinstance(node, Shuffled) else "cache"
    number = server.call("store", stages=plan.stages, partitions=count + has_updates, name=name)
    handle = server.Handle(number)
    source = Source(name, "blocks", readers.blocks, None, handle, count + has_updates)
    if has_updates:
        add_updates(collect(lineage.Ready(Segment(source, count + 1)), [count]))
    return Segment(source, count)


def run(plan: Plan, on_block: Callable[[int, bytes], None]) -> None:
    updates: list[tuple[int, Any]] = []

    def receive(target: int, data: bytes) -> None:
        if target == writers.TO_DRIVER:
            updates.extend(pickle.loads(data))
        else:
            on_block(target, data)

    if plan.stages:
        server.call("run", receive, stages=plan.stages)
    add_updates(updates)


def add_updates(updates: list[tuple[int, Any]]) -> None:
    for key, update in updates:
        accumulators._accumulatorRegistry[key].add(update)


def collect(node: Node, chosen: list[int] | None = None) -> list[Any]:
    for partition in chosen or ():
        if not 0 <= partition < node.count:
            raise ValueError(f"there is no partition {partition}; the RDD has {node.count}")
    write = partial(writers.frames, writers.in_place, writers.TO_DRIVER)
    plan = Plan(segments_of(node), write, chosen=chosen and sorted(set(chosen)))
    found: dict[int, list[Any]] = {}
    run(plan, lambda target, data: found.setdefault(target, []).extend(pickle.loads(data)))
    order = sorted(found) if chosen is None else chosen
    return [record for partition in order for record in found.get(partition, ())]
