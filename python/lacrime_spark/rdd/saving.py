"""Writes an RDD as a folder of part files, which gets its name only when it is complete."""

from __future__ import annotations

import os
import posixpath
import uuid
from functools import partial

from .. import server
from ..errors import JobFailed, Unsupported
from ..lazy import later
from ..tasks import writers
from . import jobs
from .core import Core, Function

CODECS = {"GzipCodec": ".gz", "BZip2Codec": ".bz2", "DefaultCodec": ".deflate"}


class Saving(Core):
    def saveAsTextFile(self, path: str, compressionCodecClass: str | None = None) -> None:
        ending = (
            CODECS.get(compressionCodecClass.rpartition(".")[2]) if compressionCodecClass else ""
        )
        if ending is None:
            raise Unsupported(f"the codec {compressionCodecClass}", f"use {' or '.join(CODECS)}")
        self._save(path, partial(writers.text_file, ending), ending)

    def saveAsPickleFile(self, path: str, batchSize: int = 10) -> None:
        """The files are for `pickleFile` on lacrime. Spark's own hold Java objects."""
        self._save(path, writers.pickle_file, "")

    def _save(self, path: str, blocks: Function, ending: str, prefix: str = "part") -> None:
        self.ctx._check_running()
        folder = server.file("locate", path=os.fspath(path))
        if server.file("status", path=folder):
            raise JobFailed(
                f"FileAlreadyExistsException: Output directory {folder} already exists; "
                "remove it or choose another"
            )
        staging = f"{posixpath.dirname(folder).rstrip('/')}/.lacrime-{uuid.uuid4().hex}"
        write = partial(writers.frames, blocks, writers.TO_DRIVER)
        names: list[str] = []
        try:
            server.file("make_folder", path=f"{staging}/complete")
            output = {"file": server.file("status", path=staging)["location"]}
            plan = jobs.Plan(jobs.segments_of(self._node), write, output)
            # Each task names its file, so a failed attempt's file is left behind here.
            jobs.run(plan, lambda _, name: names.append(name.decode()))
            for index, name in enumerate(names):
                part = f"{staging}/complete/{prefix}-{index:05}{ending}"
                server.file("rename", source=f"{staging}/{name}", target=part)
            server.file("upload", path=os.devnull, target=f"{staging}/complete/_SUCCESS")
            server.file("rename", source=f"{staging}/complete", target=folder)
        finally:
            server.file("remove", path=staging)

    saveAsHadoopFile = later("hadoop", "save", prefix="part")
    saveAsNewAPIHadoopFile = later("hadoop", "save", prefix="part-r")
    saveAsHadoopDataset = later("hadoop", "save_dataset", prefix="part")
    saveAsNewAPIHadoopDataset = later("hadoop", "save_dataset", prefix="part-r")

    def saveAsSequenceFile(self, path: str, compressionCodecClass: str | None = None) -> None:
        codec = compressionCodecClass
        self.saveAsHadoopFile(path, "SequenceFileOutputFormat", compressionCodecClass=codec)
