"""`SparkFiles`: where the files of `--files` and `addFile` are, on the driver and on executors."""

from __future__ import annotations

import os


class SparkFiles:
    _root = ""

    @classmethod
    def getRootDirectory(cls) -> str:
        return cls._root

    @classmethod
    def get(cls, filename: str) -> str:
        return os.path.abspath(os.path.join(cls._root, filename))


def unpack(archive: str, folder: str) -> None:
    """Does nothing if the folder exists. Several workers may call it at once."""
    if os.path.isdir(folder):
        return
    import fcntl
    import shutil
    import zipfile

    with open(archive, "rb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if os.path.isdir(folder):
            return
        draft = f"{folder}.{os.getpid()}"
        os.makedirs(draft)
        shutil.unpack_archive(archive, draft, "zip" if zipfile.is_zipfile(archive) else "tar")
        os.rename(draft, folder)
