"""Prints, as a line of JSON, the rows that Spark reads from each folder named after its format."""

import json
import runpy
import sys
from pathlib import Path

from pyspark.sql import SparkSession

QUERIES = runpy.run_path(str(Path(__file__).resolve().parents[3] / "scripts/record-spark"))

spark = SparkSession.builder.master("local[1]").config(map=QUERIES["SETTINGS"]).getOrCreate()
for name in sys.argv[1:]:
    reader = spark.read.format(name)
    if name != "parquet":
        reader = reader.schema("id INT, note STRING, price DECIMAL(8,2)")
    print(json.dumps(QUERIES["rows"](reader.load(name).orderBy("id"), "UTC")))
