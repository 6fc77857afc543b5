"""Works out how many partitions Spark would read a DataFrame's files in.

lacrime cuts files in its own way. Spark's number still matters, because a shuffle of `df.rdd`
makes that many partitions, and they decide the order of its results.
"""

from __future__ import annotations

from typing import Any

from .. import inputs
from ..errors import JobFailed

MAX_SPLIT_BYTES = 128 << 20
# Spark counts each file as this much longer than it is, for the cost of opening it.
OPENING_BYTES = 4 << 20


def spark_partitions(frame: Any) -> int | None:
    """For a frame with no shuffle. Gives `None` if its steps do not lead straight to files."""
    cores, total, pending = frame.sparkSession.sparkContext.defaultParallelism, 0, [frame._plan]
    while pending:
        plan = pending.pop()
        if type(plan).__name__ == "DataSource" and plan._paths:
            options = {key.lower(): value.lower() for key, value in (plan._options or {}).items()}
            try:
                files = [file for path in plan._paths for file in inputs.list_files(path)]
            except JobFailed:
                return None
            total += count(files, cores, can_split=options.get("multiline") != "true")
        elif plan._child is None:
            return None
        else:
            pending += filter(None, [plan._child, vars(plan).get("other")])
    return total or None


def count(files: list[inputs.Entry], cores: int, can_split: bool) -> int:
    share = sum(file["size"] + OPENING_BYTES for file in files) // cores
    limit = min(MAX_SPLIT_BYTES, max(OPENING_BYTES, share))
    splits = []
    for file in files:
        step = limit if can_split and not file["location"].endswith(".gz") else file["size"] + 1
        splits += [min(step, file["size"] - start) for start in range(0, file["size"], step)]
    partitions, used = 0, limit
    for size in sorted(splits, reverse=True):
        if used + size > limit:
            partitions, used = partitions + 1, 0
        used += size + OPENING_BYTES
    return partitions
