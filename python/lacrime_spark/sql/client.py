"""Loads PySpark's Connect client without pandas, which would take as long as all the rest."""

from __future__ import annotations

import gc
import importlib
import os
import sys
from types import ModuleType
from typing import Any

from .. import shipping

CLIENT = "pyspark.sql.connect"
_is_loading = False


def replace(owner: object, **members: object) -> None:
    for name, member in members.items():
        setattr(owner, name, member)


class LazyModule(ModuleType):
    """What the client holds in place of a module of pandas. The real one loads on first use."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if not _is_loading:
            return getattr(importlib.import_module(self.__name__), name)
        if name.startswith("is_"):
            return lambda value: getattr(self, name)(value)
        # While it loads, the client uses pandas's classes only in annotations.
        return type(name, (), {})


def load() -> None:
    global _is_loading
    if _is_loading or f"{CLIENT}.session" in sys.modules:
        return
    # gRPC would complain on standard error each time that the program starts a process.
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    # With this, `df.name` checks the name at once, as it does in classic PySpark.
    os.environ["PYSPARK_VALIDATE_COLUMN_NAME_LEGACY"] = "1"
    before, collects = set(sys.modules), gc.isenabled()
    names = ["pandas", "pandas.api", "pandas.api.types", "pandas.core", "pandas.core.frame"]
    stand_ins = {} if "pandas" in before else {name: LazyModule(name) for name in names}
    # pip has checked the version of pandas already.
    utilities = importlib.import_module("pyspark.sql.pandas.utils")
    replace(utilities, require_minimum_pandas_version=lambda: None)
    _is_loading = True
    gc.disable()
    sys.modules.update(stand_ins)
    try:
        for module in ("session", "frames", "functions"):
            importlib.import_module(f"{__package__}.{module}").install()
    finally:
        _is_loading = False
        for name in stand_ins:
            del sys.modules[name]
        gc.freeze()
        if collects:
            gc.enable()
    shipping.current().client_modules |= sys.modules.keys() - before


class Trigger:
    """A program may build columns and UDFs before it has a session, which imports the client."""

    def find_spec(self, name: str, *_: object) -> Any:
        if name != CLIENT or _is_loading:
            return None
        from importlib.machinery import ModuleSpec

        loader: Any = self
        return ModuleSpec(name, loader)

    def create_module(self, _: object) -> None:
        return None

    def exec_module(self, _: ModuleType) -> None:
        # The import goes on with whatever it then finds under the name.
        del sys.modules[CLIENT]
        load()


def load_when_imported() -> None:
    trigger: Any = Trigger()
    sys.meta_path.insert(0, trigger)
