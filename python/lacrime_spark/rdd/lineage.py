"""How an RDD is computed: from files, from stored rows, or from other RDDs.

Between two shuffles, an RDD is a list of segments. A segment is a run of partitions that come
from one source through one chain of functions, so a union has a segment for each of its parts.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..server import Handle
from ..tasks.stage import Step

SPARK_NAMES = {
    "emptyRDD": "EmptyRDD",
    "parallelize": "ParallelCollectionRDD",
    "Files": "HadoopRDD",
    "Shuffled": "ShuffledRDD",
    "Union": "UnionRDD",
}

_ids = itertools.count()


@dataclass(frozen=True)
class Source:
    name: str
    # The `Input` of `crates/python/src/programs/stage.rs`.
    kind: str
    read: Callable[..., Any]
    splits: list[list[dict[str, Any]]] | None = None
    handle: Handle | None = None
    # How many partitions the handle's rows have, if that is known.
    partitions: int | None = None


@dataclass(frozen=True)
class Segment:
    source: Source
    # `None` stands for all of a DataFrame's partitions, where their number does not matter.
    partitions: int | None
    steps: tuple[tuple[Step, int], ...] = ()
    names: tuple[str, ...] = ()


class Node:
    def __init__(self, name: str, *parents: Node) -> None:
        self.name, self.parents, self.id = name, parents, next(_ids)
        self.is_cached = False
        self.stored: Segment | None = None

    def __str__(self) -> str:
        """Starts with the name that Spark has for this kind of RDD."""
        kind = SPARK_NAMES.get(self.name) or SPARK_NAMES.get(type(self).__name__, "PythonRDD")
        return f"{kind}[{self.id}] at {self.name}"

    @property
    def count(self) -> int:
        """The number of partitions."""
        raise NotImplementedError

    @property
    def reducers(self) -> int:
        """The number of partitions that Spark would have here, which a shuffle takes by default."""
        return self.count

    def compute(self) -> list[Segment]:
        raise NotImplementedError

    def segments(self) -> list[Segment]:
        """Every shuffle and cache above this node must have been stored."""
        return [self.stored] if self.stored else self.compute()


class Files(Node):
    """The files are listed when their partitions are first needed, as in Spark."""

    def __init__(self, name: str, lay_out: Callable[[], Any]) -> None:
        super().__init__(name)
        self._lay_out = lay_out

    @cached_property
    def _segment(self) -> Segment:
        splits, read = self._lay_out()
        return Segment(Source(self.name, "files", read, splits), len(splits))

    @property
    def count(self) -> int:
        return self._segment.partitions or 0

    def compute(self) -> list[Segment]:
        return [self._segment] if self.count else []


class Deferred(Node):
    """Stands for a node that takes a job to make, until something needs it."""

    def __init__(self, name: str, make: Callable[[], Node]) -> None:
        super().__init__(name)
        self._make = make

    def resolve(self) -> Node:
        if not self.parents:
            self.parents = (self._make(),)
        return self.parents[0]

    @property
    def count(self) -> int:
        return self.resolve().count

    @property
    def reducers(self) -> int:
        return self.resolve().reducers

    def compute(self) -> list[Segment]:
        return self.resolve().segments()


class Ready(Node):
    def __init__(self, segment: Segment, reducers: int | None = None) -> None:
        super().__init__(segment.source.name)
        self._segment, self._reducers = segment, reducers

    @property
    def reducers(self) -> int:
        return self._reducers or self.count

    @property
    def count(self) -> int:
        return self._segment.partitions or 0

    def compute(self) -> list[Segment]:
        return [self._segment]


class Mapped(Node):
    def __init__(self, name: str, parent: Node, step: Step) -> None:
        super().__init__(name, parent)
        self.step = step
        self._counted: Node = parent._counted if isinstance(parent, Mapped) else parent

    @property
    def count(self) -> int:
        return self._counted.count

    @property
    def reducers(self) -> int:
        return self._counted.reducers

    def compute(self) -> list[Segment]:
        chain, parent = [self], self.parents[0]
        while isinstance(parent, Mapped) and not parent.stored:
            chain.append(parent)
            parent = parent.parents[0]
        chain.reverse()
        segments, offset = [], 0
        for segment in parent.segments():
            steps = (*segment.steps, *((node.step, offset) for node in chain))
            names = (*segment.names, *(node.name for node in chain))
            segments.append(replace(segment, steps=steps, names=names))
            offset += segment.partitions or 0
        return segments


class Union(Node):
    def _parts(self) -> list[Node]:
        """Opens nested unions without recursion, since a loop can make thousands."""
        parts, pending = [], list(reversed(self.parents))
        while pending:
            node = pending.pop()
            if isinstance(node, Union) and not node.stored:
                pending += reversed(node.parents)
            else:
                parts.append(node)
        return parts

    @property
    def count(self) -> int:
        return sum(part.count for part in self._parts())

    @property
    def reducers(self) -> int:
        return sum(part.reducers for part in self._parts())

    def compute(self) -> list[Segment]:
        return [segment for part in self._parts() for segment in part.segments()]


class Shuffled(Node):
    """Its parent gives `(partition, records)`. It is stored once, and reused by later actions."""

    def __init__(self, name: str, parent: Node, partitions: int) -> None:
        super().__init__(name, parent)
        self._partitions = partitions

    @property
    def count(self) -> int:
        return self._partitions

    def compute(self) -> list[Segment]:
        assert not self._partitions
        return []


def unstored(root: Node) -> list[Node]:
    """The shuffles and caches that `root` needs and that are not stored yet, earliest first."""
    found, seen, pending = [], set(), [(root, False)]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            if (node.is_cached or isinstance(node, Shuffled)) and node.count:
                found.append(node)
        elif node.id not in seen and not node.stored:
            seen.add(node.id)
            if isinstance(node, Deferred):
                node.resolve()
            pending += [(node, True), *((parent, False) for parent in node.parents)]
    return found


def describe(root: Node) -> str:
    """The lineage as a tree, with a branch at each shuffle."""
    lines, pending = [], [(root, "", f"({root.count}) ")]
    while pending:
        node, indent, mark = pending.pop()
        lines.append(f"{indent}{mark}{node}{' cached' if node.is_cached else ''}")
        for parent in reversed(node.parents):
            is_branch = isinstance(node, Shuffled)
            inner = indent + "   " * mark.startswith(" +-")
            pending.append((parent, inner, f" +-({parent.count}) " if is_branch else " |  "))
    return "\n".join(lines)
