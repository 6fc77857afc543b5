"""What `show`, `printSchema` and `collect` give for each type, and where Spark allows a null."""

from datetime import date, datetime, timedelta
from decimal import Decimal

from pyspark.sql import Row, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

spark = SparkSession.builder.getOrCreate()
noon = datetime.fromisoformat("2020-03-01 12:30:00.250")
values = spark.createDataFrame(
    [
        (True, 1e-5, Decimal("1.50"), date(2020, 3, 1), noon, b"ab", timedelta(hours=26)),
        (None, None, None, None, None, None, None),
    ]
)
values.show(truncate=False)
values.printSchema()
print(values.collect())
nested = spark.createDataFrame([Row(a=[1, None], m={"k": 2.0}, s=Row(x=1, y=["z"]))])
nested.show()
nested.printSchema()
print(nested.collect())
nested.select(
    "s.x", nested.s.y[0], F.col("s").withField("x", F.lit("new")).alias("t"), "s.*"
).show()
nested.select(F.transform("a", lambda each: each + 1), F.struct("s.x", F.lit(2))).show()
nested.select(F.lit(noon), F.lit(date(2020, 1, 2)), F.lit(Decimal("0.10")), F.lit(b"a")).show()

texts = spark.createDataFrame(
    [("a rather long line of text",), ("tab\tand\nline",), ("日本語",), ("Ωμέγα",)]
)
texts.show()
texts.show(2, truncate=False)
texts.show(1, truncate=3)
texts.show(2, truncate=8, vertical=True)
texts.limit(0).show()
texts.limit(0).show(vertical=True)
texts.select().show(1)

schema = T.StructType(
    [T.StructField("id", T.IntegerType(), False), T.StructField("text", T.StringType())]
)
strict = spark.createDataFrame([(1, "a b"), (2, None)], schema)
strict.select(
    "*",
    F.lit(1).alias("constant"),
    (strict.id + 1).alias("sum"),
    (strict.id / 2).alias("half"),
    strict.id.cast("string").alias("digits"),
    strict.text.isNull().alias("missing"),
    F.coalesce("text", F.lit("")).alias("filled"),
    F.when(strict.text == "a", "x").otherwise("y").alias("chosen"),
    F.when(strict.text == "a", 1).when(strict.id > 1, 2).otherwise(3).alias("band"),
    F.split("text", " ").alias("words"),
    F.concat_ws("-", "text", "id").alias("joined"),
    F.array("id", "id").alias("pair"),
    F.struct("id", "text").alias("both"),
    F.create_map("id", "id").alias("map"),
    F.monotonically_increasing_id().alias("serial"),
    F.row_number().over(Window.orderBy("id")).alias("number"),
    F.explode(F.split("text", " ")).alias("word"),
).printSchema()
groups = strict.groupBy("id").agg(
    F.count("*"), F.countDistinct("text"), F.sum("id"), F.collect_list("text"), F.collect_set("id")
)
groups.printSchema()
groups.cache().printSchema()
strict.join(groups, "id", "left").select("id", "count(1)").printSchema()
strict.fillna("?").union(strict.fillna("!")).printSchema()
strict.createOrReplaceTempView("strict")
spark.sql(
    "SELECT id, count(*) AS n, rank() OVER (ORDER BY id) r FROM strict GROUP BY id"
).printSchema()
spark.range(1).printSchema()
print(strict.toPandas().to_dict("list"), spark.createDataFrame([], schema).collect())
