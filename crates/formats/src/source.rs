//! The scan of files of any format but Parquet, as a DataFusion operator.
//!
//! It is a `FileSource` inside a `FileScanConfig`, so that DataFusion pushes limits into it and
//! shows its files in a plan. Its schema is already the columns that are read.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Statistics, internal_datafusion_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{
    FileGroup, FileOpenFuture, FileOpener, FileScanConfig, FileScanConfigBuilder, FileSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::{DisplayFormatType, ExecutionPlan};
use futures::{FutureExt, StreamExt};
use lacrime_operator::error::into_datafusion;
use lacrime_operator::task::counter;
use serde::{Deserialize, Serialize};

use crate::batches::{Batches, Scan};
use crate::counters::Counters;
use crate::input::Store;
use crate::plan::{ColumnPlan, Common, FilePlan, schema};

/// What all tasks of a scan have in common.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outline {
    pub common: Arc<Common>,
    pub format: String,
    pub store_url: String,
    /// For their names and types; each file has its own plans.
    pub columns: Vec<ColumnPlan>,
    pub estimated_rows: usize,
    pub estimated_bytes: usize,
    pub checks_splits_first: bool,
}

/// The operator in the form in which it is made and sent.
#[derive(Debug, Serialize, Deserialize)]
pub struct FileScan {
    pub outline: Outline,
    pub tasks: Vec<Vec<(Arc<FilePlan>, Range<u64>)>>,
    pub limit: Option<usize>,
}

impl FileScan {
    pub fn into_operator(self) -> anyhow::Result<Arc<dyn ExecutionPlan>> {
        let FileScan { outline, tasks, limit } = self;
        let schema = schema(&outline.columns, &outline.common.time_zone);
        let statistics = Statistics::new_unknown(&schema)
            .with_num_rows(Precision::Inexact(outline.estimated_rows))
            .with_total_byte_size(Precision::Inexact(outline.estimated_bytes));
        let file = |(plan, range): (Arc<FilePlan>, Range<u64>)| {
            let stored = &plan.file.stored;
            let mut file = PartitionedFile::new("", stored.size)
                .with_range(range.start as i64, range.end as i64);
            file.object_meta.location = stored.location.store_path()?;
            anyhow::Ok(file.with_extension(plan))
        };
        let group = |splits: Vec<_>| {
            let mut files = splits.into_iter().map(file).collect::<anyhow::Result<Vec<_>>>()?;
            // Most tasks have one split, and spare room for each of very many would fill a master.
            files.shrink_to_fit();
            Ok(FileGroup::new(files))
        };
        let store_url = ObjectStoreUrl::parse(&outline.store_url)?;
        let source = ScanSource {
            outline: Arc::new(outline),
            schema: schema.into(),
            batch_rows: 8192,
            metrics: ExecutionPlanMetricsSet::new(),
        };
        let config = FileScanConfigBuilder::new(store_url, Arc::new(source))
            .with_file_groups(tasks.into_iter().map(group).collect::<anyhow::Result<_>>()?)
            .with_statistics(statistics)
            .with_limit(limit)
            // Otherwise partitions take files from each other.
            .with_preserve_order(true);
        Ok(DataSourceExec::from_data_source(config.build()))
    }

    pub fn from_operator(operator: &dyn ExecutionPlan) -> Option<FileScan> {
        let data_source = operator.downcast_ref::<DataSourceExec>()?.data_source();
        let config = data_source.downcast_ref::<FileScanConfig>()?;
        let source = config.file_source.downcast_ref::<ScanSource>()?;
        let task = |group: &FileGroup| group.iter().map(split_of).collect::<Option<_>>();
        let tasks = config.file_groups.iter().map(task).collect::<Option<_>>()?;
        Some(FileScan { outline: Outline::clone(&source.outline), tasks, limit: config.limit })
    }
}

fn split_of(file: &PartitionedFile) -> Option<(Arc<FilePlan>, Range<u64>)> {
    let (start, end) = file.range();
    Some((Arc::clone(file.extension::<Arc<FilePlan>>()?), start..end))
}

#[derive(Clone)]
struct ScanSource {
    outline: Arc<Outline>,
    schema: TableSchema,
    batch_rows: usize,
    metrics: ExecutionPlanMetricsSet,
}

impl FileSource for ScanSource {
    fn create_file_opener(
        &self,
        store: Store,
        config: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        let counters = Counters::new(&self.metrics, partition);
        Ok(Arc::new(Opener(Arc::new(Scan {
            common: Arc::clone(&self.outline.common),
            schema: SchemaRef::clone(self.schema.table_schema()),
            store,
            batch_rows: self.batch_rows.min(config.limit.unwrap_or(usize::MAX)).max(1),
            checks_splits_first: self.outline.checks_splits_first,
            input_bytes: counters.counter(counter::INPUT_BYTES),
            input_rows: counters.counter(counter::INPUT_ROWS),
            counters,
        }))))
    }

    fn table_schema(&self) -> &TableSchema {
        &self.schema
    }

    fn with_batch_size(&self, batch_rows: usize) -> Arc<dyn FileSource> {
        Arc::new(ScanSource { batch_rows, ..self.clone() })
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        &self.metrics
    }

    fn file_type(&self) -> &str {
        &self.outline.format
    }

    fn fmt_extra(&self, style: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        match style {
            DisplayFormatType::TreeRender => writeln!(f, "dataset={}", self.outline.common.dataset),
            _ => write!(f, ", dataset={}", self.outline.common.dataset),
        }
    }

    fn supports_repartitioning(&self) -> bool {
        false
    }

    fn apply_expressions(
        &self,
        _visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }
}

struct Opener(Arc<Scan>);

impl FileOpener for Opener {
    fn open(&self, file: PartitionedFile) -> Result<FileOpenFuture> {
        let (plan, split) =
            split_of(&file).ok_or_else(|| internal_datafusion_err!("a split has no plan"))?;
        let batches = Batches::open(Arc::clone(&self.0), plan, split);
        let next = |mut batches: Box<Batches>| async move {
            let batch = batches.next().await.map_err(into_datafusion)?;
            Ok(batch.map(|batch| (batch, batches)))
        };
        let stream = async move {
            let batches = Box::new(batches.await.map_err(into_datafusion)?);
            Ok(futures::stream::try_unfold(batches, next).boxed())
        };
        Ok(stream.boxed())
    }
}
