"""The three months of each year with the most crimes, as a student would write it."""

import sys

from pyspark.sql import SparkSession, Window
from pyspark.sql.functions import col, month, row_number, to_timestamp, year

spark = SparkSession.builder.appName("dataframe").getOrCreate()
crimes = spark.read.csv(f"{sys.argv[1]}/crime", header=True, inferSchema=True)
day = to_timestamp("DATE OCC", "MM/dd/yyyy hh:mm:ss a")
months = crimes.groupBy(year(day).alias("year"), month(day).alias("month")).count()
busiest_first = Window.partitionBy("year").orderBy(col("count").desc(), "month")
ranked = months.withColumn("place", row_number().over(busiest_first))
ranked.filter(col("place") <= 3).orderBy("year", "place").show(100)
