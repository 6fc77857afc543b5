-- What would be misread or spoiled is refused by name.

spark: CREATE TABLE acid (n INT) STORED AS ORC; CREATE TABLE handled (n INT) STORED AS TEXTFILE; CREATE TABLE lake (n INT) USING parquet
python:
  def make_transactional(table):
      table.setTableType("MANAGED_TABLE")
      table.setParameters({"transactional": "true", "transactional_properties": "insert_only"})
  alter("acid", make_transactional)
  alter("handled", lambda table: table.putToParameters("storage_handler", "org.apache.hadoop.hive.hbase.HBaseStorageHandler"))
  alter("lake", lambda table: table.putToParameters("spark.sql.sources.provider", "delta"))
refused transactional: TABLE acid
refused transactional: INSERT INTO acid VALUES (1)
refused HBaseStorageHandler: TABLE handled
refused USING delta: TABLE lake
refused USING delta: DROP TABLE lake

spark: CREATE TABLE quoted (s STRING) ROW FORMAT SERDE 'org.apache.hadoop.hive.serde2.OpenCSVSerde' STORED AS TEXTFILE;
  CREATE TABLE sequence (n INT) STORED AS SEQUENCEFILE;
  CREATE TABLE timed (at TIMESTAMP) STORED AS TEXTFILE TBLPROPERTIES ('timestamp.formats' = 'millis')
refused OpenCSVSerde: TABLE quoted
refused SequenceFileInputFormat: TABLE sequence
refused timestamp.formats: TABLE timed
refused LazySimpleSerDe: INSERT INTO timed VALUES (now())

spark: CREATE TABLE buckets (n INT, code CHAR(3)) USING parquet CLUSTERED BY (n) INTO 2 BUCKETS; INSERT INTO buckets VALUES (1, 'a'), (2, 'b');
  ALTER TABLE buckets ADD COLUMN (added INT DEFAULT 5);
  CREATE TABLE hive_buckets (n INT) CLUSTERED BY (n) INTO 2 BUCKETS STORED AS PARQUET
same: SELECT n FROM buckets WHERE n = 2
refused char(3): SELECT n FROM buckets WHERE code = 'a'
refused DEFAULT: SELECT added FROM buckets
refused bucketed: INSERT INTO buckets VALUES (3, 'c', 1)
refused bucketed: INSERT INTO hive_buckets VALUES (3)

spark: CREATE VIEW by_java AS SELECT java_method('java.lang.Math', 'abs', -1) AS n;
  SET spark.sql.ansi.enabled=true; CREATE VIEW strict AS SELECT 1 AS n; SET spark.sql.ansi.enabled=false
refused the view `refusing.by_java`: TABLE by_java
refused spark.sql.ansi.enabled=true: TABLE strict

refused cannot be used: DROP DATABASE refusing CASCADE
same: SHOW TABLES
