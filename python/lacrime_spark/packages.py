"""Packs the modules that executors on other machines would otherwise lack."""

from __future__ import annotations

import os
import sys
import tarfile
from collections.abc import Iterator
from typing import Any

import pyspark

from . import server, shipping

# A larger package must be installed on the nodes, or come in an environment's archive.
MAX_PACKAGE_BYTES = 32 << 20
UNUSED_PARTS_OF_PYSPARK = (
    *("bin", "core", "data", "examples", "jars", "licenses", "ml", "mllib", "pandas"),
    *("pipelines", "python", "sbin", "streaming", "testing", "tests"),
)
COMPILED = (".so", ".pyd", ".dylib")

# The path of each file, by its name in the archive.
Members = dict[str, str]


class Packages:
    def __init__(self, program_folder: str | None, client_modules: set[str]) -> None:
        self.program_folder = program_folder
        self.client_modules = client_modules
        self.seen = {"__main__", "pyspark", "lacrime_spark", "lacrime_worker"}
        self.seen.update(sys.stdlib_module_names)
        # The program's own modules win over a node's, and a node's packages over the driver's.
        self.first: list[shipping.File] = []
        self.last: list[shipping.File] = []
        members = dict(files_of(os.path.dirname(pyspark.__file__), UNUSED_PARTS_OF_PYSPARK))
        for path in self._beside_program():
            members.update(pure_python(path))
        self.first.append(pack(members))

    def _beside_program(self) -> Iterator[str]:
        """A function may import one of these on an executor, though the driver never does."""
        for entry in os.scandir(self.program_folder) if self.program_folder else ():
            is_package = os.path.isfile(os.path.join(entry.path, "__init__.py"))
            if is_package or (entry.name.endswith(".py") and entry.is_file()):
                self.seen.add(entry.name.removesuffix(".py"))
                yield entry.path

    def _pack_new_imports(self) -> None:
        members: Members = {}
        for name, module in list(sys.modules.items()):
            if "." in name or name in self.seen or name in self.client_modules:
                continue
            self.seen.add(name)
            spec = getattr(module, "__spec__", None)
            for path in (spec.submodule_search_locations or [spec.origin]) if spec else ():
                if path and os.path.exists(path) and not path.startswith(server.folder):
                    members.update(pure_python(os.path.abspath(path)))
        if members:
            self.last.append(pack(members))

    def add_to(self, opening: dict[str, Any]) -> list[shipping.File]:
        self._pack_new_imports()
        for key, files in [("first_paths", self.first), ("last_paths", self.last)]:
            for file in files:
                folder = f"{file['name']}.unpacked"
                opening["archives"][folder] = file["name"]
                opening[key].append(folder)
        return self.first + self.last


def files_of(path: str, left_out: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    parent = os.path.dirname(path)
    if not os.path.isdir(path):
        yield os.path.basename(path), path
    for folder, folders, files in os.walk(path):
        if folder == path:
            folders[:] = [name for name in folders if name not in left_out]
        for file in (os.path.join(folder, name) for name in files):
            if os.path.isfile(file):
                yield os.path.relpath(file, parent), file


def pure_python(path: str) -> Members:
    """The files of a module or package, or none if it is too large or has compiled parts."""
    members, size = {}, 0
    for name, file in files_of(path):
        size += os.path.getsize(file)
        if name.endswith(COMPILED) or size > MAX_PACKAGE_BYTES:
            return {}
        members[name] = file
    return members


def pack(members: Members) -> shipping.File:
    # A tar keeps exact times, without which Python would compile every module again.
    path = shipping.new_path()
    with tarfile.open(path, "w:gz", compresslevel=1, dereference=True) as archive:
        for name, file in members.items():
            archive.add(file, name)
    return shipping.share(path)
