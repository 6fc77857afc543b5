"""Reading and writing files, and the loose typing that programs on real data rely on."""

from pathlib import Path

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.functions import col
from pyspark.sql.types import IntegerType, StringType, StructField, StructType

spark = SparkSession.builder.config("spark.sql.legacy.timeParserPolicy", "LEGACY").getOrCreate()
Path("reports").write_text(
    "\ufeffDR_NO,DATE OCC,TIME OCC,AREA ,LAT,Seen,Income\n"
    '101,01/08/2020 12:00:00 AM,0845,03,34.02,2020-01-08T10:00:00,"$1,200"\n'
    "102,02/29/2020 03:15:00 PM,2230,12,0,2020-03-01T11:30:00,$900\n"
    "x03,12/31/2021 11:00:00 PM,0005,03,0.5,,\n",
    encoding="utf-8",
)
spark.read.csv("reports").show(2)
text = spark.read.option("header", "true").format("csv").load("reports")
inferred = spark.read.csv("reports", header=True, inferSchema=True)
inferred.printSchema()
inferred.show()
schema = StructType([StructField("number", IntegerType(), False), StructField("day", StringType())])
typed = spark.read.csv("reports", header=True, schema=schema)
typed.printSchema()
typed.show(truncate=False)

text.filter(col("LAT") != 0).select("dr_no", "AREA ").show()
text.agg(F.avg("LAT"), F.sum("TIME OCC"), F.max("lat")).show()
inferred.filter(col("TIME OCC").like("8__") | col("AREA ").startswith("1")).select("DR_NO").show()
day = F.to_date("DATE OCC", "MM/dd/yyyy")
moment = F.to_timestamp("DATE OCC", "MM/dd/yyyy hh:mm:ss a")
inferred.select(day, F.year(day), F.month(moment), F.hour(moment)).show()
inferred.select(F.date_format(moment, "yyyy-MM").alias("m"), F.unix_timestamp("Seen")).show()
inferred.select(
    F.from_unixtime(F.lit(0)), F.lpad("TIME OCC", 4, "0"), F.substring("DATE OCC", 7, 4)
).show(1)
income = F.regexp_replace("Income", "[$,]", "")
inferred.select(income, income.cast("double"), F.regexp_extract("DR_NO", r"(\d+)", 1)).show()
inferred.select(
    F.format_number("LAT", 1), F.trim(F.lower("DR_NO")), F.concat("DR_NO", "LAT")
).show()
angle = F.radians("LAT")
inferred.select(
    F.round(F.asin(F.sqrt(F.pow(F.sin(angle), 2))) + F.atan2(F.cos(angle), 1), 4)
).show()
inferred.groupBy(F.window("Seen", "30 days")).count().sort("window").show(truncate=False)
document = F.lit('{"a": {"b": 7}}')
inner = StructType([StructField("a", StructType([StructField("b", IntegerType())]))])
typed.select(F.get_json_object(document, "$.a.b"), F.from_json(document, inner)).show(1)

inferred.drop("Seen").coalesce(1).write.csv("copy", header=True, sep=";")
print(*(part.read_text() for part in Path("copy").glob("part-*.csv")))
print(spark.read.options(delimiter=";", header=True).csv("copy").columns)
try:
    inferred.write.csv("copy")
except AnalysisException:
    print("the folder is kept")
inferred.write.mode("overwrite").parquet("table")
inferred.write.mode("append").option("compression", "gzip").format("parquet").save("table")
inferred.write.format("noop").mode("overwrite").save()
print(spark.read.parquet("table").count(), spark.read.parquet("table").dtypes)
inferred.select("DR_NO", col("AREA ").alias("area")).write.partitionBy("area").json("areas")
spark.read.json("areas").orderBy("DR_NO").show()
spark.read.text("reports").show(1)
try:
    spark.read.parquet("absent")
except AnalysisException:
    print("there is no such folder")
