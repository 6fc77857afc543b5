"""Aggregates, windows, reshaping and statistics."""

from pyspark.sql import SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql.functions import col

spark = SparkSession.builder.getOrCreate()
rows = [
    (2021, "b", 4, 1.5),
    (2020, "a", 1, 2.5),
    (2021, "a", 4, None),
    (2020, "b", 7, 0.5),
    (2020, "a", 2, 4.0),
]
facts = spark.createDataFrame(rows, "year int, kind string, n int, x double")

facts.groupBy("year").count().orderBy("year").show()
facts.select(facts.filter("n > 1").year).show(1)
facts.agg({"n": "mean"}).show()
facts.groupBy("YEAR").agg(F.count("*"), F.sum("n"), F.mean("x"), F.min("kind")).sort("year").show()
facts.groupBy(col("n") > 3).agg(F.countDistinct("kind"), F.round(F.avg("x"), 1)).sort(
    "(n > 3)"
).show()
facts.groupBy("kind").avg("n", "x").sort("kind").show()
facts.groupBy("kind").agg({"n": "max", "*": "count"}).sort("kind").select(
    "count(1)", "max(n)"
).show()
facts.agg(F.corr("n", "x").cast("float"), F.first("kind"), F.collect_list("n"), F.max("x")).show()
facts.select(F.sum(F.when(col("kind") == "a", 1).otherwise(0)), F.count(col("x"))).show()
totals = facts.groupBy("kind").agg(F.sum("n").alias("total"))
totals.orderBy(F.sum("n").desc()).show()
totals.filter(F.count("*") > 2).show()
facts.rollup("year", "kind").agg(F.sum("n"), F.grouping_id()).sort("year", "kind").show()
print(facts.cube("year", "kind").count().count())

by_year = Window.partitionBy("year").orderBy(col("n").desc(), "kind")
facts.withColumn("#", F.row_number().over(by_year)).filter(col("#") <= 2).show()
facts.select("year", "n", F.rank().over(by_year), F.lag("n").over(by_year)).show()
by_n = Window.orderBy("n")
facts.select("n", F.dense_rank().over(by_n).alias("r"), F.sum("n").over(by_n)).sort("n").show()
near = by_year.rowsBetween(-1, Window.currentRow)
facts.select(F.avg("n").over(near), F.max("x").over(Window.partitionBy("year"))).printSchema()
facts.select("n", F.count("*").over(by_n.rangeBetween(-2, 2)).alias("near")).sort("n").show()

wide = facts.groupBy("year").pivot("kind").sum("n").sort("year")
wide.show()
facts.groupBy("kind").pivot("year", [2020]).agg(F.min("n"), F.count("x").alias("c")).sort(
    "kind"
).show()
wide.unpivot("year", ["a", "b"], "kind", "n").sort("year", "kind").show()
facts.crosstab("year", "kind").sort("year_kind").show()
facts.describe().show()
facts.select("n", F.monotonically_increasing_id(), F.rand(1)).show(4)
facts.select("n", "x").summary("25%", "50%", "max").show()
print(round(facts.stat.corr("n", "x"), 9), round(facts.cov("n", "x"), 9))
print(facts.approxQuantile("n", [0.0, 0.5, 1.0], 0.0))
print(spark.range(0, 100, 1, 2).sample(fraction=0.1, seed=7).collect())
print([part.count() for part in spark.range(0, 100, 1, 1).randomSplit([1.0, 3.0], seed=1)])
