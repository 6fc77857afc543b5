"""Run by `lacrime doctor`: prints this machine's client, and with `nodes` each executor's Python."""

import platform
import socket
import sys

import pyspark
from pyspark.sql import SparkSession


def describe_node(_: int) -> str:
    return f"{socket.gethostname()} has Python {platform.python_version()}"


if sys.argv[1:] == ["nodes"]:
    context = SparkSession.builder.getOrCreate().sparkContext
    tasks = 4 * context.defaultParallelism
    print(
        "\n".join(
            sorted(set(context.parallelize(range(tasks), tasks).map(describe_node).collect()))
        )
    )
else:
    print(f"PySpark {pyspark.__version__} on Python {platform.python_version()}, {sys.executable}")
