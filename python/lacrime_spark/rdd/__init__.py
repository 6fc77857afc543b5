"""`RDD`.

`lineage` says how an RDD is computed, and `jobs` has lacrime compute it. The other modules each
hold one family of the methods that programs call.
"""

from __future__ import annotations

from typing import Generic, TypeVar

from ..tasks.shuffle import portable_hash
from .actions import Actions
from .numeric import Numeric
from .pairs import Pairs
from .saving import Saving
from .transformations import Transformations

__all__ = ["RDD", "PipelinedRDD", "portable_hash"]

T_co = TypeVar("T_co", covariant=True)


class RDD(Pairs, Transformations, Numeric, Actions, Saving, Generic[T_co]):
    """A collection of Python values in numbered partitions, computed by the executors."""


PipelinedRDD = RDD
