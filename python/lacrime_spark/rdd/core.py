"""What all of an RDD's methods build on: its lineage, its partitioner, and whether it is cached."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, NoReturn

from pyspark import StorageLevel

from ..errors import Unsupported, refusal
from ..tasks import regroup
from ..tasks.stage import Step
from . import jobs, lineage

Function = Callable[..., Any]
NOT_STORED = StorageLevel(False, False, False, False, 1)
MEGABYTES = {"k": 1 / 1024, "m": 1, "g": 1024, "t": 1 << 20}


class Partitioner(NamedTuple):
    numPartitions: int
    partitionFunc: Function

    def __call__(self, key: Any) -> int:
        return int(self.partitionFunc(key) % self.numPartitions)


class Core:
    def __init__(self, node: lineage.Node, ctx: Any, partitioner: Partitioner | None = None):
        self._node, self.ctx, self.partitioner = node, ctx, partitioner
        self._name: str | None = None
        self._level = NOT_STORED
        self._checkpoint: str | None = None

    def _derive(self, node: lineage.Node, partitioner: Partitioner | None = None) -> Any:
        return type(self)(node, self.ctx, partitioner)

    def _then(self, name: str, step: Step, keeps_keys: bool = False) -> Any:
        node = lineage.Mapped(name, self._node, step)
        return self._derive(node, self.partitioner if keeps_keys else None)

    def _shuffled(self, name: str, partitions: int, partitioner: Partitioner | None = None) -> Any:
        """For an RDD of `(partition, records)`."""
        return self._derive(lineage.Shuffled(name, self._node, partitions), partitioner)

    def _collect(self, partitions: list[int] | None = None) -> list[Any]:
        self.ctx._check_running()
        return jobs.collect(self._node, partitions)

    def _reducers(self, asked: int | None) -> int:
        if asked is not None:
            if asked < 1:
                raise ValueError("Number of partitions must be positive.")
            return asked
        is_set = self.ctx._conf.contains("spark.default.parallelism")
        return int(self.ctx.defaultParallelism) if is_set else self._node.reducers

    def _megabytes(self) -> float:
        """How much a worker may hold before it spills."""
        text = self.ctx._conf.get("spark.python.worker.memory", "512m").lower().removesuffix("b")
        if text[-1:] not in MEGABYTES:
            raise ValueError("spark.python.worker.memory needs a unit, as in `512m`")
        return float(text[:-1]) * MEGABYTES[text[-1]] * 0.9

    @property
    def context(self) -> Any:
        return self.ctx

    def getNumPartitions(self) -> int:
        return self._node.count

    def id(self) -> int:
        return self._node.id

    def name(self) -> str | None:
        return self._name

    def setName(self, name: str) -> Any:
        self._name = name
        return self

    def __repr__(self) -> str:
        return str(self._node)

    def toDebugString(self) -> bytes:
        return lineage.describe(self._node).encode()

    def __reduce__(self) -> NoReturn:
        raise RuntimeError(
            "[RDD_TRANSFORM_ONLY_VALID_ON_DRIVER] an RDD cannot be used inside a function that "
            "is given to another; collect or broadcast it first, or use `join`"
        )

    @property
    def is_cached(self) -> bool:
        return self._level is not NOT_STORED

    def cache(self) -> Any:
        return self.persist()

    def persist(self, storageLevel: StorageLevel = StorageLevel.MEMORY_ONLY) -> Any:
        """Every level is kept in the same way: by the executors, which spill it as they need."""
        if not isinstance(storageLevel, StorageLevel):
            raise TypeError("storageLevel must be of type pyspark.StorageLevel")
        self._level, self._node.is_cached = storageLevel, True
        return self

    def unpersist(self, blocking: bool = False) -> Any:
        self._level, self._node.is_cached = NOT_STORED, self._checkpoint is not None
        if not self._node.is_cached and not isinstance(self._node, lineage.Shuffled):
            self._node.stored = None
        return self

    def getStorageLevel(self) -> StorageLevel:
        return self._level

    def checkpoint(self) -> None:
        """A checkpoint is a cache that `unpersist` leaves alone; nothing is written to the folder."""
        if self.ctx.getCheckpointDir() is None:
            raise RuntimeError("Checkpoint directory has not been set in the SparkContext")
        self._checkpoint, self._node.is_cached = "reliable", True

    def localCheckpoint(self) -> None:
        self._checkpoint, self._node.is_cached = "local", True

    @property
    def is_checkpointed(self) -> bool:
        return self._checkpoint == "reliable"

    def isCheckpointed(self) -> bool:
        return self._checkpoint is not None and self._node.stored is not None

    def isLocallyCheckpointed(self) -> bool:
        return self._checkpoint == "local"

    def getCheckpointFile(self) -> None:
        if self.is_checkpointed and self.isCheckpointed():
            raise Unsupported("checkpoint files", "use `saveAsPickleFile`")

    def cleanShuffleDependencies(self, blocking: bool = False) -> None:
        """A shuffle's rows are dropped when no RDD needs them."""

    def getResourceProfile(self) -> None:
        return None

    withResources = refusal("resource profiles", "size the executors with `spark.executor.*`")
    barrier = refusal("barrier stages")

    def toDF(self, schema: Any = None, sampleRatio: float | None = None) -> Any:
        from pyspark.sql import SparkSession

        session: Any = SparkSession.builder.getOrCreate()
        return session.createDataFrame(self, schema, sampleRatio)


def united(rdds: list[Any]) -> Any:
    """As in Spark, RDDs that are partitioned alike are united partition by partition."""
    first = rdds[0]
    rdd = first._derive(lineage.Union("union", *(each._node for each in rdds)))
    if first.partitioner is None or any(each.partitioner != first.partitioner for each in rdds):
        return rdd
    count = first.partitioner.numPartitions
    step = partial(regroup.to_partition, list(range(count)) * len(rdds))
    return rdd._then("union", step)._shuffled("union", count, first.partitioner)
