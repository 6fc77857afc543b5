"""Turns a task's records into blocks: runs of bytes, each with the partition that it goes to."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

from lacrime_worker import columns
from pyspark import accumulators, cloudpickle

from .readers import PICKLE_FILE_MARK, sized

BLOCK_BYTES = 256 << 10
MAX_BATCH_RECORDS = 1 << 15
LINES_PER_BLOCK = 2048
# Accumulators' updates go to this partition when the blocks go to the driver.
TO_DRIVER = -1

Block = tuple[int, bytes]
Records = Iterator[Any]
dumps: Callable[[Any], bytes] = cloudpickle.dumps


def pickled_batches(records: Records) -> Iterator[bytes]:
    """Batches start small, since the records may be large, and grow while their pickles are small."""
    size = 16
    while batch := list(islice(records, size)):
        data = dumps(batch)
        yield data
        size = max(1, min(size * 8, size * BLOCK_BYTES // len(data), MAX_BATCH_RECORDS))


def frames(
    make_blocks: Callable[[int, Records], Iterable[Block]],
    updates_to: int,
    index: int,
    records: Records,
    _: object,
) -> Iterator[bytes]:
    """The updates come last, so they count only if the task succeeds."""
    held: list[Block] = []
    size = 0
    for block in make_blocks(index, records):
        held.append(block)
        size += len(block[1])
        if size >= BLOCK_BYTES // 2:
            yield frame(held)
            held, size = [], 0
    if registry := accumulators._accumulatorRegistry:
        held.append((updates_to, dumps([(key, each._value) for key, each in registry.items()])))
    if held:
        yield frame(held)


def frame(blocks: list[Block]) -> bytes:
    targets, data = zip(*blocks)
    buffers = [columns.NO_NULLS, array("q", targets).tobytes(), *columns.binary_column(data)]
    return columns.batch(len(blocks), buffers)


def in_place(index: int, records: Records) -> Iterator[Block]:
    return ((index, data) for data in pickled_batches(records))


def routed(_: int, batches: Iterator[tuple[int, Iterable[Any]]]) -> Iterator[Block]:
    for target, records in batches:
        for data in pickled_batches(iter(records)):
            yield target, data


def text_file(compression: str, index: int, records: Records) -> Iterator[Block]:
    def line(record: Any) -> str:
        return record.decode(errors="replace") if isinstance(record, bytes) else str(record)

    def pieces() -> Iterator[bytes]:
        while batch := list(islice(records, LINES_PER_BLOCK)):
            yield ("\n".join(map(line, batch)) + "\n").encode()

    return ((index, data) for data in compressed(pieces(), compression) if data)


def pickle_file(index: int, records: Records) -> Iterator[Block]:
    pieces = chain([PICKLE_FILE_MARK], map(sized, pickled_batches(records)))
    return ((index, data) for data in pieces)


def compressed(pieces: Iterator[bytes], compression: str) -> Iterator[bytes]:
    if not compression:
        yield from pieces
        return
    import bz2
    import zlib

    header = zlib.MAX_WBITS | (16 if compression == ".gz" else 0)
    packer: Any = bz2.BZ2Compressor() if compression == ".bz2" else zlib.compressobj(wbits=header)
    yield from map(packer.compress, pieces)
    yield packer.flush()
