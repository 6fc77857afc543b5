//! Reads files whose footer gives 0 as their number of rows, as early writers did. The Parquet
//! reader caps its batches at that number, and so would find no rows.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::DefaultParquetFileReaderFactory;
use datafusion::datasource::physical_plan::{
    FileScanConfigBuilder, ParquetFileReaderFactory, ParquetSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::parquet::arrow::arrow_reader::ArrowReaderOptions;
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::errors::Result as ParquetResult;
use datafusion::parquet::file::metadata::{FileMetaData, ParquetMetaData};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::FutureExt;
use futures::future::BoxFuture;

pub fn rows_in_groups(metadata: &ParquetMetaData) -> i64 {
    metadata.row_groups().iter().fold(0, |sum, group| group.num_rows().saturating_add(sum))
}

/// The plan with readers that correct the footer. This is done in the task, since a scan's
/// readers do not travel with it.
pub fn with_recounting_readers(
    plan: Arc<dyn ExecutionPlan>,
    context: &TaskContext,
) -> Result<Arc<dyn ExecutionPlan>> {
    let replace = |node: Arc<dyn ExecutionPlan>| {
        let scan = node.downcast_ref::<DataSourceExec>();
        let Some((config, source)) =
            scan.and_then(DataSourceExec::downcast_to_file_source::<ParquetSource>)
        else {
            return Ok(Transformed::no(node));
        };
        let store = context.runtime_env().object_store(&config.object_store_url)?;
        let readers = Arc::new(Readers(DefaultParquetFileReaderFactory::new(store)));
        let source = Arc::new(source.clone().with_parquet_file_reader_factory(readers));
        let config = FileScanConfigBuilder::from(config.clone()).with_source(source).build();
        Ok(Transformed::yes(DataSourceExec::from_data_source(config) as Arc<dyn ExecutionPlan>))
    };
    plan.transform_up(replace).data()
}

#[derive(Debug)]
struct Readers(DefaultParquetFileReaderFactory);

impl ParquetFileReaderFactory for Readers {
    fn create_reader(
        &self,
        partition: usize,
        file: PartitionedFile,
        size_hint: Option<usize>,
        metrics: &ExecutionPlanMetricsSet,
    ) -> Result<Box<dyn AsyncFileReader + Send>> {
        Ok(Box::new(Reader(self.0.create_reader(partition, file, size_hint, metrics)?)))
    }
}

struct Reader(Box<dyn AsyncFileReader + Send>);

impl AsyncFileReader for Reader {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        self.0.get_bytes(range)
    }

    fn get_metadata<'a>(
        &'a mut self,
        options: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, ParquetResult<Arc<ParquetMetaData>>> {
        let recounted = |metadata: Arc<ParquetMetaData>| {
            let about = metadata.file_metadata();
            let about = FileMetaData::new(
                about.version(),
                rows_in_groups(&metadata),
                about.created_by().map(str::to_owned),
                about.key_value_metadata().cloned(),
                about.schema_descr_ptr(),
                about.column_orders().cloned(),
            );
            Arc::new(ParquetMetaData::new(about, metadata.row_groups().to_vec()))
        };
        self.0.get_metadata(options).map(move |metadata| metadata.map(recounted)).boxed()
    }
}
