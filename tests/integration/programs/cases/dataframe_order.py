"""The order of rows that are not sorted, or are tied, which Spark repeats for small results."""

from pathlib import Path

from pyspark.sql import SparkSession, Window
from pyspark.sql import functions as F

spark = SparkSession.builder.getOrCreate()
Path("digits.csv").write_text("".join(f"{n % 7},w{n % 5},{n}x\n" for n in range(40)))
digits = spark.read.csv("digits.csv", "k int, word string, text string")
counts = digits.groupBy("k").count()
counts.show()
counts.orderBy(F.desc("count")).show()
print(counts.sort("count").collect())
counts.withColumn("place", F.row_number().over(Window.orderBy("count"))).show()
counts.withColumn(
    "place", F.rank().over(Window.partitionBy(F.col("k") % 2).orderBy("count"))
).show()
digits.groupBy("k").agg(F.max("text")).show(3)
print(digits.select("word").distinct().take(4))
digits.createOrReplaceTempView("digits")
spark.sql("SELECT word, count(*) AS n FROM digits GROUP BY word ORDER BY n LIMIT 3").show()
falling = digits.where("word = 'w0'").orderBy(F.desc("text"))
print([row.text for row in falling.union(falling.orderBy("text")).collect()])
falling.withColumn("place", F.row_number().over(Window.orderBy(F.lit(1)))).show(4)
