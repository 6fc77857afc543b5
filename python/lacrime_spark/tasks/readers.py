"""Turns what a task is sent into records. Each reader takes a partition, frames and the request.

Files arrive as pieces of any size, and an empty frame ends each file.
"""

from __future__ import annotations

import pickle
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

DECOMPRESSORS = (".gz", ".bz2", ".deflate")
MAX_INFLATED_BYTES = 1 << 20
PICKLE_FILE_MARK = b"lacrime pickles 1\n"

Frames = Iterator[bytes]


def one_file(frames: Frames) -> Frames:
    return iter(lambda: next(frames, b""), b"")


def numbers(whole: range, slices: int, index: int, *_: object) -> range:
    return whole[index * len(whole) // slices : (index + 1) * len(whole) // slices]


def blocks(_: int, frames: Frames, __: object) -> Iterator[Any]:
    return chain.from_iterable(map(pickle.loads, frames))


def sized(data: bytes) -> bytes:
    return len(data).to_bytes(8, "little") + data


def unsized(pieces: Iterable[bytes], opening: bytes = b"") -> Iterator[bytearray]:
    held = bytearray()
    for piece in pieces:
        held += piece
        if opening and len(held) >= len(opening):
            if not held.startswith(opening):
                raise ValueError("`pickleFile` reads only what lacrime's `saveAsPickleFile` wrote")
            del held[: len(opening)]
            opening = b""
        while not opening and len(held) >= (end := 8 + int.from_bytes(held[:8], "little")):
            yield held[8:end]
            del held[:end]
    if held:
        raise ValueError("the file of pickles is cut off")


def pickle_stream(_: int, frames: Frames, __: object) -> Iterator[Any]:
    return chain.from_iterable(map(pickle.loads, unsized(frames)))


def pickle_file(_: int, frames: Frames, __: object) -> Iterator[Any]:
    return chain.from_iterable(map(pickle.loads, unsized(frames, PICKLE_FILE_MARK)))


def fixed_records(length: int, _: int, frames: Frames, __: object) -> Iterator[bytes]:
    rest = b""
    for piece in frames:
        data = rest + piece
        end = len(data) - len(data) % length
        yield from (data[at : at + length] for at in range(0, end, length))
        rest = data[end:]
    if rest:
        raise ValueError(f"the file does not end with a whole record of {length} bytes")


def whole_files(
    files: list[list[tuple[str, str]]], decodes: bool, index: int, frames: Frames, _: object
) -> Iterator[tuple[str, Any]]:
    for name, compression in files[index]:
        data = b"".join(decompressed(one_file(frames), compression))
        yield name, data.decode(errors="replace") if decodes else data


def lines(
    kinds: list[tuple[str, bool]], decodes: bool, index: int, frames: Frames, _: object
) -> Iterator[Any]:
    compression, starts_file = kinds[index]
    texts = whole_lines(decompressed(one_file(frames), compression))
    if starts_file and (first := next(texts, None)) is not None:
        texts = chain([first.removeprefix(BOM_UTF8)], texts)
    found = chain.from_iterable(text.decode(errors="replace").split("\n") for text in texts)
    return found if decodes else map(str.encode, found)


def whole_lines(pieces: Frames) -> Frames:
    """Gives runs of lines, with `\\n` between them and no line break at the end."""
    unfinished: list[bytes] = []
    follows_return = False
    for piece in filter(None, pieces):
        if follows_return:
            piece = piece.removeprefix(b"\n")
        follows_return = piece.endswith(b"\r")
        if b"\r" in piece:
            piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        finished, line_break, rest = piece.rpartition(b"\n")
        if line_break:
            yield b"".join([*unfinished, finished])
            unfinished.clear()
        unfinished.append(rest)
    if last := b"".join(unfinished):
        yield last


def decompressed(pieces: Frames, compression: str) -> Frames:
    if not compression:
        yield from pieces
        return
    import bz2
    import zlib

    inflater: Any = None
    for piece in pieces:
        # A file may be several compressed streams, one after another.
        while piece or inflater:
            if inflater is None:
                any_header = zlib.MAX_WBITS | 32
                is_bzip2 = compression == ".bz2"
                inflater = bz2.BZ2Decompressor() if is_bzip2 else zlib.decompressobj(any_header)
            text = inflater.decompress(piece, MAX_INFLATED_BYTES)
            piece = getattr(inflater, "unconsumed_tail", b"")
            if text:
                yield text
            if inflater.eof:
                piece, inflater = inflater.unused_data, None
            elif not text and not piece:
                break
    if inflater:
        raise ValueError(f"a `{compression}` file is cut off; copy it again")
