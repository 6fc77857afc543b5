"""Functions that take pandas or Arrow values."""

from collections.abc import Iterator

import pandas as pd
from pyspark.sql import SparkSession, Window
from pyspark.sql import functions as F

spark = SparkSession.builder.config("spark.sql.shuffle.partitions", 2).getOrCreate()
rows = [(1, 1.0, "a b"), (1, 2.0, "c d"), (2, 3.0, None), (2, None, "e f"), (None, 10.0, "g h")]
frame = spark.createDataFrame(rows, "id int, v double, text string")


@F.pandas_udf("double")
def scaled(v: pd.Series, by: pd.Series) -> pd.Series:
    return v * by


@F.pandas_udf("first string, size long")
def parts(text: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"first": text.str[:1], "size": text.fillna("").str.len()})


@F.pandas_udf("long")
def plus_one(batches: Iterator[pd.Series]) -> Iterator[pd.Series]:
    for batch in batches:
        yield batch + 1


@F.pandas_udf("double")
def mean(v: pd.Series) -> float:
    return v.mean()


def centred(key, group):
    return group.assign(v=group.v - group.v.mean(), text=f"{len(key)} key, {len(group)} rows")


def large(batches):
    for batch in batches:
        yield batch[batch.v > 1][["text", "v"]]


frame.select(scaled("v", "id"), parts("text"), plus_one("id")).show()
frame.groupBy("id").agg(mean("v"), mean(F.col("v") * 2).alias("twice")).orderBy("id").show()
frame.select("v", mean("v").over(Window.partitionBy("id")).alias("m")).orderBy("v").show()
frame.groupBy("id").applyInPandas(centred, frame.schema).orderBy("id", "v").show()
frame.orderBy(F.desc("v")).mapInPandas(large, "v double, text string").show()
frame.mapInArrow(lambda batches: batches, frame.schema).show()
other = spark.createDataFrame([(1, "x"), (3, "y")], "id int, w string")
sizes = frame.groupBy("id").cogroup(other.groupBy("id"))
sizes.applyInPandas(lambda a, b: pd.DataFrame([[len(a), len(b)]]), "a int, b int").orderBy(
    "a", "b"
).show()
