"""Packs the folder that scripts/release has laid out as a wheel, and prints the wheel's path.

Usage: wheel.py PREFIX VERSION GLIBC TIME FOLDER
"""

import base64
import hashlib
import platform
import runpy
import stat
import sys
import time
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# A zip archive cannot hold a time before 1980.
EARLIEST_TIME = 315_532_800


def client_requirement() -> str:
    """The versions of PySpark's client that the launcher of programs accepts."""
    launcher = runpy.run_path(str(ROOT / "python/lacrime_spark/requirements.py"))
    oldest, (major, minor) = launcher["OLDEST_CLIENT"], launcher["NEWEST_CLIENT"]
    return f"pyspark-client>={oldest[0]}.{oldest[1]},<{major}.{minor + 1}"


def metadata(version: str) -> str:
    return f"""\
Metadata-Version: 2.1
Name: lacrime
Version: {version}
Summary: Runs PySpark programs and Spark SQL on Hadoop YARN, or on one machine, with no JVM
License: Apache-2.0
Provides-Extra: pyspark
Requires-Dist: {client_requirement()}; extra == "pyspark"
Description-Content-Type: text/markdown

{(ROOT / "README.md").read_text(encoding="utf-8")}"""


def record_line(name: str, contents: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(contents).digest()).decode().rstrip("=")
    return f"{name},sha256={digest},{len(contents)}\n"


def main(prefix: Path, version: str, glibc: str, seconds: int, folder: Path) -> None:
    systems = [f"manylinux_{glibc.replace('.', '_')}_{platform.machine()}"]
    if glibc == "2.17":
        # pip before 20.3 knows this system only by its older name.
        systems.append(f"manylinux2014_{platform.machine()}")
    data, info = f"lacrime-{version}.data", f"lacrime-{version}.dist-info"
    binary = f"{data}/scripts/lacrime"
    files = {binary: (prefix / "bin/lacrime").read_bytes()}
    for path in sorted((prefix / "share").rglob("*")):
        if path.is_file():
            files[f"{data}/data/{path.relative_to(prefix)}"] = path.read_bytes()
    tags = "".join(f"Tag: py3-none-{system}\n" for system in systems)
    wheel = f"Wheel-Version: 1.0\nGenerator: lacrime\nRoot-Is-Purelib: false\n{tags}"
    files[f"{info}/METADATA"] = metadata(version).encode()
    files[f"{info}/WHEEL"] = wheel.encode()
    record = "".join(record_line(name, contents) for name, contents in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    target = folder / f"lacrime-{version}-py3-none-{'.'.join(sorted(systems))}.whl"
    draft = target.with_suffix(".part")
    with zipfile.ZipFile(draft, "w") as archive:
        for name, contents in files.items():
            entry = zipfile.ZipInfo(name, time.gmtime(max(seconds, EARLIEST_TIME))[:6])
            entry.external_attr = (stat.S_IFREG | (0o755 if name == binary else 0o644)) << 16
            archive.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    print(draft.replace(target))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3], int(sys.argv[4]), Path(sys.argv[5]))
