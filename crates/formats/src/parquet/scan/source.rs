//! The scan as a `FileSource` inside a `FileScanConfig`, which is how the engine finds its splits.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{ScalarValue, Statistics, internal_datafusion_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{
    FileGroup, FileOpenFuture, FileOpener, FileScanConfig, FileScanConfigBuilder, FileSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet};
use futures::{FutureExt, StreamExt};
use lacrime_operator::error::into_datafusion;
use lacrime_operator::scan_keys::OfferedKeys;
use lacrime_operator::store::store_url;
use lacrime_operator::task::counter;
use lacrime_storage::Location;

use super::Expr;
use super::split::SplitReader;
use super::top::{Best, Top};
use crate::counters::Counters;
use crate::input::Store;

#[derive(Clone, prost::Message)]
pub struct ScanColumn {
    /// Its name in the files, unless each file has a constant for it.
    #[prost(string, optional, tag = "1")]
    pub stored_name: Option<String>,
    /// Whether the files' minimums and maximums are those of its values.
    #[prost(bool, tag = "2")]
    pub has_bounds: bool,
    /// `ConvertExec` changes its values, so what is asked of those says nothing of the scan's.
    #[prost(bool, tag = "3")]
    pub is_converted: bool,
}

#[derive(Debug)]
pub struct ScanFile {
    pub location: Location,
    pub size: u64,
    pub footer_id: u64,
    /// One for each column that is not stored.
    pub constants: Vec<ScalarValue>,
}

/// What one task reads.
pub type Splits = Vec<(Arc<ScanFile>, Range<u64>)>;

/// The operator in the form in which it is made and sent. Its files are on one file system.
pub struct ParquetScan {
    pub schema: SchemaRef,
    pub columns: Vec<ScanColumn>,
    pub root: Location,
    pub tasks: Vec<Splits>,
    pub limit: Option<usize>,
}

impl ParquetScan {
    pub fn into_operator(self, statistics: Statistics) -> anyhow::Result<Arc<dyn ExecutionPlan>> {
        let keys = Arc::new(OfferedKeys::default());
        let split = |(file, range): (Arc<ScanFile>, Range<u64>)| {
            let mut split = PartitionedFile::new("", file.size)
                .with_range(range.start as i64, range.end as i64);
            split.object_meta.location = file.location.store_path()?;
            anyhow::Ok(split.with_extension(file).with_extension(Arc::clone(&keys)))
        };
        let group = |splits: Vec<_>| {
            splits.into_iter().map(split).collect::<anyhow::Result<_>>().map(FileGroup::new)
        };
        let url = store_url(&self.root);
        let source = ParquetSource {
            demand: Demand { is_used: vec![true; self.columns.len()], ..Demand::default() },
            schema: self.schema.into(),
            columns: self.columns,
            root: self.root,
            batch_rows: 8192,
            metrics: ExecutionPlanMetricsSet::new(),
        };
        let config = FileScanConfigBuilder::new(url, Arc::new(source))
            .with_file_groups(self.tasks.into_iter().map(group).collect::<anyhow::Result<_>>()?)
            .with_statistics(statistics)
            .with_limit(self.limit)
            // Otherwise partitions take files from each other.
            .with_preserve_order(true);
        Ok(DataSourceExec::from_data_source(config.build()))
    }

    pub fn from_operator(operator: &dyn ExecutionPlan) -> Option<ParquetScan> {
        let (config, source) = ParquetSource::of(operator)?;
        let task = |group: &FileGroup| group.iter().map(split_of).collect::<Option<_>>();
        Some(ParquetScan {
            schema: Arc::clone(source.schema.table_schema()),
            columns: source.columns.clone(),
            root: source.root.clone(),
            tasks: config.file_groups.iter().map(task).collect::<Option<_>>()?,
            limit: config.limit,
        })
    }
}

fn split_of(split: &PartitionedFile) -> Option<(Arc<ScanFile>, Range<u64>)> {
    let (start, end) = split.range();
    Some((Arc::clone(split.extension::<Arc<ScanFile>>()?), start..end))
}

/// What the operators above a scan want of it. This is worked out in the task, and is never sent.
#[derive(Clone, Default)]
pub struct Demand {
    /// The scan gives only the rows for which all of these are true.
    pub conditions: Vec<Expr>,
    /// A column that only the conditions use is given as nulls.
    pub is_used: Vec<bool>,
    pub top: Option<Top>,
}

#[derive(Clone)]
pub struct ParquetSource {
    schema: TableSchema,
    pub columns: Vec<ScanColumn>,
    root: Location,
    pub demand: Demand,
    batch_rows: usize,
    metrics: ExecutionPlanMetricsSet,
}

impl ParquetSource {
    pub fn of(operator: &dyn ExecutionPlan) -> Option<(&FileScanConfig, &ParquetSource)> {
        operator.downcast_ref::<DataSourceExec>()?.downcast_to_file_source()
    }
}

/// What the splits of one task have in common.
pub struct Scan {
    pub schema: SchemaRef,
    pub columns: Vec<ScanColumn>,
    pub demand: Demand,
    pub store: Store,
    pub batch_rows: usize,
    pub best: Mutex<Best>,
    pub input_bytes: Count,
    pub input_rows: Count,
}

impl FileSource for ParquetSource {
    fn create_file_opener(
        &self,
        store: Store,
        config: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        let counters = Counters::new(&self.metrics, partition);
        Ok(Arc::new(Opener(Arc::new(Scan {
            schema: Arc::clone(self.schema.table_schema()),
            columns: self.columns.clone(),
            demand: self.demand.clone(),
            store,
            batch_rows: self.batch_rows.min(config.limit.unwrap_or(usize::MAX)).max(1),
            best: Mutex::default(),
            input_bytes: counters.counter(counter::INPUT_BYTES),
            input_rows: counters.counter(counter::INPUT_ROWS),
        }))))
    }

    fn table_schema(&self) -> &TableSchema {
        &self.schema
    }

    fn with_batch_size(&self, batch_rows: usize) -> Arc<dyn FileSource> {
        Arc::new(ParquetSource { batch_rows, ..self.clone() })
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        &self.metrics
    }

    fn file_type(&self) -> &str {
        "parquet"
    }

    fn supports_repartitioning(&self) -> bool {
        false
    }

    fn apply_expressions(
        &self,
        _visit: &mut dyn FnMut(&Expr) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }
}

struct Opener(Arc<Scan>);

impl FileOpener for Opener {
    fn open(&self, split: PartitionedFile) -> Result<FileOpenFuture> {
        let (file, range) =
            split_of(&split).ok_or_else(|| internal_datafusion_err!("a split has no file"))?;
        let scan = Arc::clone(&self.0);
        let open = async move {
            let keys = split.extension::<Arc<OfferedKeys>>().map(|keys| keys.so_far());
            let keys = keys.unwrap_or_default();
            let reader = SplitReader::open(scan, file, split.object_meta, range, keys).await;
            let reader = Box::new(reader.map_err(into_datafusion)?);
            let batches = futures::stream::try_unfold(reader, |mut reader| async move {
                let batch = reader.next().await.map_err(into_datafusion)?;
                Ok(batch.map(|batch| (batch, reader)))
            });
            Ok(batches.boxed())
        };
        Ok(open.boxed())
    }
}
