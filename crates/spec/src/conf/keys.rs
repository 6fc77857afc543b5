//! Sorts Spark's settings by what they can do to an answer.
//!
//! In these tables a name that ends with `*` stands for every key that starts like it.

/// Settings that a session reads, with Spark's default if there is one.
pub const FOR_SESSIONS: &[(&str, Option<&str>)] = &[
    (super::CATALOG, None),
    (super::DEFAULT_FORMAT, Some("parquet")),
    (super::DEFAULT_FILE_SYSTEM, None),
    (super::DEPLOY_MODE, Some("client")),
    (super::PARTITION_OVERWRITE, Some("STATIC")),
    (super::STORE_ASSIGNMENT, Some("ANSI")),
    (super::SUBSTITUTE, Some("true")),
    (super::WAREHOUSE, None),
    ("hive.metastore.uris", None),
    ("spark.sql.files.maxRecordsPerFile", Some("0")),
    ("spark.sql.jsonGenerator.ignoreNullFields", Some("true")),
    ("spark.sql.parquet.compression.codec", Some("snappy")),
];

/// The settings of `hive-site.xml` that the metastore's client reads. A session may override them.
pub const FOR_METASTORE: &[&str] = &[
    "hive.metastore.client.socket.timeout",
    "hive.metastore.client.transport.mode",
    "hive.metastore.kerberos.principal",
    "hive.metastore.sasl.enabled",
    "hive.metastore.service.discovery.mode",
    "hive.metastore.thrift.compact.protocol.enabled",
    "hive.metastore.thrift.framed.transport.enabled",
    "hive.metastore.uris",
    "hive.metastore.use.SSL",
    "metastore.catalog.default",
];

/// Settings that only a PySpark program and its client read.
pub const FOR_PROGRAMS: &[(&str, Option<&str>)] = &[
    ("spark.archives", None),
    ("spark.connect.*", None),
    ("spark.default.parallelism", None),
    ("spark.executorEnv.*", None),
    ("spark.files", None),
    ("spark.pyspark.*", None),
    ("spark.python.worker.memory", Some("512m")),
    ("spark.sql.execution.arrow.*", None),
    ("spark.sql.execution.pandas.*", None),
    ("spark.sql.execution.pyspark.*", None),
    ("spark.sql.execution.pythonUDF.*", None),
    ("spark.sql.pivotMaxValues", Some("10000")),
    ("spark.sql.pyspark.*", None),
    ("spark.sql.repl.*", None),
    ("spark.sql.session.localRelation*", None),
    ("spark.submit.pyFiles", None),
    ("spark.yarn.appMasterEnv.*", None),
    ("spark.yarn.dist.archives", None),
    ("spark.yarn.dist.files", None),
    ("spark.yarn.dist.pyFiles", None),
];

/// Settings that change answers, each with the only value that is supported. The first match
/// counts.
pub const FIXED: &[(&str, &str)] = &[
    ("spark.files.ignoreCorruptFiles", "false"),
    ("spark.files.ignoreMissingFiles", "false"),
    ("spark.hadoop.mapred.output.compress", "false"),
    ("spark.hadoop.mapreduce.input.fileinputformat.input.dir.recursive", "false"),
    ("spark.hadoop.mapreduce.output.fileoutputformat.compress", "false"),
    ("spark.hadoop.orc.force.positional.evolution", "false"),
    ("spark.hadoop.orc.proleptic.gregorian.default", "false"),
    ("spark.hadoop.validateOutputSpecs", "true"),
    ("spark.sql.ansi.*", "false"),
    ("spark.sql.avro.datetimeRebaseModeInRead", "CORRECTED"),
    ("spark.sql.caseSensitive", "false"),
    ("spark.sql.columnNameOfCorruptRecord", "_corrupt_record"),
    ("spark.sql.csv.parser.columnPruning.enabled", "true"),
    ("spark.sql.decimalOperations.allowPrecisionLoss", "true"),
    ("spark.sql.files.ignoreCorruptFiles", "false"),
    ("spark.sql.files.ignoreMissingFiles", "false"),
    ("spark.sql.function.concatBinaryAsString", "false"),
    ("spark.sql.groupByAliases", "true"),
    ("spark.sql.groupByOrdinal", "true"),
    ("spark.sql.legacy.allowNegativeScaleOfDecimal", "false"),
    ("spark.sql.legacy.ctePrecedencePolicy", "CORRECTED"),
    ("spark.sql.legacy.parquet.*", "CORRECTED"),
    ("spark.sql.legacy.sizeOfNull", "true"),
    ("spark.sql.mapKeyDedupPolicy", "EXCEPTION"),
    ("spark.sql.orc.mergeSchema", "false"),
    ("spark.sql.orderByOrdinal", "true"),
    ("spark.sql.parquet.binaryAsString", "false"),
    ("spark.sql.parquet.datetimeRebaseModeIn*", "CORRECTED"),
    ("spark.sql.parquet.int96AsTimestamp", "true"),
    ("spark.sql.parquet.int96RebaseModeIn*", "CORRECTED"),
    ("spark.sql.parquet.mergeSchema", "false"),
    ("spark.sql.parser.escapedStringLiterals", "false"),
    ("spark.sql.parser.quotedRegexColumnNames", "false"),
    ("spark.sql.retainGroupColumns", "true"),
    ("spark.sql.sources.partitionColumnTypeInference.enabled", "true"),
    ("spark.sql.timestampType", "TIMESTAMP_LTZ"),
    ("spark.sql.legacy.createHiveTableByDefault", "false"),
    ("spark.sql.legacy.setCommandRejectsSparkCoreConfs", "true"),
];

/// The settings under `spark.sql.` that change only how Spark gets its answer. Any other there
/// that we do not know may change the answer itself.
const SQL_TUNING: &[&str] = &[
    "adaptive.*",
    "analyzer.maxIterations",
    "avro.*",
    "broadcastTimeout",
    "bucketing.*",
    "cache.*",
    "cbo.*",
    "cli.*",
    "codegen.*",
    "columnVector.*",
    "constraintPropagation.enabled",
    "crossJoin.enabled",
    "csv.filterPushdown.enabled",
    "datetime.java8API.enabled",
    "debug.*",
    "defaultCacheStorageLevel",
    "defaultSizeInBytes",
    "error.*",
    "event.*",
    "exchange.reuse",
    "execution.*",
    "extendedExplainProviders",
    "extensions",
    "files.maxPartitionNum",
    "files.minPartitionNum",
    "files.openCostInBytes",
    "hive.*",
    "inMemoryColumnarStorage.*",
    "join.preferSortMergeJoin",
    "json.filterPushdown.enabled",
    "leafNodeDefaultParallelism",
    "limit.*",
    "maxBroadcastTableSize",
    "maxMetadataStringLength",
    "maxPlanStringLength",
    "maxSinglePartitionBytes",
    "metadataCacheTTLSeconds",
    "objectHashAggregate.*",
    "optimizer.*",
    "orc.*",
    "parquet.aggregatePushdown",
    "parquet.cacheMetadata",
    "parquet.columnarReaderBatchSize",
    "parquet.enableNestedColumnVectorizedReader",
    "parquet.enableVectorizedReader",
    "parquet.filterPushdown*",
    "parquet.fs.optimized.*",
    "parquet.output.committer.class",
    "parquet.outputTimestampType",
    "parquet.recordLevelFilter.enabled",
    "parquet.respectSummaryFiles",
    "parquet.writeLegacyFormat",
    "planChangeLog.*",
    "queryExecutionListeners",
    "redaction.*",
    "shuffle.*",
    "shuffleDependency.*",
    "shuffledHashJoinFactor",
    "sort.*",
    "sortMergeJoinExec.*",
    "sources.bucketing.*",
    "sources.commitProtocolClass",
    "sources.parallelPartitionDiscovery.*",
    "sources.v2.bucketing.*",
    "stackTracesInDataFrameContext",
    "statistics.*",
    "streaming.*",
    "subexpressionElimination.*",
    "thriftServer.*",
    "thriftserver.*",
    "tungsten.*",
    "ui.*",
    "window.segmentTree.*",
    "windowExec.*",
];

pub fn matches(pattern: &str, key: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == key, |start| key.starts_with(start))
}

/// Whether a key that is in no other table only tunes Spark, the JVM or a library for them.
pub fn only_tunes(key: &str) -> bool {
    if let Some(name) = key.strip_prefix("spark.sql.") {
        // Such a key is a misspelling of `spark.sql.shuffle.partitions`.
        return !name.starts_with("shuffle.partition")
            && SQL_TUNING.iter().any(|pattern| matches(pattern, name));
    }
    match key.strip_prefix("spark.hadoop.") {
        // These say which files a path names, or how they are cut into records.
        Some(name) if name.starts_with("fs.") => name.contains(".impl"),
        Some(name) => !name.starts_with("textinputformat."),
        None => ["spark.", "sedona."].iter().any(|start| key.starts_with(start)),
    }
}
