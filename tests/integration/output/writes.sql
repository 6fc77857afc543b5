-- Writes whose files must be the same as Spark's, to the byte. OUT stands for an empty folder.
-- scripts/record-writes runs them on Spark, and keeps the files in writes.json.
SET spark.sql.session.timeZone=America/Los_Angeles;

CREATE TEMP VIEW texts AS SELECT a AS `AREA `, b AS `b,"c"` FROM VALUES
  (1, 'plain', 'Αθήνα'), (2, '', NULL), (3, NULL, NULL), (4, '  padded  ', '\ttab\t'),
  (5, '   ', ' , '), (6, 'a,b', 'a;b|c'), (7, 'say "hi"', '"'), (8, '"quoted"', ' "late" '),
  (9, 'back\\slash', 'back\\slash,"x"'), (10, 'two\nlines', 'cr\rlf\r\n.'), (11, '#first', '#second'),
  (12, ' #late', 'it''s'), (13, 'ends\n', '\nstarts'), (14, 'a\\b"c', '=1+1'), (15, 'a||b', 'x\\ '),
  (16, 'NA', '%x') AS v(id, a, b) ORDER BY id;
CREATE TEMP VIEW typed AS SELECT id, id > 1 AS flag, double(d) AS d, float(d) AS f,
  CAST(d AS decimal(20,9)) AS money, date(at) AS day, timestamp(at) AS at, CAST(at AS timestamp_ntz) AS wall
FROM VALUES (1, '1.5', '2020-03-01 12:00:00'), (2, '12345678.25', '2020-11-01 01:30:00.123456'),
  (3, '0.00000001', '1960-01-01 00:00:00'), (4, 'NaN', NULL), (5, '-Infinity', '1850-06-01 10:00:00'),
  (6, '0', NULL), (NULL, NULL, NULL) AS v(id, d, at) ORDER BY id;
CREATE TEMP VIEW nested AS SELECT array(1, NULL) AS list, map('a', 1.5D, 'b', NULL) AS pairs,
  CAST('ab' AS binary) AS bytes, named_struct('x', NULL, 'on', DATE '2020-03-01') AS record,
  map(DATE '2020-03-01', array(TIMESTAMP '2020-03-01 12:00:00')) AS by_day, map(2, 'two') AS by_number,
  'bell\u0007 \b \u000C \u001F \u007F / é' AS control, INTERVAL '1-2' YEAR TO MONTH AS months, NULL AS nothing;

INSERT OVERWRITE DIRECTORY 'OUT/csv' USING csv SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/header' USING csv OPTIONS (header 'true', inferSchema 'true') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/untrimmed' USING csv
  OPTIONS (HEADER 'TRUE', ignoreLeadingWhiteSpace 'false', ignoreTrailingWhiteSpace 'false') SELECT * FROM texts;
-- For a value of only blanks, Spark writes a stray character of an earlier row here.
INSERT OVERWRITE DIRECTORY 'OUT/leading' USING csv OPTIONS (ignoreLeadingWhiteSpace 'false')
  SELECT * FROM texts WHERE NOT `AREA ` <=> '   ';
INSERT OVERWRITE DIRECTORY 'OUT/trailing' USING csv OPTIONS (ignoreTrailingWhiteSpace 'false') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/quote_all' USING csv OPTIONS (quoteAll 'true', header 'true') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/rfc' USING csv OPTIONS (escape '"') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/unescaped' USING csv OPTIONS (escapeQuotes 'false') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/apostrophe' USING csv
  OPTIONS (quote "'", sep ';', comment '%', charToEscapeQuoteEscaping '!') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/no_quote' USING csv OPTIONS (quote '') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/no_escape' USING csv OPTIONS (escape '') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/tabs' USING csv OPTIONS (delimiter '\\t', extension 'tsv') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/long_sep' USING csv OPTIONS (sep '||', lineSep '\r\n') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/line_sep' USING csv OPTIONS (lineSep ';') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/markers' USING csv OPTIONS (nullValue 'NA', emptyValue 'none') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/odd_markers' USING csv OPTIONS (nullValue ' n,a ', emptyValue '') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/quoted_markers' USING csv
  OPTIONS (nullValue '""', emptyValue 'x', quoteAll 'true') SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/one_column' USING csv SELECT `AREA ` FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/latin' USING csv OPTIONS (encoding 'ISO-8859-1') SELECT 'é Ω' AS a;
INSERT OVERWRITE DIRECTORY 'OUT/utf16' USING csv OPTIONS (encoding 'UTF-16', header 'true') SELECT 'é Ω' AS a;
INSERT OVERWRITE DIRECTORY 'OUT/typed_csv' USING csv SELECT * FROM typed;
INSERT OVERWRITE DIRECTORY 'OUT/patterns_csv' USING csv OPTIONS (dateFormat 'MMM d, yyyy',
  timestampFormat 'dd/MM/yyyy HH:mm XXX', timestampNTZFormat 'h a', timeZone 'Asia/Tokyo') SELECT * FROM typed;
INSERT OVERWRITE DIRECTORY 'OUT/other_csv' USING csv SELECT bytes, months FROM nested;
INSERT OVERWRITE DIRECTORY 'OUT/empty_csv' USING csv OPTIONS (header 'true') SELECT * FROM typed WHERE id > 9;
INSERT OVERWRITE DIRECTORY 'OUT/records' USING csv OPTIONS (header 'true', maxRecordsPerFile '3') SELECT id FROM typed;
INSERT OVERWRITE DIRECTORY 'OUT/gzip' USING csv OPTIONS (compression 'GZIP') SELECT id FROM typed;
INSERT OVERWRITE DIRECTORY 'OUT/bzip2' USING json OPTIONS (compression 'bzip2') SELECT id FROM typed;
INSERT OVERWRITE DIRECTORY 'OUT/deflate' USING text OPTIONS (compression 'deflate') SELECT 'a' AS value;

INSERT OVERWRITE DIRECTORY 'OUT/json' USING json SELECT * FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/typed_json' USING json SELECT * FROM typed;
INSERT OVERWRITE DIRECTORY 'OUT/nested_json' USING json SELECT * FROM nested;
INSERT OVERWRITE DIRECTORY 'OUT/nulls_json' USING json
  OPTIONS (ignoreNullFields 'false', dateFormat 'd.M.yy', timestampFormat 'HH:mm', lineSep '|') SELECT * FROM nested;
INSERT OVERWRITE DIRECTORY 'OUT/empty_json' USING json SELECT * FROM typed WHERE id > 9;
INSERT OVERWRITE DIRECTORY 'OUT/text' USING text SELECT `AREA ` FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/text_sep' USING text OPTIONS (lineSep '<>') SELECT `AREA ` FROM texts;
INSERT OVERWRITE DIRECTORY 'OUT/parquet' USING parquet SELECT * FROM typed;
INSERT OVERWRITE DIRECTORY 'OUT/parquet_gzip' USING parquet OPTIONS (compression 'gzip') SELECT * FROM typed;
INSERT OVERWRITE DIRECTORY 'OUT/parquet_zstd' USING parquet OPTIONS (compression 'zstd') SELECT * FROM typed;
INSERT OVERWRITE DIRECTORY 'OUT/parquet_raw' USING parquet OPTIONS (compression 'lz4_raw') SELECT * FROM typed;
INSERT OVERWRITE DIRECTORY 'OUT/parquet_plain' USING parquet OPTIONS (compression 'none') SELECT * FROM typed;

CREATE TABLE by_text USING csv PARTITIONED BY (`AREA `) LOCATION 'OUT/by_text' AS
  SELECT 1 AS n, `AREA ` FROM texts UNION ALL SELECT 1, 'a/b:c=d%e?*[]^{}+ é~<>\u007F' UNION ALL SELECT 1, '..';
CREATE TABLE by_types USING json PARTITIONED BY (flag, d, money, day, at) LOCATION 'OUT/by_types' AS
  SELECT id, flag, d, money, day, at FROM typed;
CREATE TABLE no_rows USING csv PARTITIONED BY (flag) LOCATION 'OUT/no_rows' AS SELECT id, flag FROM typed WHERE id > 9;
CREATE TABLE changed USING csv PARTITIONED BY (a, b) LOCATION 'OUT/changed' AS
  SELECT * FROM VALUES ('first', 1, 1), ('first', 1, 2), ('first', 2, 1), ('first', 2, 2), ('first', 4, 1) AS v(n, a, b);
INSERT INTO changed VALUES ('appended', 1, 1), ('appended', 3, 1);
INSERT OVERWRITE changed PARTITION (a = 2, b) VALUES ('static', 3);
INSERT OVERWRITE changed PARTITION (a = 4, b) SELECT 'none', id FROM typed WHERE id > 9;
SET spark.sql.sources.partitionOverwriteMode=dynamic;
INSERT OVERWRITE changed VALUES ('dynamic', 1, 2), ('dynamic', 5, 5);
