//! Keeps a result's rows in a local file until the whole run has succeeded, so that no row is
//! printed from an attempt that then fails, and memory does not grow with the result.

use std::fs::File;
use std::path::Path;

use anyhow::Context;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::ipc::writer::StreamWriter;
use futures::TryStreamExt;
use futures::stream::BoxStream;
use lacrime_engine::{Failure, QueryOutput};

pub async fn write(
    mut batches: BoxStream<'_, Result<RecordBatch, Failure>>,
    rows: &QueryOutput,
    limit: Option<u64>,
    path: &Path,
) -> Result<(), Failure> {
    let context =
        || format!("cannot keep a result in {}; free some space, or set TMPDIR", path.display());
    let file = File::create(path).with_context(context)?;
    let mut writer = StreamWriter::try_new_buffered(file, &rows.schema).with_context(context)?;
    let mut left = rows.count.min(limit.unwrap_or(u64::MAX)) as usize;
    while left > 0 {
        let batch = batches.try_next().await?.context("a result ended before its last row")?;
        let batch = batch.slice(0, batch.num_rows().min(left));
        left -= batch.num_rows();
        writer.write(&batch).with_context(context)?;
    }
    writer.finish().and_then(|()| writer.flush()).with_context(context)?;
    Ok(())
}
