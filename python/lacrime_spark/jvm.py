"""Stands in for the few Java objects that programs reach through Py4J, and refuses the rest.

They are Hadoop's `FileSystem` and `Path`, and the three ways to get text from a `_jdf`.
"""

from __future__ import annotations

import atexit
import posixpath
from types import SimpleNamespace
from typing import Any, NoReturn

from . import server, shipping
from .errors import JobFailed, Unsupported

__all__ = ["Py4JError", "Py4JJavaError", "java_import"]

Py4JError = Py4JJavaError = JobFailed


def java_import(*_: object) -> None:
    """Classes are found by their last name alone, so there is nothing to import."""


def refuse(name: str) -> NoReturn:
    instead = "of Java it imitates only Hadoop's FileSystem and Path, and the text of a `_jdf`"
    raise Unsupported(f"a JVM (`{name}`)", instead)


class Java:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        refuse(f"{type(self).__name__}.{name}")

    def toString(self) -> str:
        return str(self)


class Package:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return CLASSES.get(name.rpartition(".")[2]) or Package(f"{self._name}.{name}")

    def __call__(self, *_: object) -> NoReturn:
        refuse(self._name)


class URI(Java):
    def __init__(self, text: object) -> None:
        self._text = str(text)

    @classmethod
    def create(cls, text: str) -> URI:
        return cls(text)

    def __str__(self) -> str:
        return self._text

    def getPath(self) -> str:
        _, scheme_end, rest = self._text.partition("://")
        return "/" + rest.partition("/")[2] if scheme_end else self._text.removeprefix("file:")


class Path(Java):
    def __init__(self, *parts: object) -> None:
        self._text = posixpath.join(*map(str, parts)).rstrip("/") or "/"

    def __str__(self) -> str:
        return self._text

    def getName(self) -> str:
        return posixpath.basename(self._text)

    def getParent(self) -> Path:
        return Path(posixpath.dirname(self._text))

    def toUri(self) -> URI:
        return URI(self)

    def getFileSystem(self, _: object) -> FileSystem:
        return FileSystem(self._text)


class FileStatus(Java):
    def __init__(self, entry: dict[str, Any]) -> None:
        self._entry = entry

    def getPath(self) -> Path:
        return Path(self._entry["address"])

    def getLen(self) -> int:
        return int(self._entry["size"])

    def getModificationTime(self) -> int:
        return int(self._entry["modified"])

    def isDirectory(self) -> bool:
        return bool(self._entry["is_folder"])

    def isFile(self) -> bool:
        return not self.isDirectory()


class OutputStream(Java):
    """The file is written here, and copied to its place when it is closed."""

    def __init__(self, target: str) -> None:
        self._target = target
        self._file = open(shipping.new_path(), "wb")  # noqa: SIM115
        atexit.register(self.close)

    def write(self, data: bytes | int) -> None:
        self._file.write(bytes([data & 0xFF]) if isinstance(data, int) else data)

    def writeBytes(self, text: str) -> None:
        """As in Java, only the low byte of each character is written."""
        self._file.write(text.encode("utf-16-le")[::2])

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        if not self._file.closed:
            self._file.close()
            server.file("upload", path=self._file.name, target=self._target)


class FileSystem(Java):
    def __init__(self, address: str) -> None:
        scheme, scheme_end, rest = address.partition("://")
        self._root = f"{scheme}://{rest.partition('/')[0]}" if scheme_end else ""

    @classmethod
    def get(cls, *uri_and_configuration: object) -> FileSystem:
        return cls(str(uri_and_configuration[0]) if len(uri_and_configuration) > 1 else "")

    def _at(self, path: Path) -> str:
        text = str(path)
        return self._root + text if text.startswith("/") else text

    def _status(self, path: Path) -> Any:
        return server.file("status", path=self._at(path))

    def exists(self, path: Path) -> bool:
        return self._status(path) is not None

    def getFileStatus(self, path: Path) -> FileStatus:
        if entry := self._status(path):
            return FileStatus(entry)
        raise JobFailed(f"FileNotFoundException: File {path} does not exist")

    def isDirectory(self, path: Path) -> bool:
        return self.exists(path) and self.getFileStatus(path).isDirectory()

    def isFile(self, path: Path) -> bool:
        return self.exists(path) and self.getFileStatus(path).isFile()

    def listStatus(self, path: Path) -> list[FileStatus]:
        if (status := self.getFileStatus(path)).isFile():
            return [status]
        return list(map(FileStatus, server.file("list", path=self._at(path))))

    def globStatus(self, pattern: Path) -> list[FileStatus]:
        return list(map(FileStatus, server.file("glob", path=self._at(pattern))))

    def getContentSummary(self, path: Path) -> Any:
        sizes, pending = [], [self.getFileStatus(path)]
        while pending:
            if (status := pending.pop()).isFile():
                sizes.append(status.getLen())
            else:
                pending += self.listStatus(status.getPath())
        return SimpleNamespace(getLength=lambda: sum(sizes), getFileCount=lambda: len(sizes))

    def create(self, path: Path, overwrite: bool = True) -> OutputStream:
        if not overwrite and self.exists(path):
            raise JobFailed(f"FileAlreadyExistsException: File already exists: {path}")
        return OutputStream(self._at(path))

    def mkdirs(self, path: Path) -> bool:
        server.file("make_folder", path=self._at(path))
        return True

    def delete(self, path: Path, recursive: bool = True) -> bool:
        if not self.exists(path):
            return False
        if not recursive and self.isDirectory(path) and self.listStatus(path):
            raise JobFailed(f"Directory {path} is not empty")
        server.file("remove", path=self._at(path))
        return True

    def rename(self, source: Path, target: Path) -> bool:
        if self.isDirectory(target):
            target = Path(target, source.getName())
        if not self.exists(source) or self.exists(target):
            return False
        server.file("rename", source=self._at(source), target=self._at(target))
        return True

    def close(self) -> None:
        """It holds nothing open."""


class Configuration(Java):
    """Hadoop's settings are Spark's that start with `spark.hadoop.`."""

    def set(self, key: str, value: str) -> None:
        server.call("configure", settings=[(f"spark.hadoop.{key}", str(value))])

    def get(self, key: str, default: str | None = None) -> Any:
        value = server.call("hadoop_setting", key=key)
        return default if value is None else value


class JavaSparkContext(Java):
    def hadoopConfiguration(self) -> Configuration:
        return Configuration()


class Plan(Java):
    def __init__(self, frame: Any, mode: str, section: str = "") -> None:
        self._frame, self._mode, self._section = frame, mode, section

    def __str__(self) -> str:
        text: str = self._frame._explain_string(mode=self._mode)
        if not self._section:
            return text
        return text.partition(f"== {self._section} ==\n")[2].partition("\n== ")[0] or text

    treeString = __str__


class QueryExecution(Plan):
    def __init__(self, frame: Any) -> None:
        super().__init__(frame, "extended")

    def simpleString(self) -> str:
        return str(Plan(self._frame, "simple"))

    def executedPlan(self) -> Plan:
        return Plan(self._frame, "simple", "Physical Plan")

    sparkPlan = executedPlan

    def optimizedPlan(self) -> Plan:
        return Plan(self._frame, "extended", "Optimized Logical Plan")

    def analyzed(self) -> Plan:
        return Plan(self._frame, "extended", "Analyzed Logical Plan")

    def logical(self) -> Plan:
        return Plan(self._frame, "extended", "Parsed Logical Plan")

    def explainString(self, mode: str) -> str:
        return str(Plan(self._frame, mode))


class JavaFrame(Java):
    def __init__(self, frame: Any) -> None:
        self._frame = frame

    def queryExecution(self) -> QueryExecution:
        return QueryExecution(self._frame)

    def schema(self) -> Any:
        return self._frame.schema

    def showString(self, rows: int, truncate: int = 20, vertical: bool = False) -> str:
        return str(self._frame._show_string(rows, truncate, vertical))


CLASSES: dict[str, Any] = {
    **{kind.__name__: kind for kind in (URI, Path, FileSystem, Configuration)},
    "PythonSQLUtils": SimpleNamespace(explainString=QueryExecution.explainString),
    "ExplainMode": SimpleNamespace(fromString=str),
}
ROOTS = {
    "_jvm": Package("_jvm"),
    "_gateway": SimpleNamespace(jvm=Package("_gateway.jvm")),
    "_jsc": JavaSparkContext(),
}
