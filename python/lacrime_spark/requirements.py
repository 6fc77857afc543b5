"""Checks for a usable PySpark client before any of the program runs.

This file and `launcher` must load on any Python 3, so that an old one gets the message too.
"""

from __future__ import annotations

import os
import shlex
import sys
from importlib.util import find_spec

OLDEST_CLIENT, NEWEST_CLIENT = (4, 0), (4, 3)
OLDEST_PYTHON = (3, 10)
# The newest client does not install on the oldest Python.
NEWEST_CLIENT_ON_OLDEST_PYTHON = (4, 2)
CLIENT_DEPENDENCIES = ("grpc", "grpc_status", "pandas", "pyarrow")


def dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def install_command() -> str:
    is_oldest = sys.version_info[:2] == OLDEST_PYTHON
    client = dotted(NEWEST_CLIENT_ON_OLDEST_PYTHON if is_oldest else NEWEST_CLIENT)
    package = f"'pyspark-client=={client}.*'"
    python = shlex.quote(sys.executable)
    if sys.prefix != sys.base_prefix:
        return f"{python} -m pip install {package}"
    # Most systems do not let pip change their own Python.
    return (
        f"{python} -m venv ~/pyspark && ~/pyspark/bin/pip install {package}"
        " && export PYSPARK_DRIVER_PYTHON=~/pyspark/bin/python"
    )


def problem() -> str | None:
    """Imports PySpark as a client, or says what is wrong and how to mend it."""
    if sys.version_info[:2] < OLDEST_PYTHON:
        return (
            f"programs need Python {dotted(OLDEST_PYTHON)} or later, but {sys.executable} is "
            f"{dotted(sys.version_info[:2])}; name another, as in\n"
            "  export PYSPARK_DRIVER_PYTHON=python3.11"
        )
    if find_spec("pyspark") is None:
        return f"{sys.executable} does not have PySpark's client; install it with\n  {install_command()}"
    # With this, the full package also acts as the client, and looks for no JVM.
    os.environ["SPARK_SKIP_CONNECT_COMPAT_TESTS"] = "1"
    try:
        from pyspark.version import __version__ as version
    except ImportError as error:
        return f"PySpark cannot be imported ({error}); install it again with\n  {install_command()}"
    numbers = tuple(int(part) for part in version.split(".")[:2])
    if not OLDEST_CLIENT <= numbers <= NEWEST_CLIENT:
        return (
            f"lacrime works with PySpark {dotted(OLDEST_CLIENT)} to {dotted(NEWEST_CLIENT)}, but "
            f"{sys.executable} has {version}; replace it with\n  {install_command()}"
        )
    for name in CLIENT_DEPENDENCIES:
        if find_spec(name) is None:
            return (
                f"PySpark's client needs the module `{name}`; install it with\n"
                f"  {shlex.quote(sys.executable)} -m pip install 'pyspark[connect]=={version}'"
            )
    return None
