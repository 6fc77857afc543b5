"""Write one table in each format with Spark, and record Spark's answers to queries on it."""

import json
from pathlib import Path

from pyspark.sql import SparkSession

TABLE = r"""
SELECT * FROM VALUES
  (1, 2020, 'a:b c', 'say "hi", \\ ok', 1.5D, DATE'2020-03-01', TIMESTAMP'2020-03-01 12:00:00.5',
   1.25BD, TIMESTAMP_NTZ'2020-03-01 01:00:00', array(1, NULL), named_struct('k', 'v'), map('m', 1)),
  (2, 2021, NULL, 'two\nlines', 1.0E7D, NULL, TIMESTAMP'2500-01-01 00:00:00',
   NULL, NULL, NULL, NULL, NULL)
AS t(id, year, city, note, x, day, moment, price, wall, list, record, pairs)
"""
OLD_TIMES = """
SELECT id, date(text) AS day, timestamp(text) AS moment, array(struct(date(text) AS day)) AS days,
  INTERVAL '4' DAY AS wait, INTERVAL '1-2' YEAR TO MONTH AS age, INTERVAL '1 2:3:4' DAY TO SECOND AS gap
FROM VALUES (1, '0001-01-02 12:00:00'), (2, '1500-03-01 03:00:00'), (3, '1582-10-04 12:00:00'),
  (4, '1850-06-01 00:00:00'), (5, '2020-03-01 00:00:00') AS t(id, text)
"""
FLAT = ["id", "year", "city", "note", "x", "day", "moment"]

spark = (
    SparkSession.builder.master("local[1]")
    .config("spark.ui.enabled", "false")
    .config("spark.driver.bindAddress", "127.0.0.1")
    .config("spark.driver.host", "127.0.0.1")
    .config("spark.driver.extraJavaOptions", "-XX:TieredStopAtLevel=1")
    .config("spark.sql.session.timeZone", "UTC")
    .config("spark.sql.parquet.outputTimestampType", "INT96")
    .getOrCreate()
)
table = spark.sql(TABLE)
table.createTempView("t")
table.write.partitionBy("year", "city").parquet("parquet")
table.select(FLAT).write.partitionBy("year").csv("csv", header=True)
table.select("id", "note", "x", "list", "record").write.json("json", compression="gzip")
for codec in ("bzip2", "deflate", "lz4", "snappy"):
    table.select("id", "x").write.mode("append").csv("codecs", compression=codec)

# Spark 2 wrote the Julian calendar, by the clock of the writer's time zone.
old = spark.sql(OLD_TIMES)
spark.conf.set("spark.sql.session.timeZone", "America/Los_Angeles")
spark.conf.set("spark.sql.parquet.datetimeRebaseModeInWrite", "LEGACY")
spark.conf.set("spark.sql.parquet.int96RebaseModeInWrite", "LEGACY")
for stored_as in ("INT96", "TIMESTAMP_MICROS"):
    spark.conf.set("spark.sql.parquet.outputTimestampType", stored_as)
    old.write.parquet(stored_as)
spark.conf.set("spark.sql.session.timeZone", "UTC")


def described(columns):
    parts = [f"typeof({name}), string({name})" for name in columns]
    return f"SELECT {', '.join(parts)} FROM t ORDER BY id"


QUERIES = [
    ("parquet", described(table.columns)),
    ("parquet", "SELECT id FROM t WHERE year = 2021 AND city IS NULL"),
    ("parquet", "SELECT city FROM t WHERE moment < TIMESTAMP'2021-01-01 00:00:00'"),
    ("csv", described(FLAT)),
    ("json", "SELECT id, note, x, list, record.k FROM t ORDER BY id"),
]
checks = [(folder, sql, spark.sql(sql).collect()) for folder, sql in QUERIES]
checks.append(("codecs", "SELECT count(*), sum(_c0) FROM t", [[8, 12]]))
old.createOrReplaceTempView("t")
columns = [name for name in old.columns if name != "age"] + ["cast(age AS interval year to month)"]
for sql in (described(columns), "SELECT id FROM t WHERE day = DATE'1500-03-01'"):
    checks += [(folder, sql, spark.sql(sql).collect()) for folder in ("INT96", "TIMESTAMP_MICROS")]
Path("expected.json").write_text(json.dumps(checks))
