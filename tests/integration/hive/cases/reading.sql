-- Tables that Spark makes, with USING and in Hive's own formats.

spark: CREATE TEMP VIEW every_type AS SELECT * FROM VALUES
  (true, 1Y, 2S, 3, 4L, 1.5F, 2.25D, 12.30, 'é ü', X'00FF', DATE'2020-02-29',
   TIMESTAMP'2021-07-01 12:30:00.123', array(1, NULL), map('k', 2), named_struct('a', 1, 'b', array('x'))),
  (NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL)
  AS t(Flag, tiny, small, n, big, f, d, money, Text, bytes, day, at, list, pairs, record)
spark: CREATE TABLE by_spark USING parquet AS TABLE every_type;
  CREATE TABLE in_parquet STORED AS PARQUET AS TABLE every_type;
  CREATE TABLE in_orc STORED AS ORC AS TABLE every_type;
  CREATE TABLE in_avro STORED AS AVRO AS SELECT * EXCEPT (tiny, small) FROM every_type;
  CREATE TABLE in_text STORED AS TEXTFILE AS TABLE every_type
same: TABLE by_spark
same: TABLE in_parquet
same: TABLE in_orc
same: TABLE in_avro
same: TABLE in_text
same: DESCRIBE in_orc
same: DESCRIBE in_avro

-- The metastore has false columns for this one.
spark: CREATE TABLE in_csv (n INT COMMENT 'a count', Name VARCHAR(5)) USING csv OPTIONS (sep '|', header 'true');
  INSERT INTO in_csv VALUES (1, 'a,b')
same: TABLE spark_catalog.reading.in_csv
same: DESCRIBE in_csv

-- An Avro schema in a property overrides the metastore's columns, and gives defaults.
spark: ALTER TABLE in_avro SET TBLPROPERTIES ('avro.schema.literal' = '{"type": "record", "name": "in_avro",
  "fields": [{"name": "n", "type": ["null", "long"]}, {"name": "Added", "type": "string", "default": "none"}]}')
same: TABLE in_avro

spark: CREATE TABLE sales (n INT, Year INT, shop STRING, day DATE) USING parquet PARTITIONED BY (Year, shop, day);
  INSERT INTO sales VALUES (1, 2020, 'a/b=c%', DATE'2020-01-02'), (2, 2021, NULL, NULL), (3, 2022, 'é x', DATE'2022-03-04')
same: SHOW PARTITIONS sales
same: DESCRIBE sales
same: TABLE sales
same: SELECT n, regexp_extract(input_file_name(), 'Year=[0-9]+', 0) AS folder FROM sales WHERE shop IS NULL

-- Each partition has its own location and format, and a folder that is no partition is not read.
python:
  spark.range(2).selectExpr("int(id) AS n").write.parquet("elsewhere/parquet")
  write("mixed/p=01/a", "5\n")
  write("mixed/p=9/a", "9\n")
  write("broken/inner/a", "")
spark: CREATE EXTERNAL TABLE mixed (n INT) PARTITIONED BY (p INT) STORED AS PARQUET LOCATION '$DIR/mixed';
  ALTER TABLE mixed ADD PARTITION (p = 2) LOCATION '$DIR/elsewhere/parquet'
python:
  def store_as_text(table):
      table.getSd().setInputFormat("org.apache.hadoop.mapred.TextInputFormat")
      table.getSd().getSerdeInfo().setSerializationLib("org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe")
  alter("mixed", store_as_text)
spark: REFRESH TABLE mixed; ALTER TABLE mixed ADD PARTITION (p = 1) LOCATION '$DIR/mixed/p=01' PARTITION (p = 3) LOCATION '$DIR/broken'

-- Listing the third partition is refused, so these pass only if it is pruned first.
refused subfolder inner: TABLE mixed
same: SELECT * FROM mixed WHERE p < 3
same: SELECT * FROM mixed WHERE (p = 1 AND n > 0) OR (p * 2 = 4 AND n = 0)
same: WITH t AS (SELECT n, p + 1 AS q FROM mixed) SELECT a.n, b.q FROM t a JOIN t b ON a.n > b.n WHERE a.q = 2 AND b.q IN (3, 7)
same: SELECT count(*) AS n FROM mixed WHERE p = 8
same: SELECT * FROM sales WHERE year = 2020 UNION ALL SELECT * FROM sales WHERE day > '2022-01-01'
same: SELECT a.n, b.n AS m FROM sales a LEFT JOIN sales b ON a.n = b.n AND a.year = 2020
same: SELECT n FROM sales WHERE year = (SELECT max(year) FROM sales) OR n = 1

spark: CREATE VIEW recent (Amount, place) AS SELECT n, upper(shop) AS shop FROM sales WHERE year > 2020;
  CREATE VIEW stacked AS SELECT *, (SELECT hour(max(at)) FROM by_spark) AS h FROM recent
same: TABLE stacked
same: USE default; CREATE OR REPLACE TEMP VIEW sales AS SELECT 1 AS n; USE reading; TABLE recent
spark: DROP VIEW sales; DROP VIEW every_type
same: SHOW TABLES
same: SHOW VIEWS
same: SHOW DATABASES LIKE 'read*|default'
