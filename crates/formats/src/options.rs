//! The settings of a session that bear on reading.

#[derive(Debug, Clone)]
pub struct ScanOptions {
    /// `spark.sql.files.maxPartitionBytes` if set: obeyed exactly, however tiny.
    pub split_bytes: Option<u64>,
    /// Cores of the whole run, from which the default split size follows.
    pub cores: usize,
    /// The `minPartitions` of `SparkContext.textFile`. When it is set, files are read in the order
    /// of their paths, no task takes more than one file, and splits are sized as Hadoop sizes them.
    pub least_splits: Option<usize>,
    /// Infer a dataset's types from every row, however large it is, instead of from a sample.
    pub infer_from_all_rows: bool,
    /// The session's time zone, in which timestamps without an offset are read.
    pub time_zone: String,
    /// Whether `spark.sql.legacy.timeParserPolicy` is `LEGACY`.
    pub legacy_time_parser: bool,
}

impl Default for ScanOptions {
    fn default() -> ScanOptions {
        ScanOptions {
            split_bytes: None,
            cores: 1,
            least_splits: None,
            infer_from_all_rows: false,
            time_zone: "UTC".to_owned(),
            legacy_time_parser: false,
        }
    }
}
