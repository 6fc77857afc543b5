"""`RDD`.

`lineage` says how an RDD is computed, and `jobs` has lacrime compute it. The other modules each
hold one family of the methods that programs call.
"""

from __future__ import annotations

from typing import Generic, TypeVar

from ..tasks.shuffle import portable_hash
from .numeric import Numeric
from .pairs import Pairs
from .saving import Saving

__all__ = ["RDD", "PipelinedRDD", "portable_hash"]

T_co = TypeVar("T_co", covariant=True)


class RDD(Pairs, Numeric, Saving, Generic[T_co]):
    """A collection of Python values in numbered partitions, computed by the executors."""

    # Programs print an RDD's type. `imports` makes the class importable under this name.
    __module__ = "pyspark.core.rdd"


PipelinedRDD = RDD
