"""Crimes with a weapon in each police division, by a join in SQL."""

import sys

from pyspark.sql import SparkSession

spark = SparkSession.builder.appName("sql").getOrCreate()
for name, path in [("crimes", "crime"), ("stations", "LA_Police_Stations.csv")]:
    table = spark.read.csv(f"{sys.argv[1]}/{path}", header=True, inferSchema=True)
    table.toDF(*(column.strip() for column in table.columns)).createOrReplaceTempView(name)
spark.sql("""
    SELECT DIVISION, count(*) AS crimes, round(avg(`Vict Age`), 2) AS age
    FROM crimes JOIN stations ON AREA = PREC
    WHERE `Weapon Used Cd` IS NOT NULL
    GROUP BY DIVISION ORDER BY crimes DESC, DIVISION
""").show(100)
