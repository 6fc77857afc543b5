"""Moves whole partitions, or batches of them, for `coalesce`, `repartition`, `zip` and the like."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, count, groupby, islice, zip_longest
from operator import itemgetter
from typing import Any

from .writers import pickled_batches

RECORDS_PER_DEAL = 10
DEALS_PER_ROUND = 4096
MASK_32, MASK_64 = (1 << 32) - 1, (1 << 64) - 1

Records = Iterator[Any]


def to_partition(targets: list[int], index: int, records: Records) -> Iterator[Any]:
    yield targets[index], records


def deal(partitions: int, index: int, records: Records) -> Iterator[Any]:
    """Spark deals batches of ten in turn, from a partition that it draws for each source."""
    turns = count(first_draw(index, partitions) + 1)
    while True:
        hands: dict[int, list[Any]] = {}
        for _ in range(DEALS_PER_ROUND):
            if not (batch := list(islice(records, RECORDS_PER_DEAL))):
                break
            hands.setdefault(next(turns) % partitions, []).extend(batch)
        if not hands:
            return
        yield from hands.items()


def first_draw(seed: int, bound: int) -> int:
    """`new XORShiftRandom(seed).nextInt(bound)` in Spark."""
    data = seed.to_bytes(8, "big")
    low = murmur3(data, 0x3C074A61)
    state = murmur3(data, low) << 32 | low
    state ^= state << 21 & MASK_64
    state ^= state >> 35
    state ^= state << 4 & MASK_64
    bits = state & MASK_32 >> 1
    return bound * bits >> 31 if bound & bound - 1 == 0 else bits % bound


def murmur3(data: bytes, code: int) -> int:
    """For data of whole 32-bit words."""

    def rotated(word: int, bits: int) -> int:
        return (word << bits | word >> 32 - bits) & MASK_32

    for at in range(0, len(data), 4):
        word = int.from_bytes(data[at : at + 4], "little") * 0xCC9E2D51 & MASK_32
        code = rotated(code ^ rotated(word, 15) * 0x1B873593 & MASK_32, 13)
        code = (code * 5 + 0xE6546B64) & MASK_32
    code ^= len(data)
    code = (code ^ code >> 16) * 0x85EBCA6B & MASK_32
    code = (code ^ code >> 13) * 0xC2B2AE35 & MASK_32
    return code ^ code >> 16


def tagged(side: int, targets: list[list[int]], index: int, records: Records) -> Iterator[Any]:
    """Sends a copy of the partition to each of its targets, marked with the side that it is from."""
    for data in pickled_batches(records):
        for target in targets[index]:
            yield target, [(side, data)]


class HeldSide:
    """The side that arrives first. It waits in a file while the other is read."""

    def __init__(self, batches: Iterator[tuple[int, bytes]]) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self.batches = 0
        self.other: Records = iter(())
        for side, group in groupby(batches, itemgetter(0)):
            if side == 1:
                self.other = chain.from_iterable(pickle.loads(data) for _, data in group)
                break
            for _, data in group:
                self.file.write(data)
                self.batches += 1

    def __iter__(self) -> Records:
        self.file.seek(0)
        return chain.from_iterable(pickle.load(self.file) for _ in range(self.batches))

    def close(self) -> None:
        self.file.close()


def zipped(_: int, batches: Records) -> Records:
    missing = object()
    with closing(HeldSide(batches)) as left:
        for one, other in zip_longest(left, left.other, fillvalue=missing):
            if one is missing or other is missing:
                raise ValueError("Can only zip RDDs with same number of elements in each partition")
            yield one, other


def crossed(_: int, batches: Records) -> Records:
    with closing(HeldSide(batches)) as right:
        for one in right.other:
            for other in right:
                yield one, other
