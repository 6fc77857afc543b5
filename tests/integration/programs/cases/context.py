"""Starting and stopping, settings, broadcasts, accumulators and caches."""

import contextlib
import io
import sys
from collections import namedtuple
from dataclasses import dataclass
from pathlib import Path

from pyspark import AccumulatorParam, SparkConf, SparkContext, SparkFiles, StorageLevel, TaskContext
from pyspark.sql import SparkSession, SQLContext

conf = SparkConf().setAppName("first").set("spark.executor.instances", 2)
spark = (
    SparkSession.builder.master("local[3]")
    .config(conf=conf)
    .config("spark.executor.memory", "2g")
    .getOrCreate()
)
sc = spark.sparkContext
sc.setLogLevel("ERROR")
print(
    sc,
    sc.defaultParallelism,
    sc.applicationId.startswith("local-"),
    isinstance(spark, SparkSession),
)
print(
    sc.getConf().get("spark.executor.instances"),
    spark.conf.get("spark.executor.memory"),
    sc.getConf().get("absent"),
)
print(
    SparkContext.getOrCreate() is sc,
    SparkSession.builder.getOrCreate() is spark,
    SparkSession.getActiveSession() is spark,
)
spark.conf.set("spark.sql.shuffle.partitions", 4)
print(spark.conf.get("spark.sql.shuffle.partitions"), spark.conf.get("absent", "default"))
try:
    SparkContext()
except ValueError as error:
    print(str(error)[:41])


class Names(AccumulatorParam):
    def zero(self, value):
        return []

    def addInPlace(self, one, other):
        return one + other


Point = namedtuple("Point", "x y")


@dataclass(frozen=True)
class Box:
    size: int


seen, names = sc.accumulator(0), sc.accumulator([], Names())
table = sc.broadcast({n: n * n for n in range(20_000)})
large = list(range(50_000))


def counted(n):
    seen.add(1)
    return n


numbers = sc.parallelize(range(10)).map(counted)
print(numbers.map(lambda n: table.value[n] + large[n]).collect(), table.value[3], seen.value)
sums = numbers.map(lambda n: (n % 2, n)).reduceByKey(lambda a, b: a + b)
print(sums.collect(), sums.count(), seen.value)
numbers.persist(StorageLevel.MEMORY_AND_DISK)
print(numbers.sum(), numbers.count(), seen.value, numbers.is_cached, numbers.getStorageLevel())
print(numbers.unpersist().count(), seen.value)
sc.parallelize("ab").foreach(lambda letter: names.add([letter]))
print(
    sorted(names.value),
    sc.parallelize([1, 2], 2).map(lambda _: TaskContext.get().partitionId()).collect(),
)
print(numbers.map(lambda n: (Box(n % 2), Point(n, 1))).reduceByKey(max, 1).collect())
print(sc.parallelize(range(10**12), 2).map(str).take(2), sc.parallelize([]).isEmpty())
Path("lookup.txt").write_text("shipped")
sc.addFile("lookup.txt")
print(sc.parallelize([1]).map(lambda _: Path(SparkFiles.get("lookup.txt")).read_text()).collect())

with contextlib.redirect_stdout(io.StringIO()) as captured:
    spark.range(1).show()
print(repr(captured.getvalue()), len(sys.argv))
spark.range(3).createOrReplaceTempView("old")
spark.stop()

sc = SparkContext("local", "second")
spark = SparkSession(sc)
print(
    sc.appName,
    sc.defaultParallelism,
    spark.catalog.tableExists("old"),
    sc.parallelize("abc").count(),
)
print(SQLContext(sc).sql("SELECT 1 AS one").collect())
sc.stop()
