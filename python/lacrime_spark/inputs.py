"""The methods of `SparkContext` that make RDDs.

They cut their input where Spark does, because the partitions decide the order of most results.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

from . import server, shipping
from .errors import JobFailed, Unsupported
from .tasks import readers

if TYPE_CHECKING:
    from .rdd import RDD

# Hadoop lets the last split of a file be this much longer than the others.
SPLIT_SLOP = 1.1
MAX_BATCH_RECORDS = 1024
UNREADABLE_COMPRESSIONS = (".snappy", ".lz4", ".zst", ".lzo")

Entry = dict[str, Any]
# The byte ranges of each partition, and the function that turns their bytes into records.
Layout = tuple[list[list[dict[str, Any]]], Callable[..., Iterable[Any]]]


class Inputs:
    defaultParallelism: int
    defaultMinPartitions: int
    _batch_size: int

    def _source(self, name: str, lay_out: Callable[[], Layout]) -> RDD[Any]:
        from .rdd import RDD, lineage

        return RDD(lineage.Files(name, lay_out), self)

    def emptyRDD(self) -> RDD[Any]:
        return self._source("emptyRDD", lambda: ([], readers.pickle_stream))

    def range(
        self, start: int, end: int | None = None, step: int = 1, numSlices: int | None = None
    ) -> RDD[int]:
        return self.parallelize(range(start) if end is None else range(start, end, step), numSlices)

    def parallelize(self, c: Iterable[Any], numSlices: int | None = None) -> RDD[Any]:
        slices = self.defaultParallelism if numSlices is None else int(numSlices)
        if slices < 1:
            raise ValueError("Positive number of partitions required")
        if isinstance(c, range):
            empty = self._source("parallelize", lambda: ([[]] * slices, readers.pickle_stream))
            numbers: RDD[int] = empty._then("range", partial(readers.numbers, c, slices))
            return numbers
        layout = write_slices(list(c), slices, self._batch_size), readers.pickle_stream
        return self._source("parallelize", lambda: layout)

    def textFile(
        self, name: str, minPartitions: int | None = None, use_unicode: bool = True
    ) -> RDD[Any]:
        def lay_out() -> Layout:
            splits = list(line_splits(list_files(name), minPartitions or self.defaultMinPartitions))
            kinds = [(compression(split["location"]), split["start"] == 0) for split in splits]
            return [[split] for split in splits], partial(readers.lines, kinds, use_unicode)

        rdd = self._source(f"textFile({name})", lay_out)
        rdd.setName(name)
        return rdd

    def wholeTextFiles(
        self, path: str, minPartitions: int | None = None, use_unicode: bool = True
    ) -> RDD[Any]:
        return self._whole_files(path, minPartitions, is_text=True, decodes=use_unicode)

    def binaryFiles(self, path: str, minPartitions: int | None = None) -> RDD[Any]:
        return self._whole_files(path, minPartitions, is_text=False, decodes=False)

    def _whole_files(self, path: str, least: int | None, is_text: bool, decodes: bool) -> RDD[Any]:
        def lay_out() -> Layout:
            groups = list(grouped(list_files(path), least or self.defaultMinPartitions))
            files = [
                [
                    (file["address"], compression(file["address"]) if is_text else "")
                    for file in group
                ]
                for group in groups
            ]
            splits = [[whole(file) for file in group] for group in groups]
            return splits, partial(readers.whole_files, files, decodes)

        return self._source(f"files({path})", lay_out)

    def binaryRecords(self, path: str, recordLength: int) -> RDD[bytes]:
        if recordLength < 1:
            raise ValueError("recordLength must be positive")
        read = partial(readers.fixed_records, recordLength)
        return self._source(f"binaryRecords({path})", lambda: (one_file_each(path), read))

    def pickleFile(self, name: str, minPartitions: int | None = None) -> RDD[Any]:
        read = readers.pickle_file
        return self._source(f"pickleFile({name})", lambda: (one_file_each(name), read))

    def union(self, rdds: list[RDD[Any]]) -> Any:
        from .rdd.core import united

        return united(list(rdds))


def write_slices(records: list[Any], slices: int, batch_size: int) -> list[list[dict[str, Any]]]:
    """Spark cuts the records into batches, and then shares whole batches among the partitions."""
    from .tasks.writers import pickled_batches

    size = max(1, min(len(records) // slices, batch_size or MAX_BATCH_RECORDS))
    batches = -(-len(records) // size)
    remaining, ends = iter(records), [0]
    with open(shipping.new_path(), "wb") as file:
        for index in range(slices):
            count = (index + 1) * batches // slices - index * batches // slices
            file.writelines(map(readers.sized, pickled_batches(islice(remaining, count * size))))
            ends.append(file.tell())
    entry = {"location": shipping.share(file.name)["location"], "size": ends[-1]}
    return [[whole(entry) | {"start": ends[at], "end": ends[at + 1]}] for at in range(slices)]


def list_files(patterns: str) -> list[Entry]:
    files: list[Entry] = []
    for pattern in split_patterns(os.fspath(patterns)):
        matches = server.file("glob", path=pattern)
        if not matches:
            raise JobFailed(f"Input path does not exist: {server.file('locate', path=pattern)}")
        for match in filter(is_visible, matches):
            inside = server.file("list", path=match["location"]) if match["is_folder"] else [match]
            files += filter(is_visible, inside)
    for file in files:
        if file["is_folder"]:
            raise JobFailed(f"Path: {file['address']} is a directory; name the files with a `*`")
    return files


def split_patterns(text: str) -> Iterator[str]:
    """Commas separate paths, except within braces."""
    start = depth = 0
    for at, letter in enumerate(text):
        depth += (letter == "{") - (letter == "}")
        if letter == "," and depth == 0:
            yield text[start:at]
            start = at + 1
    yield text[start:]


def is_visible(entry: Entry) -> bool:
    return not os.path.basename(entry["location"]).startswith(("_", "."))


def compression(name: str) -> str:
    ending = os.path.splitext(name)[1]
    if ending in UNREADABLE_COMPRESSIONS:
        raise Unsupported(f"`{ending}` files in RDDs ({name})", "use `spark.read.text(...).rdd`")
    return ending if ending in readers.DECOMPRESSORS else ""


def whole(file: Entry) -> dict[str, Any]:
    size = file["size"]
    return {"location": file["location"], "size": size, "start": 0, "end": size, "by_lines": False}


def one_file_each(path: str) -> list[list[dict[str, Any]]]:
    return [[whole(file)] for file in list_files(path)]


def line_splits(files: list[Entry], least: int) -> Iterator[dict[str, Any]]:
    """The splits of Hadoop's `FileInputFormat`, without the empty ones, which Spark drops."""
    goal = sum(file["size"] for file in files) // max(least, 1)
    for file in (file for file in files if file["size"]):
        if compression(file["location"]):
            yield whole(file)
            continue
        step, start = max(1, min(goal, file["block_size"])), 0
        while (file["size"] - start) / step > SPLIT_SLOP:
            yield whole(file) | {"start": start, "end": start + step, "by_lines": True}
            start += step
        if start < file["size"]:
            yield whole(file) | {"start": start, "by_lines": True}


def grouped(files: list[Entry], least: int) -> Iterator[list[Entry]]:
    goal = -(-sum(file["size"] for file in files) // max(least, 1))
    group, size = [], 0
    for file in files:
        group.append(file)
        size += file["size"]
        if size >= goal:
            yield group
            group, size = [], 0
    if group:
        yield group
