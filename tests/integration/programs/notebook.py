"""Runs cells in a real Jupyter kernel, and prints their output: notebook.py LACRIME"""

import sys

from jupyter_client.manager import start_new_kernel

START = (
    f"import subprocess; exec(subprocess.check_output([{sys.argv[1]!r}, 'pyspark', '--notebook']))"
)
CELLS = [
    START,
    "print(sc.parallelize([1, 2]).map(lambda n: 2 * n).collect(), spark.range(3).count())",
    START,
    "from pyspark.sql import SparkSession; print(SparkSession.builder.getOrCreate() is spark)",
]

manager, client = start_new_kernel(startup_timeout=300)
try:
    for cell in CELLS:
        assert client.execute_interactive(cell, timeout=300)["content"]["status"] == "ok", cell
finally:
    client.stop_channels()
    manager.shutdown_kernel()
