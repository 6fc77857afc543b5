"""`df.rdd` and `toDF`."""

import sys
from datetime import date, datetime
from decimal import Decimal

from pyspark.sql import Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import IntegerType, StringType, StructField, StructType

spark = SparkSession.builder.getOrCreate()
sc = spark.sparkContext
older, newer = (
    spark.read.csv(
        f"{sys.argv[1]}/crime/Crime_Data_from_{years}.csv", header=True, inferSchema=True
    )
    for years in ("2010_to_2019", "2020_to_Present")
)
row = newer.rdd.first()
print(
    row,
    row[3],
    row["TIME OCC"],
    row.LAT,
    row[-2:],
    row.asDict()["AREA"],
    isinstance(row, Row),
    type(row),
)
crimes = older.union(newer)
print(newer.rdd.getNumPartitions(), crimes.rdd.getNumPartitions(), crimes.rdd.count())
print(crimes.rdd.map(lambda r: (r["AREA NAME"], 1)).reduceByKey(lambda a, b: a + b).collect())
print(crimes.rdd.filter(lambda r: r.Status == "AR").map(lambda r: r[0]).take(3))
print(crimes.orderBy(F.desc("DR_NO")).select("DR_NO").rdd.flatMap(lambda r: r).take(4))
by_sex = crimes.groupBy("Vict Sex").count().rdd
print(by_sex.getNumPartitions(), by_sex.map(tuple).sortBy(lambda pair: pair[1]).collect())
folder = spark.read.csv(f"{sys.argv[1]}/crime", header=True).rdd
print(
    folder.count(),
    folder.map(lambda r: (r[5], 1)).reduceByKey(lambda a, b: a + b).take(5),
)
typed = spark.sql(
    """SELECT DATE '2020-02-29' d, TIMESTAMP '2021-03-04 05:06:07.8' t, 1.50 m, array(named_struct('a', 1)) s,
    map('k', named_struct('b', 2.5D)) p, X'00FF' b, NULL n, 1.5F f"""
)
print(typed.rdd.collect(), typed.rdd.map(lambda r: r.s[0].a + r.p["k"]["b"]).collect())
print(spark.range(2).select("id").toJSON().collect(), spark.range(2).select().rdd.collect())
total = sc.accumulator(0)
spark.range(5).foreach(lambda r: total.add(r.id))
print(total.value, hasattr(newer, "LAT"), hasattr(newer, "absent"))

pairs = sc.parallelize([("a", None), ("b", 2), ("c", 3.5)])
frames = [
    pairs.toDF(),
    pairs.toDF(["name"]),
    sc.parallelize([Row(z=1, a=[Row(q="x")]), Row(z=2, a=[])]).toDF(),
    sc.parallelize([{"y": 1, "x": {"k": 1.5}}, {"y": 2}]).toDF(),
    sc.parallelize(
        [[date(2020, 1, 2), datetime.fromisoformat("2020-01-02 03:04"), Decimal("1.25"), True]]
    ).toDF(),
    spark.createDataFrame(
        sc.parallelize([("a", 1), (5, None)]),
        StructType([StructField("a b", StringType(), False), StructField("n", IntegerType())]),
    ),
    sc.parallelize([1, 2]).toDF("int"),
    spark.createDataFrame(sc.emptyRDD(), "a int, b string"),
    pairs.filter(lambda pair: pair[1])
    .sortByKey(False)
    .map(lambda p: (p[0], str(p[1])))
    .toDF(["k", "v"]),
]
for frame in frames:
    frame.printSchema()
    frame.show()
frames[-1].createOrReplaceTempView("made")
spark.sql("SELECT a.k, b.v FROM made a JOIN made b ON a.k < b.k").show()
print(frames[-1].rdd.map(lambda r: r.k).collect())
print(frames[-1]._jdf.schema().treeString(), frames[-1]._jdf.showString(1, 20, False))
plan = frames[-1]._jdf.queryExecution()
print(
    bool(plan.toString()),
    bool(plan.executedPlan().toString()),
    bool(sc._jvm.PythonSQLUtils.explainString(plan, "formatted")),
)
