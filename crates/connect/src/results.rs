//! An action's rows: fetching them, and encoding them for the client.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{Array, ArrayData};
use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, make_array};
use datafusion::arrow::compute::{cast, concat_batches};
use datafusion::arrow::datatypes::{DataType, Field, IntervalUnit, Schema, TimeUnit};
use datafusion::arrow::ipc::writer::StreamWriter;
use lacrime_protocol::execute_plan_response::ArrowBatch;
use lacrime_sql::frame::{Frame, local_rows};
use lacrime_types::time::Zone;
use lacrime_types::{self as types};

use crate::context::Context;
use crate::errors::invalid_from;

/// The client refuses a message of more than 128 MB.
const MAX_BATCH_BYTES: usize = 32 << 20;

const MIN_BATCH_BYTES: usize = 64 << 10;
const MAX_LOCAL_PARTITIONS: usize = 8;

pub type Batches = Box<dyn Iterator<Item = Result<RecordBatch>>>;

impl Context {
    /// The frame's rows. Those that are on the driver already take no job.
    pub fn batches(&self, frame: &Frame) -> Result<Batches> {
        Ok(match frame.rows_at_hand() {
            Some(rows) => Box::new([Ok(rows)].into_iter()),
            None => Box::new(self.rows(frame)?),
        })
    }

    pub fn in_usual_order(&self, frame: &Frame) -> Result<Frame> {
        let set =
            self.session.get("spark.sql.shuffle.partitions").and_then(|text| text.parse().ok());
        self.plan(|steps| steps.in_usual_order(frame, set.unwrap_or(200).max(1)))
    }

    pub fn first_rows(&self, frame: &Frame, count: usize) -> Result<Frame> {
        let ordered = self.in_usual_order(frame)?;
        self.plan(|steps| steps.limit(&ordered, 0, Some(count)))
    }

    /// All the rows in one batch, for results that are known to be small.
    pub fn batch(&self, frame: &Frame) -> Result<RecordBatch> {
        let batches = self.batches(frame)?.collect::<Result<Vec<_>>>()?;
        Ok(match batches.first() {
            Some(first) => concat_batches(&first.schema(), &batches)?,
            None => no_rows(frame),
        })
    }

    /// A frame of columns that were computed on the driver.
    pub fn local(&self, fields: Vec<Field>, columns: Vec<ArrayRef>, count: usize) -> Result<Frame> {
        let name = self.zone();
        let zone = Zone::parse(&name).map_err(invalid_from)?;
        let columns = fields.iter().zip(&columns).map(|(field, column)| {
            let usual = cast(column, &types::canonical(column.data_type(), &name))?;
            Ok(types::convert(&usual, &types::canonical(field.data_type(), &name), zone)?)
        });
        let columns = columns.collect::<Result<_>>()?;
        // Each task carries all the rows, so many partitions would cost more than they gain.
        self.source(local_rows(
            fields,
            columns,
            count,
            self.parallelism().min(MAX_LOCAL_PARTITIONS),
        )?)
    }

    /// A frame of one row and one column.
    pub fn single_value(&self, name: &str, value: ArrayRef) -> Result<Frame> {
        self.local(vec![Field::new(name, value.data_type().clone(), false)], vec![value], 1)
    }
}

pub fn no_rows(frame: &Frame) -> RecordBatch {
    let fields = frame.types().into_iter().map(|data_type| Field::new("", data_type, true));
    RecordBatch::new_empty(Arc::new(Schema::new(fields.collect::<Vec<_>>())))
}

/// The type in which Spark sends such values.
fn wire_type(data_type: &DataType) -> DataType {
    let field = |field: &Field| field.clone().with_data_type(wire_type(field.data_type()));
    match data_type {
        DataType::Timestamp(unit, Some(_)) => DataType::Timestamp(*unit, Some("UTC".into())),
        DataType::List(item) => DataType::List(Arc::new(field(item).with_name("element"))),
        DataType::Map(entries, sorted) => DataType::Map(Arc::new(field(entries)), *sorted),
        DataType::Struct(fields) => {
            DataType::Struct(fields.iter().map(|each| field(each)).collect())
        }
        other => other.clone(),
    }
}

/// Gives the same buffers the names and zones of [`wire_type`].
fn relabelled(data: ArrayData) -> Result<ArrayData> {
    let to = wire_type(data.data_type());
    if to == *data.data_type() {
        return Ok(data);
    }
    let children = data.child_data().iter().cloned().map(relabelled).collect::<Result<_>>()?;
    Ok(data.into_builder().data_type(to).child_data(children).build()?)
}

fn for_client(column: &ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    let column = match data_type {
        DataType::Interval(IntervalUnit::DayTime) => {
            let utc = Zone::parse("UTC").map_err(invalid_from)?;
            types::convert(column, &DataType::Duration(TimeUnit::Microsecond), utc)?
        }
        _ => cast(column, data_type)?,
    };
    Ok(make_array(relabelled(column.to_data())?))
}

/// Each message is a whole Arrow stream with one batch. An empty result needs one too.
pub fn encode(
    frame: &Frame,
    rows: Batches,
    send: &mut dyn FnMut(ArrowBatch) -> Result<()>,
) -> Result<()> {
    let (names, types) = (frame.names(), frame.types());
    let mut rows = rows.peekable();
    let empty = rows.peek().is_none().then(|| Ok(no_rows(frame)));
    let mut rows = rows.chain(empty);
    while let Some(first) = rows.next() {
        let mut run = vec![first?];
        // Tasks with few rows each would otherwise cost a message apiece.
        while run.iter().map(RecordBatch::get_array_memory_size).sum::<usize>() < MIN_BATCH_BYTES
            && let Some(next) = rows.next()
        {
            run.push(next?);
        }
        let batch = concat_batches(&run[0].schema(), &run)?;
        let columns = batch.columns().iter().zip(&types).map(|(column, to)| for_client(column, to));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let fields = names
            .iter()
            .zip(&columns)
            .map(|(name, column)| Field::new(name, column.data_type().clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        send_in_pieces(&RecordBatch::try_new_with_options(schema, columns, &options)?, send)?;
    }
    Ok(())
}

fn send_in_pieces(
    batch: &RecordBatch,
    send: &mut dyn FnMut(ArrowBatch) -> Result<()>,
) -> Result<()> {
    let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema())?;
    writer.write(batch)?;
    let (data, count) = (writer.into_inner()?, batch.num_rows());
    if data.len() <= MAX_BATCH_BYTES || count == 1 {
        return send(ArrowBatch { row_count: count as i64, data, ..ArrowBatch::default() });
    }
    let rows = (count / data.len().div_ceil(MAX_BATCH_BYTES / 2)).max(1);
    drop(data);
    (0..count)
        .step_by(rows)
        .try_for_each(|start| send_in_pieces(&batch.slice(start, rows.min(count - start)), send))
}
