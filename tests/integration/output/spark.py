"""Compares the files in ours/ with Spark's own answers, and writes those to theirs/."""

import functools
import sys
from pathlib import Path

from pyspark.sql import SparkSession

spark = (
    SparkSession.builder.master("local[1]")
    .config(
        map={
            "spark.ui.enabled": "false",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.host": "127.0.0.1",
            "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
            "spark.sql.ansi.enabled": "false",
            "spark.sql.session.timeZone": sys.argv[1],
        }
    )
    .getOrCreate()
)


@functools.cache
def contents(frame):
    return frame.dtypes, sorted(frame.toJSON().collect())


answers = {file.stem: spark.sql(file.read_text()).coalesce(1) for file in Path().glob("*.sql")}
for folder in sorted(Path("ours").iterdir()):
    answer, path = answers[folder.name.split(".")[0]], str(folder / "result")
    if folder.name == "keyed.parquet":
        # Spark infers no booleans from the names of folders.
        ours = spark.read.schema(answer.schema).parquet(path)
    elif folder.suffix == ".parquet":
        ours = spark.read.parquet(path)
    elif folder.suffix == ".json":
        ours = spark.read.json(path, answer.schema, mode="FAILFAST")
    else:
        ours = spark.read.csv(
            path, answer.schema, header=True, escape='"', multiLine=True, enforceSchema=False
        )
    if contents(ours) != contents(answer):
        sys.exit(f"{folder} reads as\n{contents(ours)}\nbut should be\n{contents(answer)}")
    print(f"same: {folder}")

answers["flat"].write.partitionBy("flag").parquet("theirs/flat.parquet")
answers["nested"].write.parquet("theirs/nested.parquet")
answers["flat"].write.csv(
    "theirs/flat.csv",
    header=True,
    timestampFormat="yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXX",
    ignoreLeadingWhiteSpace=False,
    ignoreTrailingWhiteSpace=False,
)
