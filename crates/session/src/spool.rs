//! Keeps a result's rows in a local file until the whole run has succeeded, so that no row is
//! printed from an attempt that then fails, and memory does not grow with the result.

use std::io::Write;

use anyhow::Context;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::ipc::writer::StreamWriter;
use futures::TryStreamExt;
use futures::stream::BoxStream;
use lacrime_engine::{Failure, QueryOutput};

pub const NO_ROOM: &str =
    "cannot keep a result in the temporary folder; free some space, or set TMPDIR";

pub async fn write(
    mut batches: BoxStream<'_, Result<RecordBatch, Failure>>,
    rows: &QueryOutput,
    limit: Option<u64>,
    spool: &mut (impl Write + Send),
) -> Result<(), Failure> {
    let mut writer = StreamWriter::try_new_buffered(spool, &rows.schema).context(NO_ROOM)?;
    let mut left = rows.count.min(limit.unwrap_or(u64::MAX)) as usize;
    while left > 0 {
        let batch = batches.try_next().await?.context("a result ended before its last row")?;
        let batch = batch.slice(0, batch.num_rows().min(left));
        left -= batch.num_rows();
        writer.write(&batch).context(NO_ROOM)?;
    }
    writer.finish().and_then(|()| writer.flush()).context(NO_ROOM)?;
    Ok(())
}
