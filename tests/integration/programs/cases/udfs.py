"""Functions that are called for each row."""

from datetime import date, timedelta
from decimal import Decimal

from pyspark.errors import AnalysisException, PythonException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, BooleanType, DoubleType, IntegerType, StringType

early = F.udf(lambda text: text and text.upper())


@F.udf(returnType=DoubleType())
def half(number: int) -> float:
    return number / 2


spark = SparkSession.builder.getOrCreate()
people = spark.createDataFrame(
    [
        (1, "ann", ["x", "y"], date(2020, 1, 31)),
        (2, None, [], None),
        (3, "cy", None, date(2021, 2, 3)),
    ],
    "id int, name string, tags array<string>, day date",
)
sizes = spark.sparkContext.broadcast({"ann": 3})
people.select(
    early("name"),
    half(people.id),
    F.udf(lambda tags: tags and [tag * 2 for tag in tags], ArrayType(StringType()))("tags").alias(
        "twice"
    ),
    F.udf(lambda day: day and day + timedelta(1), "date")("day").alias("next"),
    F.udf(lambda name: sizes.value.get(name), IntegerType())("name").alias("size"),
    F.udf(lambda pair: (pair.name, pair["id"] * 2), "n string, m int")(
        F.struct("id", "name")
    ).alias("pair"),
    F.udf(lambda a, b: a - b, "int")(b="id", a=F.lit(10)).alias("named"),
    F.udf(lambda: 7, "long")().alias("none"),
).show()

VALUES = [
    1,
    2**40,
    1.5,
    1e7,
    1e-5,
    float("nan"),
    True,
    "7",
    [1, None, 2.0],
    {"k": 1},
    Decimal("2.345"),
    None,
]
kinds = [
    "string",
    "int",
    "bigint",
    "double",
    "float",
    "boolean",
    "decimal(5,2)",
    "array<int>",
    "map<string,int>",
]
picks = [F.udf(lambda at: VALUES[at], kind)("id").alias(kind) for kind in kinds]
spark.range(0, len(VALUES), 1, 1).select(*picks).show(truncate=False)

spark.udf.register("parity", lambda n: n % 2)
spark.udf.register("half", half)
square = spark.udf.register("square", lambda n: n * n, IntegerType())
people.createOrReplaceTempView("people")
query = "SELECT parity(id), sum(square(id)), max(half(square(id))) FROM people GROUP BY parity(id) ORDER BY 1"
spark.sql(query).show()
spark.sql(query).printSchema()
is_odd = F.udf(lambda n: n % 2 == 1, BooleanType())
print(people.filter(is_odd("id")).orderBy(square("id").desc()).select("id").collect())
print(people.groupBy(is_odd("id")).agg(half(F.sum("id"))).orderBy(F.col("half(sum(id))")).collect())
others = people.select(F.col("id").alias("other"))
print(people.join(others, square("id") == F.col("other")).select("id", "other").collect())
print(people.crossJoin(others).filter(F.udf(lambda a, b: a > b, "boolean")("id", "other")).count())
print(
    people.filter("name IS NOT NULL")
    .filter(F.udf(lambda name: len(name or "") > 2, "boolean")("name"))
    .count()
)
try:
    people.select(F.udf(lambda name: name.upper())("name")).collect()
except PythonException as error:
    print("'NoneType' object has no attribute 'upper'" in str(error))
try:
    people.select(half("absent")).collect()
except AnalysisException as error:
    print("absent" in str(error))
spark.udf.register("inCapitals", lambda n: n)
print(spark.sql("SELECT INCAPITALS(id), abs(incapitals(id)) FROM people").columns)
windows = [
    "sum(id) OVER ()",
    "rank() OVER (PARTITION BY name ORDER BY id DESC)",
    "max(id) OVER (ORDER BY id NULLS LAST)",
    "min(id) OVER (ORDER BY id ROWS 2 PRECEDING)",
    "lag(id, 2) OVER (ORDER BY id)",
]
print(*people.selectExpr(*windows).columns, sep="\n")
