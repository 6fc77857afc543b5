"""Pickles a function for the executors, together with all that a worker needs to run it."""

from __future__ import annotations

import base64
import io
import pickle
import threading
from typing import Any

from pyspark import Accumulator, cloudpickle

from . import shipping
from .errors import Unsupported

# A larger pickle travels as a file, once for each executor rather than with every task.
MAX_INLINE_BYTES = 32 << 10

_pickling = threading.local()
CloudPickler: Any = cloudpickle.Pickler


class Pickler(CloudPickler):  # type: ignore[misc]
    has_accumulators = False

    def reducer_override(self, value: object) -> Any:
        self.has_accumulators |= isinstance(value, Accumulator)
        return super().reducer_override(value)


def note_file(file: dict[str, str]) -> None:
    """Called by a value that is being pickled, and needs this file when it is unpickled."""
    getattr(_pickling, "files", []).append(file)


class Closure:
    """`message` is the `Closure` of `crates/python/src/programs/closure.rs`."""

    def __init__(self, task: object) -> None:
        buffer = io.BytesIO()
        pickler = Pickler(buffer)
        files: list[dict[str, str]] = []
        _pickling.files = files
        try:
            pickler.dump(task)
        except (pickle.PickleError, TypeError) as error:
            raise pickle.PicklingError(f"Could not serialize object: {error}") from None
        finally:
            del _pickling.files
        self.has_accumulators = pickler.has_accumulators
        pickled = buffer.getvalue()
        if len(pickled) > MAX_INLINE_BYTES:
            files.append(shipping.share_bytes(pickled))
            code = {"file": files[-1]["name"]}
        else:
            code = {"pickle": base64.b64encode(pickled).decode()}
        self.message = shipping.current().closure(code, files)

    def forbid_accumulators(self, place: str) -> None:
        if self.has_accumulators:
            instead = "count in an RDD's action or `foreach`, or `cache()` the RDD that counts"
            raise Unsupported(f"accumulators in {place}", instead)
