//! The rows that an action gives, and the small tables that commands give.

use std::io::Seek;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, SchemaRef};
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{EmptyRelation, Expr, LogicalPlan, Values, lit};
use lacrime_operator::Relation;
use tempfile::SpooledTempFile;

use crate::runner::Delivered;

/// A complete result. It no longer needs the executors, so other actions can run while it is read.
pub struct Rows {
    /// The names that the user sees. Those in `schema` are internal.
    pub names: Vec<String>,
    pub schema: SchemaRef,
    /// Of the whole result, even if only its first rows were fetched.
    pub count: u64,
    batches: Box<dyn Iterator<Item = Result<RecordBatch>> + Send + Sync>,
}

impl Iterator for Rows {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Result<RecordBatch>> {
        self.batches.next()
    }
}

impl Rows {
    pub(super) fn spooled(names: &[String], delivered: Delivered<SpooledTempFile>) -> Result<Rows> {
        let Delivered { schema, count, spool } = delivered;
        let reader = spool.map(|mut spool| {
            spool.rewind()?;
            anyhow::Ok(StreamReader::try_new_buffered(spool, None)?)
        });
        let batches = reader.transpose()?.into_iter().flatten().map(|batch| Ok(batch?));
        Ok(Rows { names: names.to_vec(), schema, count, batches: Box::new(batches) })
    }

    /// The rows of a command, which are in its plan and so need no executor.
    pub(super) fn of_command(rows: &Relation) -> Option<Rows> {
        let schema = Arc::clone(rows.plan.schema().inner());
        let batch = match &rows.plan {
            LogicalPlan::EmptyRelation(empty) if !empty.produce_one_row => None,
            LogicalPlan::Values(Values { values, .. }) => {
                let column = |position: usize| {
                    let cells = values.iter().map(|row| row[position].as_literal().cloned());
                    ScalarValue::iter_to_array(cells.collect::<Option<Vec<_>>>()?).ok()
                };
                let columns = (0..schema.fields().len()).map(column).collect::<Option<_>>()?;
                Some(RecordBatch::try_new(Arc::clone(&schema), columns).ok()?)
            }
            _ => return None,
        };
        let count = batch.as_ref().map_or(0, |batch| batch.num_rows() as u64);
        let batches = Box::new(batch.into_iter().map(Ok));
        Some(Rows { names: rows.names.clone(), schema, count, batches })
    }
}

pub fn of_values(columns: &[(&str, DataType)], rows: Vec<Vec<ScalarValue>>) -> Result<Relation> {
    let fields = columns.iter().map(|(name, data_type)| Field::new(*name, data_type.clone(), true));
    let schema = Arc::new(DFSchema::from_unqualified_fields(fields.collect(), Default::default())?);
    let values: Vec<Vec<Expr>> =
        rows.into_iter().map(|row| row.into_iter().map(lit).collect()).collect();
    let plan = match values.is_empty() {
        true => LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: false, schema }),
        false => LogicalPlan::Values(Values { schema, values }),
    };
    Ok(Relation { plan, names: columns.iter().map(|(name, _)| (*name).to_owned()).collect() })
}

pub fn of_text<const N: usize>(
    names: [&str; N],
    rows: impl IntoIterator<Item = [Option<String>; N]>,
) -> Result<Relation> {
    let rows = rows.into_iter().map(|row| row.map(ScalarValue::Utf8).into());
    of_values(&names.map(|name| (name, DataType::Utf8)), rows.collect())
}

pub fn of_names(column: &str, names: impl IntoIterator<Item = String>) -> Result<Relation> {
    of_text([column], names.into_iter().map(|name| [Some(name)]))
}
