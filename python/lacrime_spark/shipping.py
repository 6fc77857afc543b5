"""Decides which Python the executors run, and gets the program's files and modules to them.

Workers that share the driver's machine and interpreter import from where the driver does. Any
others are sent PySpark, the modules beside the program, and the pure-Python packages it imported.
"""

from __future__ import annotations

import importlib
import itertools
import json
import os
import shutil
import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any

from . import server
from .files import SparkFiles, unpack

INTERNAL_FOLDER = ".lacrime"
IMPORTABLE_ARCHIVES = (".zip", ".egg", ".whl")

File = dict[str, str]
_numbers = itertools.count()
_shipment: Shipment


def start(program_folder: str | None) -> None:
    global _shipment
    SparkFiles._root = os.path.join(server.folder, "files")
    os.makedirs(SparkFiles.get(INTERNAL_FOLDER))
    sys.path.insert(1, SparkFiles._root)
    _shipment = Shipment(program_folder)
    _shipment.apply(server.call("configure", settings=[]))


def current() -> Shipment:
    return _shipment


def new_path() -> str:
    return SparkFiles.get(f"{INTERNAL_FOLDER}/{next(_numbers)}")


def share(path: str) -> File:
    """Takes a file in the driver's `SparkFiles` folder, and keeps its name on the executors."""
    name = os.path.relpath(path, SparkFiles._root)
    return {"name": name, "location": server.file("share", path=path)}


def share_bytes(data: bytes) -> File:
    with open(new_path(), "wb") as file:
        file.write(data)
    return share(file.name)


class Shipment:
    def __init__(self, program_folder: str | None) -> None:
        self.program_folder = program_folder
        self.settings: dict[str, str] = {}
        self.is_local = True
        self.files: dict[str, File] = {}
        # The address from which each name was added.
        self.origins: dict[str, str] = {}
        self.archives: dict[str, str] = {}
        self.import_paths: list[str] = []
        # Modules that were loaded for PySpark's client, and not for the program.
        self.client_modules = set(sys.modules)

    def apply(self, configuration: dict[str, Any]) -> None:
        self.settings, self.is_local = dict(configuration["settings"]), configuration["is_local"]
        adders: list[tuple[list[str], Callable[[str], object]]] = [
            (["spark.files", "spark.yarn.dist.files"], self.add_file),
            (["spark.archives", "spark.yarn.dist.archives"], self.add_archive),
            (["spark.submit.pyFiles", "spark.yarn.dist.pyFiles"], self.add_python_file),
        ]
        for keys, add in adders:
            for key in keys:
                for address in filter(None, self.settings.get(key, "").split(",")):
                    add(address.strip())

    def add_file(self, address: str, recursive: bool = False) -> str:
        """`path#name` gives the file another name. Returns the name."""
        source, _, name = address.partition("#")
        name = name or os.path.basename(source.rstrip("/"))
        self._copy(source, name, recursive)
        link_in_master(name)
        return name

    def add_python_file(self, address: str) -> None:
        name = self.add_file(address)
        if name.lower().endswith(IMPORTABLE_ARCHIVES) and name not in self.import_paths:
            self.import_paths.append(name)
            sys.path.insert(1, SparkFiles.get(name))
        importlib.invalidate_caches()

    def add_archive(self, address: str) -> None:
        source, _, name = address.partition("#")
        name = name or os.path.basename(source)
        packed = self.archives[name] = f"{INTERNAL_FOLDER}/archive-{name}"
        self._copy(source, packed)
        if not self.interpreter.removeprefix("./").startswith(f"{name}/"):
            unpack(SparkFiles.get(packed), SparkFiles.get(name))
            link_in_master(name)

    def _copy(self, source: str, name: str, recursive: bool = False) -> None:
        if os.path.isabs(name) or ".." in name.split("/"):
            raise ValueError(f"`{name}` cannot be the name of a shipped file; use a plain name")
        source = source.removeprefix("file://").removeprefix("file:")
        source = source if "://" in source else os.path.abspath(source)
        if name in self.origins:
            if self.origins[name] != source:
                other = self.origins[name]
                raise ValueError(f"{source} and {other} would both be shipped as `{name}`")
            return
        copy = SparkFiles.get(name)
        if os.path.isdir(source):
            if not recursive:
                raise ValueError(f"{source} is a folder; zip it, or pass `recursive=True`")
            shutil.copytree(source, copy)
            paths = [os.path.join(at, file) for at, _, files in os.walk(copy) for file in files]
        else:
            server.file("download", source=source, path=copy)
            paths = [copy]
        self.files.update((file["name"], file) for file in map(share, paths))
        self.origins[name] = source

    @property
    def interpreter(self) -> str:
        named = self.settings.get("spark.pyspark.python") or os.environ.get("PYSPARK_PYTHON")
        if self.is_local:
            return named or sys.executable
        named = named or self.settings.get("spark.executorEnv.PYSPARK_PYTHON")
        return named or f"python{python_version()}"

    @cached_property
    def packages(self) -> Any:
        from .packages import Packages

        return Packages(self.program_folder, self.client_modules)

    def closure(self, code: dict[str, str], own_files: list[File]) -> dict[str, Any]:
        files, archives = dict(self.files), dict(self.archives)
        interpreter, environment = self.interpreter, None
        first, _, rest = interpreter.removeprefix("./").partition("/")
        if first in archives:
            interpreter, environment = rest, files.pop(archives.pop(first))
        elif self.is_local:
            interpreter = os.path.abspath(shutil.which(interpreter) or interpreter)
        opening = {
            **code,
            "folder": os.getcwd() if self.is_local else None,
            "archives": archives,
            "first_paths": list(self.import_paths),
            "last_paths": [],
            "environment": {
                key.removeprefix("spark.executorEnv."): value
                for key, value in self.settings.items()
                if key.startswith("spark.executorEnv.")
            },
        }
        if interpreter == sys.executable and self.is_local:
            opening["first_paths"] = [os.path.abspath(path) for path in sys.path]
        else:
            own_files = own_files + self.packages.add_to(opening)
        return {
            "interpreter": interpreter,
            "environment": environment,
            "python": python_version(),
            "time_zone": local_time_zone(),
            "files": [*files.values(), *own_files],
            "opening": json.dumps(opening),
        }


def link_in_master(name: str) -> None:
    """In cluster mode YARN puts a program's files and archives in its working folder."""
    if "LACRIME_HANDOVER" in os.environ and "/" not in name and not os.path.lexists(name):
        os.symlink(SparkFiles.get(name), name)


def python_version() -> str:
    return "{}.{}".format(*sys.version_info)


def local_time_zone() -> str:
    """PySpark gives timestamps to Python on the machine's clock, whatever the session's zone."""
    import time

    name = os.environ.get("TZ", "").lstrip(":") or os.path.realpath("/etc/localtime")
    name = name.rpartition("zoneinfo/")[2]
    if "/" in name and not name.startswith(("/", "posix/", "right/")):
        return name
    offset = time.strftime("%z")
    return f"{offset[:3]}:{offset[3:]}"
