"""The steps of a DataFrame, and the names and types that they give to columns."""

from pyspark.errors import AnalysisException
from pyspark.sql import Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.functions import col

spark = SparkSession.builder.getOrCreate()
rows = [
    (1, "Ann", 34, "north", 1200.5),
    (2, "Bob", None, "south", 800.0),
    (3, "Cy", 51, "north", None),
    (4, None, 34, "east", float("nan")),
    (5, "Ann", 19, "south", 1e7),
]
people = spark.createDataFrame(rows, "id int, Name string, age int, area string, pay double")
print(people.columns, people.dtypes, people.schema, people, people.count(), sep="\n")
print(people.first(), people.head(2), people.take(1), people.tail(2), people.isEmpty(), sep="\n")

people.select(
    "NAME", col("Age"), people["AREA"], people.id + 1, -col("id"), ~(col("id") > 2)
).show()
people.select(F.lit(1), F.lit("a"), F.lit(None), F.lit(2.5), col("pay").cast("int")).show(1)
people.select((col("age") / 2).astype("decimal(5,1)"), col("id") % 2 != 0, col("id") ** 2).show(2)
people.select(col("age").isin(19, 51), col("age").between(20, 40), col("age").isNull()).show()
name = col("name")
people.select(name.contains("n"), name.startswith("A"), name.endswith("b"), name.like("_y")).show()
people.select(name.substr(1, 2), name.rlike("^B"), name.eqNullSafe(None), name.isNotNull()).show()
people.select(
    F.when(col("age") < 20, "young").when(col("age") < 40, "adult").otherwise("old")
).show()
people.select(F.split("area", "o").getItem(0), F.create_map("area", "id")["north"]).show()
people.select(F.round(col("pay").alias("p") / 7, 2), col("id").alias("n").cast("string")).show(2)
people.select((col("id") * 2).alias("twice"), (col("twice") + 1).alias("odd")).show(2)
people.selectExpr("id * 10 AS tens", "upper(name)", "*").show(2)
people.select(F.expr("id + 1 AS next"), F.expr("length(area)") * 2, people.colRegex("`a.*`")).show(
    2
)

people.withColumn("AGE", col("age") + 1).withColumn("one", F.lit(1)).show(2)
people.withColumns({"pay": col("pay") * 2, "half": col("pay") / 2}).show(2)
people.withColumnRenamed("name", "who").withColumnRenamed("absent", "x").drop("PAY", "absent").show(
    2
)
print(people.toDF("a", "b", "c", "d", "e").drop(col("a")).columns, people.drop(people.age).columns)
people.withColumn("part", F.explode(F.split("area", "r"))).select("id", "part").show(3)

people.filter("age > 20 AND name IS NOT NULL").where(people.area == "north").show()
people.select("name").filter(col("age") > 30).orderBy(F.desc("id")).show()
people.select("name").where(people.pay > 900).sort(people.id.desc()).show()
people.withColumnRenamed("age", "years").filter("age = 34").select("id", "years").show()
people.orderBy(["age", "id"], ascending=[False, True]).limit(3).show()
people.sort(col("age").asc_nulls_last(), F.asc("name")).offset(1).select("id").show()
people.select("area").distinct().sort("area").show()
people.dropDuplicates(["name"]).orderBy("id").show()
people.orderBy(F.desc("id")).dropDuplicates(["area"]).orderBy("area").show()
print(people.repartition(3).count(), people.repartition(2, "area").coalesce(1).count())

people.dropna().show()
people.na.drop(thresh=2, subset=["name", "age", "pay"]).select("id").show()
people.fillna(0).na.fill("?").show()
people.fillna({"name": 0}).fillna({"age": 1.9, "pay": "2"}).show()
people.replace("Ann", "Anne").replace({34: 35, 800: 900}, subset=["age", "pay"]).show()
people.na.replace(["north"], [None], "area").select("area").show(2)

other = spark.createDataFrame([Row(area="west", id=6.5)])
people.select("area", "id").union(other).show()
people.select("id", "area").unionByName(other).limit(1).printSchema()
people.select("id", "name").limit(1).unionByName(other, allowMissingColumns=True).show()
ages = people.select("age")
ages.intersect(ages.filter("age < 40")).sort("age").show()
ages.exceptAll(ages.limit(1)).sort("age").show()

people.createOrReplaceTempView("people")
young = spark.sql("SELECT id, name FROM people WHERE age < :most", {"most": 30})
people.limit(0).createOrReplaceTempView("people")
young.show()
spark.table("people").select("people.id").show()
print(spark.catalog.dropTempView("people"), spark.catalog.dropTempView("people"))

kept = people.filter("id > 3").cache()
print(kept.is_cached, kept.count(), kept.select(kept.id).collect(), kept.unpersist().count())
spark.catalog.clearCache()
try:
    people.select("nmae").show()
except AnalysisException as error:
    print("refused:", "nmae" in str(error))

long = spark.range(3)
for _ in range(100):
    long = long.withColumn("next", col("id") + 2).drop("id").withColumnRenamed("next", "id")
long.show()
