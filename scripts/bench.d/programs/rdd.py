"""Crimes on the street by hour, with an RDD of lines."""

import csv
import sys
from operator import add

from pyspark.sql import SparkSession

TIME, PREMISES = 3, 15

spark = SparkSession.builder.appName("rdd").getOrCreate()
rows = spark.sparkContext.textFile(f"{sys.argv[1]}/crime").mapPartitions(csv.reader)
hours = rows.filter(lambda row: row[PREMISES] == "STREET").map(lambda row: int(row[TIME]) // 100)
counts: list[tuple[int, int]] = hours.map(lambda hour: (hour, 1)).reduceByKey(add).collect()
for hour, crimes in sorted(counts):
    print(hour, crimes)
