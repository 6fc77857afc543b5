//! What the manual says of each setting. `lacrime reference settings` prints it.

use super::keys;

/// A setting that is honoured. A key that ends with `*` stands for all that start like it.
pub struct Described {
    pub key: &'static str,
    /// In Markdown, like `meaning`.
    pub default: String,
    pub meaning: &'static str,
}

/// The settings that every kind of run reads, with lacrime's default for each.
#[rustfmt::skip]
const FOR_ALL: &[(&str, &str, &str)] = &[
    (super::APP_NAME, "the file's name", "The same as `--name`."),
    (super::MASTER, "`local`", "The same as `--master`."),
    (super::DEPLOY_MODE, "`client`", "The same as `--deploy-mode`."),
    (super::QUEUE, "`default`", "The same as `--queue`."),
    (super::EXECUTORS, "1, or 2 on YARN", "The same as `--num-executors`."),
    (super::CORES, "a share of the machine's, or 1 on YARN", "The same as `--executor-cores`."),
    (super::MEMORY, "a share of half the machine's, or `1g` on YARN", "The same as `--executor-memory`."),
    (super::MAX_TASK_FAILURES, "`4`", "How often a task is tried."),
    ("spark.dynamicAllocation.enabled", "`false`", "Whether a run on YARN [grows and shrinks](yarn.md#dynamic-allocation) with its work."),
    ("spark.dynamicAllocation.minExecutors", "`0`", "The fewest executors that it keeps. While a job runs, it keeps at least one."),
    ("spark.dynamicAllocation.maxExecutors", "`1000`", "The most executors that it asks for."),
    ("spark.dynamicAllocation.initialExecutors", "`spark.executor.instances`", "The executors that it starts with. If both are set, the larger number counts."),
    ("spark.dynamicAllocation.schedulerBacklogTimeout", "`1s`", "How long tasks wait before more executors are asked for."),
    ("spark.dynamicAllocation.sustainedSchedulerBacklogTimeout", "`schedulerBacklogTimeout`", "The time between further requests, while tasks go on waiting."),
    ("spark.dynamicAllocation.executorAllocationRatio", "`1`", "The share of the running and waiting tasks that it wants cores for."),
    ("spark.dynamicAllocation.executorIdleTimeout", "`60s`, or `5m` if not enabled", "When an idle executor is given back. If not enabled, when an idle script, shell or program gives back all of them."),
    ("spark.dynamicAllocation.cachedExecutorIdleTimeout", "`infinity`", "When an idle session gives back an executor that holds cached rows."),
    (super::TIME_ZONE, "`UTC`", "A region such as `Europe/Athens`, or an offset."),
    (super::TIME_PARSER_POLICY, "`CORRECTED`", "`LEGACY` reads dates as Spark 2 did, and `EXCEPTION` fails where the two differ."),
    (super::SPLIT_BYTES, "chosen from the input and the cores", "The size of a task's split of a file."),
    (super::SHUFFLE_PARTITIONS, "chosen from the size of each shuffle", "The number of tasks after a shuffle, at most 2,000."),
    (super::ADVISORY_BYTES, "`32m`, or less in a small executor", "How much one task should [read of a shuffle](joins.md#at-run-time)."),
    (super::BROADCAST_THRESHOLD, "`10m`", "The largest side of a [join](joins.md) that is broadcast without a hint. `-1` turns that off."),
    ("spark.hadoop.fs.s3a.*", "", "The keys and the endpoint for [S3](s3.md#settings)."),
];

/// The meanings of the keys of `keys::FOR_SESSIONS` and `keys::FOR_PROGRAMS`.
#[rustfmt::skip]
const MEANINGS: &[(&str, &str)] = &[
    (super::CATALOG, "`in-memory` keeps tables in the session, although a [metastore](hive.md) is named."),
    (super::DEFAULT_FORMAT, "The format of a table that names none."),
    (super::DEFAULT_FILE_SYSTEM, "Where a path with no scheme is. On YARN that is the cluster's HDFS."),
    (super::PARTITION_OVERWRITE, "`DYNAMIC` overwrites only the partitions that get rows."),
    (super::STORE_ASSIGNMENT, "`LEGACY` lets `INSERT` make any cast."),
    (super::SUBSTITUTE, "Whether `${key}` in a statement is replaced."),
    (super::WAREHOUSE, "Where tables without a `LOCATION` go, in place of a temporary folder."),
    ("hive.metastore.uris", "The addresses of the [Hive metastore](hive.md#settings), whose other settings are on that page."),
    ("spark.sql.files.maxRecordsPerFile", "The most rows in a written file; `0` is no limit."),
    ("spark.sql.jsonGenerator.ignoreNullFields", "Whether written JSON leaves out null fields."),
    ("spark.sql.parquet.compression.codec", "The compression of written Parquet."),
    ("spark.archives", "The same as `--archives`."),
    ("spark.connect.*", "Read by PySpark's client."),
    ("spark.default.parallelism", "The number of an RDD's partitions, where a call gives none."),
    ("spark.executorEnv.*", "Environment variables of the executors' Python."),
    ("spark.files", "The same as `--files`."),
    ("spark.pyspark.*", "`.python` and `.driver.python` name the interpreters, and override the variables."),
    ("spark.python.worker.memory", "How much a Python worker holds before it spills to disk."),
    ("spark.sql.execution.arrow.*", "Read by PySpark's client."),
    ("spark.sql.execution.pandas.*", "Read by PySpark's client."),
    ("spark.sql.execution.pyspark.*", "Read by PySpark's client."),
    ("spark.sql.execution.pythonUDF.*", "Read by PySpark's client."),
    ("spark.sql.pivotMaxValues", "The most values that `pivot` finds by itself."),
    ("spark.sql.pyspark.*", "Read by PySpark's client."),
    ("spark.sql.repl.*", "Whether and how a DataFrame shows its rows at a prompt."),
    ("spark.sql.session.localRelation*", "How PySpark's client sends the rows of `createDataFrame`."),
    ("spark.submit.pyFiles", "The same as `--py-files`."),
    ("spark.yarn.appMasterEnv.*", "Environment variables of a program in cluster mode."),
    ("spark.yarn.dist.archives", "The same as `--archives`."),
    ("spark.yarn.dist.files", "The same as `--files`."),
    ("spark.yarn.dist.pyFiles", "The same as `--py-files`."),
];

pub fn for_all() -> Vec<Described> {
    let describe = |&(key, default, meaning): &(_, &str, _)| Described {
        key,
        default: default.to_owned(),
        meaning,
    };
    FOR_ALL.iter().map(describe).collect()
}

pub fn for_sessions() -> Vec<Described> {
    described(keys::FOR_SESSIONS)
}

pub fn for_programs() -> Vec<Described> {
    described(keys::FOR_PROGRAMS)
}

/// The settings that would change answers, each with the only value that is accepted.
pub fn fixed() -> &'static [(&'static str, &'static str)] {
    keys::FIXED
}

/// A key that has no meaning here gets an empty one, which the manual's test refuses.
fn described(table: &[(&'static str, Option<&str>)]) -> Vec<Described> {
    let own = table.iter().filter(|(key, _)| FOR_ALL.iter().all(|(common, ..)| common != key));
    let describe = |&(key, default): &(&'static str, Option<&str>)| Described {
        key,
        default: default.map(|value| format!("`{value}`")).unwrap_or_default(),
        meaning: MEANINGS.iter().find(|(known, _)| *known == key).map_or("", |(_, text)| text),
    };
    own.map(describe).collect()
}
