"""How far crimes with a weapon are from the police station in charge, and from the nearest one.

lacrime submit jobs/q4.py jobs/sample
"""

import sys

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from sedona.spark import SedonaContext, ST_DistanceSpheroid, ST_Point

data = sys.argv[1]
spark = SedonaContext.create(SparkSession.builder.appName("q4").getOrCreate())


def read(name: str) -> DataFrame:
    frame: DataFrame = spark.read.csv(f"{data}/{name}", header=True, inferSchema=True)
    return frame


older = read("crime/Crime_Data_from_2010_to_2019.csv").withColumnRenamed("AREA ", "AREA")
crimes = older.unionByName(read("crime/Crime_Data_from_2020_to_Present.csv"))
stations = read("LA_Police_Stations.csv").select(
    "PREC", F.col("DIVISION").alias("division"), ST_Point("X", "Y").alias("station")
)

# Millions of crimes share some thousands of places, so they are counted before they are measured.
weapon = F.col("Weapon Used Cd")
year = F.year(F.to_timestamp("DATE OCC", "MM/dd/yyyy hh:mm:ss a"))
armed = (
    crimes.filter(weapon.isNotNull() & (F.col("LAT") != 0) & (F.col("LON") != 0))
    .groupBy("AREA", "LON", "LAT", F.when(weapon.like("1%"), year).alias("year"))
    .count()
    .withColumn("place", ST_Point("LON", "LAT"))
    .cache()
)

in_charge = armed.join(stations, armed["AREA"] == stations["PREC"])
nearest = armed.join(stations, F.expr("ST_KNN(place, station, 1, true)"))
for pairs in (in_charge, nearest):
    measured = pairs.withColumn("km", ST_DistanceSpheroid("place", "station") / 1000)
    mean = F.round(F.sum(F.col("km") * F.col("count")) / F.sum("count"), 3)
    figures = [mean.alias("average_distance"), F.sum("count").alias("#")]
    measured.filter("year IS NOT NULL").groupBy("year").agg(*figures).orderBy("year").show()
    measured.groupBy("division").agg(*figures).orderBy(F.desc("#"), "division").show(21)
spark.stop()
