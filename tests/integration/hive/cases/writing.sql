-- Tables that lacrime makes or changes, which Spark then reads.

ours: CREATE TABLE plain COMMENT 'of all types' AS SELECT 1Y AS Tiny, 12.30 AS money, 'é' AS text, X'00' AS bytes, DATE'2020-02-29' AS day,
    TIMESTAMP'2021-07-01 12:30:00.123456' AS at, array(1L, NULL) AS list, map('k', 2S) AS pairs, named_struct('A', 1.5D) AS record;
  CREATE TABLE odd AS SELECT TIMESTAMP_NTZ'2020-01-02 03:04:05' AS `local time`, 1 AS `a,b`;
  CREATE TABLE empty (n INT COMMENT 'a count', name VARCHAR(3));
  CREATE VIEW seen (Count) AS SELECT count(*) + 1 FROM plain
same: TABLE plain
same: DESCRIBE plain
same: TABLE odd
same: DESCRIBE empty
same: TABLE empty
same: TABLE seen
ours: CREATE OR REPLACE VIEW seen AS SELECT text FROM plain; INSERT INTO plain TABLE plain
same: TABLE seen
python: assert spark.table("seen").count() == 2
refused only in this session: CREATE TEMP VIEW v AS SELECT 1 AS n; CREATE VIEW w AS TABLE v
refused already exists: CREATE TABLE plain (n INT)
refused cannot be set: CREATE TABLE acid (n INT) TBLPROPERTIES ('transactional' = 'true')

ours: CREATE TABLE sales PARTITIONED BY (Year, shop) AS SELECT * FROM VALUES (1, 2020, 'a/b'), (2, 2020, NULL), (3, 2021, 'c') AS t(n, Year, shop);
  INSERT INTO sales VALUES (4, 2021, 'c'), (5, 2022, 'd e')
spark: INSERT INTO sales VALUES (6, 2020, 'f'); ANALYZE TABLE sales COMPUTE STATISTICS
same: TABLE sales
ours: INSERT OVERWRITE sales PARTITION (year = 2020, shop) VALUES (7, 'g');
  INSERT OVERWRITE sales PARTITION (year = 2022, shop = 'd e') SELECT 0 WHERE false;
  SET spark.sql.sources.partitionOverwriteMode=dynamic; INSERT OVERWRITE sales VALUES (8, 2023, 'h')
same: TABLE sales
python:
  assert sorted(row.n for row in spark.table("sales").collect()) == [3, 4, 7, 8]
  found = [row[0] for row in spark.sql("SHOW PARTITIONS sales").collect()]
  assert found == ["Year=2020/shop=g", "Year=2021/shop=c", "Year=2022/shop=d e", "Year=2023/shop=h"], found
  assert "Statistics" not in [row[0] for row in spark.sql("DESCRIBE EXTENDED sales").collect()]

-- In a table of Hive's own, an overwrite keeps the partitions that get no rows.
spark: CREATE TABLE by_hive (n INT) PARTITIONED BY (p INT) STORED AS PARQUET; INSERT INTO by_hive VALUES (1, 1), (2, 2);
  ALTER TABLE by_hive ADD PARTITION (p = 9) LOCATION '$DIR/outer'; INSERT INTO by_hive VALUES (9, 9)
ours: INSERT OVERWRITE by_hive VALUES (3, 2), (4, 3)
refused a location of its own: INSERT INTO by_hive VALUES (5, 1), (5, 9)
refused outside its folder: TRUNCATE TABLE by_hive
same: TABLE by_hive
python: assert sorted(row.n for row in spark.table("by_hive").collect()) == [1, 3, 4, 9]

-- A table over files that are there already.
python: write("found/k=1/a.csv", "5\n"); write("one.csv", "a\n6\n")
ours: CREATE TABLE found (n INT, k INT) USING csv PARTITIONED BY (k) LOCATION '$DIR/found';
  CREATE TABLE one USING csv OPTIONS (path 'one.csv', header 'true', inferSchema 'true')
same: TABLE found
ours: MSCK REPAIR TABLE found; INSERT INTO found VALUES (7, 2); TRUNCATE TABLE sales
same: SELECT * FROM found, one
python: assert spark.table("found").count() == 2
same: SELECT count(*) AS n FROM sales

-- Dropping removes the files of managed tables only, even where an external one is among them.
ours: CREATE TABLE kept LOCATION '$DIR/spark-warehouse/writing.db/kept' AS SELECT 1 AS n
refused add CASCADE: DROP DATABASE writing
ours: DROP TABLE by_hive; DROP DATABASE writing CASCADE
python:
  assert not spark.catalog.databaseExists("writing")
  assert [path.name for path in Path("spark-warehouse/writing.db").iterdir()] == ["kept"]
  for pattern in ["spark-warehouse/writing.db/kept/*.parquet", "outer/part*", "found/k=1/a.csv", "one.csv"]:
      assert list(Path().glob(pattern)), pattern
