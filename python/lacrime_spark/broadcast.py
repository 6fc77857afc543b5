"""A value that is sent to each executor once, as a file, and loaded once by each worker."""

from __future__ import annotations

import os
import pickle
from typing import Any, Generic, TypeVar

from .files import SparkFiles

T = TypeVar("T")

# On an executor: the broadcasts of the latest task, by file name.
loaded: dict[str, Broadcast[Any]] = {}


class Broadcast(Generic[T]):
    value: T

    def __init__(self, file: dict[str, str]) -> None:
        self._file = file
        self._is_destroyed = False

    def __getattr__(self, name: str) -> Any:
        # Once loaded, `value` is a plain attribute, which a lambda reads at no cost.
        if name != "value":
            raise AttributeError(f"'Broadcast' object has no attribute {name!r}")
        self._check()
        with open(SparkFiles.get(self._file["name"]), "rb") as file:
            self.value = pickle.load(file)
        return self.value

    def __reduce__(self) -> tuple[Any, ...]:
        from . import closures

        self._check()
        closures.note_file(self._file)
        return on_executor, (self._file,)

    def _check(self) -> None:
        if self._is_destroyed:
            raise RuntimeError("this broadcast was destroyed, and cannot be used any more")

    def unpersist(self, blocking: bool = False) -> None:
        """Workers drop a broadcast by themselves, at their first task that does not use it."""

    def destroy(self, blocking: bool = False) -> None:
        self._check()
        self._is_destroyed = True
        os.remove(SparkFiles.get(self._file["name"]))


def on_executor(file: dict[str, str]) -> Broadcast[Any]:
    return loaded.setdefault(file["name"], Broadcast(file))


def keep_only(names: set[str]) -> None:
    for name in loaded.keys() - names:
        del loaded[name]
