-- Hive's text, with values that do not fit, escapes and nesting.

python:
  values = ["1", "-7", "+3", " 4", "5 ", "1.9", "-.5", ".", "1.", "1e3", "1e1", "1.5e", "300", "3000000000", "0x1F", "1,5", "2.345", "1d",
      "NaN", "Infinity", "-Infinity", "nan", "TRUE", "false", "t", "", "\\N", "NULL", "abc", "YWJj", "YWI=", "a b!", "éèêë",
      "2020-01-02", "2020-1-2", "2020-02-31", "2020-13-01", " 2020-01-02", "20-01-02", "2020-01-02 03:04:05", "2020-01-02T03:04:05",
      "2020-1-2 3:4:5.1234567", "2020-01-02 25:61:00", "2020-01-02 03:04", "2020-01-02 03:04:05.1234567891", "2020-01-02 03:04:05Z",
      "2021-03-28 03:30:00", "2021-10-31 03:30:00", "1500-03-01", "1500-03-01 10:00:00", "1900-01-01 00:00:00"]
  write("odd/a", "".join("\1".join([value] * 11) + "\n" for value in values) + "\nshort\1" + "1\r\n")
spark: CREATE EXTERNAL TABLE odd (s STRING, tiny TINYINT, n INT, f FLOAT, d DOUBLE, money DECIMAL(4, 2), flag BOOLEAN,
  bytes BINARY, short VARCHAR(3), day DATE, at TIMESTAMP) STORED AS TEXTFILE LOCATION '$DIR/odd'
warned became null: SELECT s, tiny, n, f, d, money, flag FROM odd
same: SELECT s, hex(bytes) AS bytes, short FROM odd
same: SELECT s, day, string(at) AS at, unix_micros(at) AS micros FROM odd
same: SET spark.sql.files.maxPartitionBytes=700; SELECT count(*) AS n, count(s) AS texts FROM odd
spark: RESET spark.sql.files.maxPartitionBytes

python:
  import gzip
  rows = ["a\\,b\\\\,1|x||3,1:a|1:b|x:c|2|03:,u:1\x042|v,rest,more", ",,,", "-,-,-,-", "\\n\\-,-|2,4:-,-|w:"]
  write("nested/p=__HIVE_DEFAULT_PARTITION__/a.gz", gzip.compress("\n".join(rows).encode()))
spark: CREATE EXTERNAL TABLE nested (s STRING, list ARRAY<INT>, pairs MAP<INT, STRING>, records ARRAY<STRUCT<a: STRING, b: ARRAY<INT>>>)
  PARTITIONED BY (p STRING) ROW FORMAT DELIMITED FIELDS TERMINATED BY ',' ESCAPED BY '\\' COLLECTION ITEMS TERMINATED BY '|'
  MAP KEYS TERMINATED BY ':' LOCATION '$DIR/nested' TBLPROPERTIES ('serialization.null.format' = '-')
ours: MSCK REPAIR TABLE nested
warned __HIVE_DEFAULT_PARTITION__: SELECT s, list, pairs, records FROM nested WHERE p IS NULL

python: write("latin/a", b"name\tnote\n\xe9\tb\tc\n\t\n")
spark: CREATE EXTERNAL TABLE latin (name STRING, note STRING) ROW FORMAT DELIMITED FIELDS TERMINATED BY '\t' LOCATION '$DIR/latin'
  TBLPROPERTIES ('serialization.encoding' = 'ISO-8859-1', 'serialization.last.column.takes.rest' = 'true',
    'serialization.null.format' = '', 'skip.header.line.count' = '1')
warned skip.header.line.count: TABLE latin
