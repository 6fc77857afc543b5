-- partitioned-table
CREATE TABLE sales (id INT, shop STRING COMMENT 'where', year INT, price DECIMAL(8,2), day DATE)
  USING parquet PARTITIONED BY (year, shop) LOCATION '@/sales';
SELECT * FROM sales;
INSERT INTO sales VALUES (1, 2.5, DATE '2020-01-02', 2020, 'a b'), (2, NULL, NULL, 2021, NULL);
INSERT INTO sales PARTITION (year = 2020, shop = 'x/y') SELECT id + 10, id, NULL FROM range(2);
INSERT INTO TABLE sales PARTITION (year = '2022', shop) VALUES (3, 1.005, NULL, '007');
SELECT * FROM sales ORDER BY id;
SELECT year, count(*), sum(price) FROM sales WHERE year < 2022 GROUP BY year ORDER BY year;
SHOW PARTITIONS sales;
DESCRIBE sales;
DESCRIBE sales shop;
SHOW COLUMNS IN sales;
INSERT OVERWRITE sales PARTITION (year = 2020, shop) VALUES (4, 4, NULL, 'c');
SELECT id, year, shop FROM sales ORDER BY id;
SET spark.sql.sources.partitionOverwriteMode=dynamic;
INSERT OVERWRITE sales SELECT id * 10, price, day, year, shop FROM sales WHERE year = 2022;
SELECT id, year, shop FROM sales ORDER BY id;
RESET spark.sql.sources.partitionOverwriteMode;
INSERT OVERWRITE TABLE sales VALUES (5, 5, NULL, 2023, 'd');
DROP TABLE sales;
SELECT * FROM parquet.`@/sales`;
-- table-as-select
CREATE TABLE t USING csv OPTIONS (header true, sep ';') PARTITIONED BY (odd) LOCATION '@/t'
  AS SELECT id % 2 AS odd, id, concat('n', id) AS name FROM range(4);
INSERT INTO t (odd, id) VALUES (7, 8);
INSERT INTO t BY NAME SELECT 'z' AS NAME, 9 AS odd, 9 AS id;
WITH more AS (SELECT 20 AS n) INSERT INTO t SELECT n, 'w', n FROM more;
INSERT INTO t SELECT id + 100, name, odd FROM t WHERE id = 0;
SELECT * FROM t ORDER BY id;
CREATE TABLE IF NOT EXISTS t USING json AS SELECT 1 AS other;
SELECT t.id, default.t.name FROM spark_catalog.default.t WHERE odd = 9;
CREATE TABLE again USING csv OPTIONS (header true, sep ';', inferSchema true, path '@/t');
MSCK REPAIR TABLE again;
DESCRIBE again;
SELECT count(*) FROM again;
CREATE TABLE t USING json AS SELECT 1 AS other;
-- managed-tables
CREATE TABLE m (a INT NOT NULL, tags ARRAY<STRING>, at STRUCT<x: DOUBLE, y: BIGINT>) USING json;
INSERT INTO m VALUES (NULL, array('a'), named_struct('p', 1.5, 'q', 2));
SELECT * FROM m;
TRUNCATE TABLE m;
SELECT count(*) FROM m;
DROP TABLE m;
DROP TABLE IF EXISTS m;
CREATE TABLE m AS SELECT 1 AS one;
CREATE TABLE lines (value STRING) USING text;
INSERT INTO lines VALUES ('a,b');
INSERT INTO lines VALUES (12);
SELECT * FROM m, lines ORDER BY value;
DROP VIEW m;
-- table-over-full-folder
INSERT OVERWRITE DIRECTORY '@/d' USING parquet SELECT 1 AS a;
CREATE TABLE t USING parquet LOCATION '@/d' AS SELECT 2 AS a;
-- overwrite-of-own-input
CREATE TABLE t USING parquet AS SELECT 1 AS a;
INSERT OVERWRITE t SELECT a + 1 FROM t;
-- text-is-not-stored-as-a-number
CREATE TABLE t (a INT) USING parquet;
INSERT INTO t VALUES ('1');
-- text-is-not-stored-as-a-date
CREATE TABLE t (a DATE) USING parquet;
INSERT INTO t VALUES ('2020-01-01');
-- legacy-store-assignment
SET spark.sql.storeAssignmentPolicy=LEGACY;
CREATE TABLE t (a INT, b TINYINT) USING parquet;
INSERT INTO t VALUES ('1', 300), ('x', 1);
SELECT * FROM t ORDER BY b;
-- overflow-on-insert
CREATE TABLE t (a TINYINT, b FLOAT, c TIMESTAMP, d STRING) USING parquet;
INSERT INTO t VALUES (1.9, 1.5D, DATE '2020-01-01', true), (-127.5, 2, NULL, NULL);
SELECT * FROM t ORDER BY a;
INSERT INTO t SELECT id, 0, NULL, NULL FROM range(200);
-- decimal-overflow-on-insert
CREATE TABLE t (a DECIMAL(3,1)) USING parquet;
INSERT INTO t VALUES (99.94);
SELECT * FROM t;
INSERT INTO t VALUES (99.95);
-- varchar
CREATE TABLE t (a VARCHAR(3)) USING parquet;
INSERT INTO t VALUES ('ab'), ('abc  '), (NULL);
SELECT a, length(a) FROM t ORDER BY a;
DESCRIBE t;
INSERT INTO t VALUES ('abcd');
-- wrong-number-of-columns
CREATE TABLE t (a INT, b INT) USING parquet;
INSERT INTO t VALUES (1);
-- wrong-partition-value
CREATE TABLE t (a INT) USING parquet PARTITIONED BY (p INT);
INSERT INTO t PARTITION (p = NULL) VALUES (1);
SELECT * FROM t;
INSERT INTO t PARTITION (p = 'x') VALUES (1);
-- later-partition-column-fixed
CREATE TABLE t (a INT, p INT, q INT) USING parquet PARTITIONED BY (p, q);
INSERT INTO t PARTITION (p, q = 2) VALUES (1, 3);
SELECT * FROM t;
-- views-of-files
INSERT OVERWRITE DIRECTORY '@/c' USING text SELECT concat_ws('\n', 'id,day ', '1,2020-01-01', 'x,no', '0845');
CREATE TEMPORARY VIEW raw USING csv OPTIONS (path '@/c');
SELECT * FROM raw;
CREATE OR REPLACE TEMP VIEW typed (n INT, d DATE) USING CSV OPTIONS ('path' = '@/c', header 'true');
SELECT * FROM typed;
INSERT OVERWRITE LOCAL DIRECTORY '@/j' USING json SELECT 1 AS b, array(1.5) AS a;
CREATE TEMP VIEW j USING json OPTIONS (path "@/j");
DESCRIBE j;
INSERT INTO j VALUES (NULL, 2);
SELECT * FROM j ORDER BY b;
SELECT count(*) FROM text.`@/c` JOIN json.`@/j` x ON x.b = 1;
SELECT _c0 FROM csv.`@/c`;
CREATE TEMP VIEW missing USING parquet OPTIONS (path '@/nothing');
-- views-follow-what-they-name
CREATE TEMP VIEW a AS SELECT 1L AS n;
CREATE TEMP VIEW b (m COMMENT 'one more', N) AS SELECT n + 1, * FROM a;
CREATE OR REPLACE TEMP VIEW a AS SELECT 'new' AS more, 10 AS n;
SELECT * FROM b;
DESCRIBE QUERY SELECT m + 1 AS next, n FROM b;
DESCRIBE b;
DROP VIEW a;
SELECT * FROM b;
-- view-keeps-its-table
CREATE TABLE t USING parquet AS SELECT 1 AS n;
CREATE VIEW v AS SELECT * FROM t;
CREATE TEMP VIEW w AS SELECT * FROM t;
CREATE TEMP VIEW t AS SELECT 2 AS n;
INSERT INTO default.t VALUES (3);
SELECT (SELECT sum(n) FROM v) v, (SELECT sum(n) FROM w) w, (SELECT sum(n) FROM t) t;
DROP TABLE t;
SELECT sum(n) FROM t;
DROP TABLE v;
SHOW VIEWS;
-- view-keeps-its-time-zone
SET TIME ZONE 'Asia/Tokyo';
CREATE TEMP VIEW v AS SELECT hour(timestamp_seconds(0)) AS h, TIMESTAMP '2020-01-01 09:00:00' AS t;
SET spark.sql.session.timeZone = Europe/Athens;
SELECT h, string(t), hour(timestamp_seconds(0)) FROM v;
-- recursive-view
CREATE TEMP VIEW a AS SELECT 1 AS n;
CREATE TEMP VIEW b AS SELECT * FROM a;
CREATE OR REPLACE TEMP VIEW a AS SELECT * FROM b;
-- view-made-twice
CREATE TEMP VIEW a AS SELECT 1 AS n;
CREATE TEMP VIEW A AS SELECT 2 AS n;
-- view-with-twin-columns
CREATE TEMP VIEW a AS SELECT 1 AS n, 2 AS N;
-- listings
CREATE DATABASE shop;
CREATE TABLE shop.Items (id INT) USING parquet;
CREATE TABLE zoo (id INT) USING csv;
CREATE VIEW plain AS SELECT 1 AS one;
CREATE TEMP VIEW Mine AS SELECT 1 AS one;
CREATE GLOBAL TEMP VIEW ours AS SELECT 2 AS two;
SHOW TABLES;
SHOW VIEWS;
SHOW TABLES IN shop;
SHOW TABLES FROM global_temp;
SHOW TABLES LIKE 'z*|M.ne';
SHOW DATABASES;
SELECT ours.two FROM global_temp.ours;
USE shop;
SELECT current_database(), count(*) FROM items;
SHOW COLUMNS FROM zoo IN default;
SHOW FUNCTIONS LIKE 'acos*';
USE default;
DROP DATABASE shop;
-- cache
CREATE TABLE t USING parquet AS SELECT 1 AS n;
CREATE TEMP VIEW v AS SELECT sum(n) AS total FROM t;
CACHE TABLE v;
CACHE LAZY TABLE t;
INSERT INTO t VALUES (2);
SELECT * FROM v;
CACHE TABLE c OPTIONS ('storageLevel' 'DISK_ONLY') AS SELECT total + 1 AS more FROM v;
CREATE OR REPLACE TEMP VIEW v AS SELECT 10L AS total;
SELECT * FROM c;
UNCACHE TABLE c;
UNCACHE TABLE IF EXISTS nothing;
CLEAR CACHE;
SELECT * FROM c, t ORDER BY n;
UNCACHE TABLE nothing;
-- settings
SET spark.sql.shuffle.partitions = 3;
SET spark.sql.shuffle.partitions;
SET mine=a b 'c';
SET hivevar:least=2;
SELECT id, '${least}${unset}$' AS text FROM range(4) WHERE id > ${hivevar:least};
RESET mine;
SET mine;
SET spark.sql.legacy.timeParserPolicy=LEGACY;
SELECT to_date('01/02/2020 03:04:05 AM', 'MM/dd/yyyy') AS day;
SET spark.sql.shuffle.partitions=many;
-- variables
DECLARE n = 2;
DECLARE VARIABLE total BIGINT DEFAULT 7;
DECLARE OR REPLACE label STRING;
SELECT n, total, label;
SET VAR total = (SELECT sum(id) FROM range(10)), n = '5';
SET VARIABLE (label, n) = (SELECT 1.5, n + total);
SELECT n, session.total, label;
SET VAR total = DEFAULT;
SELECT total;
DROP TEMPORARY VARIABLE total;
SET VAR n = 'x';
-- functions
CREATE TEMP VIEW rates AS SELECT 2 AS rate;
CREATE TEMPORARY FUNCTION scaled(x INT, plus INT DEFAULT 1) RETURNS INT RETURN x * (SELECT rate FROM rates) + plus;
CREATE TEMPORARY FUNCTION twice(x INT) RETURN scaled(scaled(x));
CREATE TEMPORARY FUNCTION below(n INT) RETURNS TABLE (i BIGINT) RETURN SELECT id FROM range(5) WHERE id < n;
SELECT twice(1) AS a, i FROM below(2) ORDER BY i;
SHOW USER FUNCTIONS;
DROP TEMPORARY FUNCTION twice;
SELECT twice(1);
-- empty-results
CREATE TABLE t USING parquet PARTITIONED BY (p) LOCATION '@/t' AS SELECT 1 AS a, 2 AS p WHERE false;
CREATE TABLE u USING csv LOCATION '@/u' AS SELECT 1 AS a, 'x' AS b WHERE false;
SELECT count(*) FROM t FULL JOIN u USING (a);
INSERT INTO u VALUES (1, ''), (NULL, ' x ');
SELECT * FROM u ORDER BY a;
INSERT OVERWRITE u SELECT 1, 'x' WHERE false;
SELECT * FROM u;
-- partitions-of-each-type
CREATE TABLE t (n INT) USING json PARTITIONED BY (b BOOLEAN, d DATE, ts TIMESTAMP, m DECIMAL(4,2), s STRING);
INSERT INTO t PARTITION (b = true, d = DATE '2020-1-2', ts = '2020-01-02 03:04:05', m = 1.5, s = 'z') VALUES (1);
INSERT INTO t VALUES (4, true, NULL, NULL, 0, '');
INSERT INTO t VALUES (2, false, NULL, NULL, -1, '1=2:3');
SELECT * FROM t ORDER BY n;
INSERT OVERWRITE t PARTITION (b = 'TRUE', d = '2020-01-02') VALUES (3, NULL, 0, '00');
