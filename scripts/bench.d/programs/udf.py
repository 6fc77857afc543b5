"""Victims by age group, with a Python function called for each row."""

import sys

from pyspark.sql import SparkSession
from pyspark.sql.functions import col, udf


def group_of(age: int | None) -> str:
    if age is None or age <= 0:
        return "Unknown"
    return "Children" if age < 18 else "Adults" if age < 65 else "Elderly"


spark = SparkSession.builder.appName("udf").getOrCreate()
crimes = spark.read.csv(f"{sys.argv[1]}/crime", header=True)
group = udf(group_of)(col("Vict Age").cast("int")).alias("group")
crimes.groupBy(group).count().orderBy("group").show()
