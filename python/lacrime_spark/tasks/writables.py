"""Hadoop's files of keys and values: uncompressed sequence files, and text with a tab between."""

from __future__ import annotations

import io
import os
import struct
from collections.abc import Iterator
from typing import Any

from .readers import Frames, one_file

PACKAGE = "org.apache.hadoop.io."
NUMBERS = {
    "BooleanWritable": struct.Struct(">?"),
    "IntWritable": struct.Struct(">i"),
    "LongWritable": struct.Struct(">q"),
    "FloatWritable": struct.Struct(">f"),
    "DoubleWritable": struct.Struct(">d"),
}
CLASSES = (*NUMBERS, "Text", "BytesWritable", "NullWritable", "MapWritable")
# A map marks each key and value with its class's number, and begins by listing the positive ones.
MAP_CLASSES = {
    -126: "BooleanWritable",
    -125: "BytesWritable",
    -124: "FloatWritable",
    -123: "IntWritable",
    -122: "LongWritable",
    -121: "MapWritable",
    -119: "NullWritable",
    -116: "Text",
}
BYTE, SHORT = struct.Struct("b"), struct.Struct(">H")
INTEGER = NUMBERS["IntWritable"]
MAGIC = b"SEQ\x06"
SYNC_BYTES, RECORDS_BETWEEN_SYNCS = 16, 2000

Pairs = Iterator[tuple[Any, Any]]


def class_of(value: Any) -> str:
    """The class in which Spark would write the value."""
    if type(value) is int:
        return "IntWritable" if -(1 << 31) <= value < 1 << 31 else "LongWritable"
    names = {bool: "BooleanWritable", float: "DoubleWritable", str: "Text", dict: "MapWritable"}
    names |= {bytes: "BytesWritable", bytearray: "BytesWritable", type(None): "NullWritable"}
    if type(value) not in names:
        raise TypeError(f"lacrime cannot write a {type(value).__name__} to a Hadoop file")
    return names[type(value)]


def encode(value: Any, kind: str) -> bytes:
    if class_of(value) != kind:
        raise TypeError(f"wrong class: {value!r} is not a {kind}, as the other records are")
    if kind in NUMBERS:
        return NUMBERS[kind].pack(value)
    if kind == "BytesWritable":
        return INTEGER.pack(len(value)) + bytes(value)
    if kind == "MapWritable":
        numbers = {name: number for number, name in MAP_CLASSES.items()} | {"DoubleWritable": 1}
        parts = [(part, class_of(part)) for entry in value.items() for part in entry]
        entries = (BYTE.pack(numbers[kind]) + encode(part, kind) for part, kind in parts)
        name = f"{PACKAGE}DoubleWritable".encode()
        listed = bytes([1, 1]) + SHORT.pack(len(name)) + name
        return listed + INTEGER.pack(len(value)) + b"".join(entries)
    return b"" if value is None else text(value)


def text(value: str) -> bytes:
    data = value.encode()
    if len(data) < 128:
        return bytes([len(data)]) + data
    size = (len(data).bit_length() + 7) // 8
    return bytes([0x90 - size]) + len(data).to_bytes(size, "big") + data


def write_sequence(kinds: list[str], index: int, pairs: Pairs) -> Iterator[tuple[int, bytes]]:
    sync, not_compressed = os.urandom(SYNC_BYTES), bytes(2)
    names = b"".join(text(PACKAGE + kind) for kind in kinds)
    yield index, MAGIC + names + not_compressed + INTEGER.pack(0) + sync
    for number, pair in enumerate(pairs, 1):
        key, value = map(encode, pair, kinds)
        yield index, INTEGER.pack(len(key) + len(value)) + INTEGER.pack(len(key)) + key + value
        if number % RECORDS_BETWEEN_SYNCS == 0:
            yield index, INTEGER.pack(-1) + sync


class Stream(io.RawIOBase):
    def __init__(self, frames: Frames) -> None:
        self.pieces, self.piece = one_file(frames), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self.piece = self.piece or memoryview(next(self.pieces, b""))
        size = min(len(buffer), len(self.piece))
        buffer[:size], self.piece = self.piece[:size], self.piece[size:]
        return size


def take(stream: Any, size: int) -> Any:
    if size < 0 or len(data := stream.read(size)) < size:
        raise ValueError("the sequence file is cut off or damaged")
    return data


def decode(stream: Any, kind: str) -> Any:
    if kind in NUMBERS:
        return NUMBERS[kind].unpack(take(stream, NUMBERS[kind].size))[0]
    if kind == "BytesWritable":
        return bytearray(take(stream, decode(stream, "IntWritable")))
    if kind == "NullWritable":
        return None
    if kind == "MapWritable":
        return decode_map(stream)
    if kind != "Text":
        raise ValueError(f"lacrime cannot read a {kind}")
    [size] = take(stream, 1)
    size = size if size < 128 else int.from_bytes(take(stream, 0x90 - size), "big")
    return take(stream, size).decode(errors="replace")


def decode_map(stream: Any) -> dict[Any, Any]:
    def number(layout: struct.Struct) -> Any:
        return layout.unpack(take(stream, layout.size))[0]

    def part() -> Any:
        return decode(stream, kinds.get(number(BYTE), "class that the map does not list"))

    kinds = dict(MAP_CLASSES)
    for _ in range(number(BYTE)):
        listed = number(BYTE)
        kinds[listed] = take(stream, number(SHORT)).decode().removeprefix(PACKAGE)
    return {part(): part() for _ in range(number(INTEGER))}


def read_sequence(_: int, frames: Frames, __: object) -> Pairs:
    stream = io.BufferedReader(Stream(frames))
    if stream.read(len(MAGIC)) != MAGIC:
        raise ValueError("the file is not a sequence file")
    kinds = [decode(stream, "Text").removeprefix(PACKAGE) for _ in range(2)]
    if any(take(stream, 2)) or not set(kinds) <= set(CLASSES):
        raise ValueError(f"lacrime reads only uncompressed sequence files of {', '.join(CLASSES)}")
    for _ in range(2 * decode(stream, "IntWritable")):
        decode(stream, "Text")
    take(stream, SYNC_BYTES)
    while stream.peek(1):
        if decode(stream, "IntWritable") == -1:
            take(stream, SYNC_BYTES)
        else:
            take(stream, INTEGER.size)
            yield decode(stream, kinds[0]), decode(stream, kinds[1])


def read_placed_lines(_: int, frames: Frames, __: object) -> Pairs:
    """Each line with the place of its first byte in the file."""
    place = 0
    for run in io.BufferedReader(Stream(frames)):
        for line in run.splitlines(keepends=True):
            yield place, line.rstrip(b"\r\n").decode("utf-8" if place else "utf-8-sig", "replace")
            place += len(line)
