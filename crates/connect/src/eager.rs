//! The frames whose columns or rows are known only after a job: `pivot`, `crosstab`, `transpose`
//! and `tail`.

use std::collections::VecDeque;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, StringArray};
use datafusion::arrow::compute::{concat_batches, interleave};
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::ScalarValue;
use lacrime_base::invalid;
use lacrime_protocol as proto;
use lacrime_sql::frame::{Frame, GroupBy, Grouped, Term};
use lacrime_types::{self as types};

use crate::context::Context;
use crate::results::no_rows;

/// Spark's limits too.
const MAX_PIVOT_VALUES: usize = 10_000;
const MAX_TRANSPOSED_ROWS: usize = 500;

impl Context {
    /// The column's distinct values, in order.
    pub fn pivot_values(&self, frame: &Frame, column: &Term) -> Result<Vec<ScalarValue>> {
        let values = self.batch(&self.plan(|steps| {
            let values = steps.select(frame, std::slice::from_ref(column))?;
            let values = steps.distinct(&values)?;
            let values = steps.sort(&values, &[Term::Position(0).ascending()])?;
            steps.limit(&values, 0, Some(MAX_PIVOT_VALUES + 1))
        })?)?;
        if values.num_rows() > MAX_PIVOT_VALUES {
            return Err(invalid!(
                "the column to pivot on has more than {MAX_PIVOT_VALUES} values; list those that you want"
            ));
        }
        (0..values.num_rows())
            .map(|row| Ok(ScalarValue::try_from_array(values.column(0), row)?))
            .collect()
    }

    pub fn crosstab(&self, frame: &Frame, rows: &str, columns: &str) -> Result<Frame> {
        let as_text = |name: &str| {
            Term::call("coalesce", [Term::column(name).cast(DataType::Utf8), Term::literal("null")])
        };
        let column =
            Term::call("replace", [as_text(columns), Term::literal("`"), Term::literal("")]);
        let grouped = Grouped {
            keys: vec![as_text(rows).alias(&format!("{rows}_{columns}"))],
            by: GroupBy::Pivot { values: self.pivot_values(frame, &column)?, column },
            aggregates: vec![Term::call("count", [Term::literal(1)])],
        };
        self.plan(|steps| {
            let counts = steps.aggregate(frame, &grouped)?;
            steps.fill_missing(&counts, &[], &[ScalarValue::from(0_i64)])
        })
    }

    /// The values of the index column, in order, become the names of the columns.
    pub fn transpose(&self, transpose: &proto::Transpose) -> Result<Frame> {
        let frame = self.input(&transpose.input)?;
        let index = self.terms(&transpose.index_columns)?.pop().unwrap_or(Term::Position(0));
        let arranged = self.plan(|steps| {
            let name = steps.select(&frame, std::slice::from_ref(&index))?.names();
            let others = steps.drop(&frame, &name, &[])?;
            let common = types::common_type_without_text(&others.types())
                .ok_or_else(|| invalid!("{}", types::no_common_type(&others.types())))?;
            let names = frame.names().into_iter().enumerate().filter(|(_, each)| *each != name[0]);
            let values = names
                .map(|(position, name)| Term::Position(position).cast(common.clone()).alias(&name));
            let rows = steps.filter(&frame, &Term::call("isnotnull", [index.clone()]))?;
            let rows = steps.sort(&rows, &[index.clone().ascending()])?;
            let rows = steps.limit(&rows, 0, Some(MAX_TRANSPOSED_ROWS + 1))?;
            steps.select(
                &rows,
                &[index.cast(DataType::Utf8)].into_iter().chain(values).collect::<Vec<_>>(),
            )
        })?;
        let (rows, keys) = (self.batch(&arranged)?, arranged.names().split_off(1));
        if rows.num_rows() > MAX_TRANSPOSED_ROWS || keys.is_empty() {
            return Err(invalid!(
                "transpose takes at least 2 columns, and at most {MAX_TRANSPOSED_ROWS} rows"
            ));
        }
        let sources: Vec<&dyn Array> = rows.columns()[1..].iter().map(AsRef::as_ref).collect();
        let mut fields = vec![Field::new("key", DataType::Utf8, false)];
        let mut columns: Vec<ArrayRef> = vec![Arc::new(StringArray::from(keys.clone()))];
        for (row, name) in rows.column(0).as_string::<i32>().iter().flatten().enumerate() {
            let cells: Vec<(usize, usize)> = (0..keys.len()).map(|column| (column, row)).collect();
            fields.push(Field::new(name, sources[0].data_type().clone(), true));
            columns.push(interleave(&sources, &cells)?);
        }
        self.local(fields, columns, keys.len())
    }

    pub fn tail(&self, frame: &Frame, count: usize) -> Result<Frame> {
        let (mut last, mut held) = (VecDeque::new(), 0);
        for batch in self.batches(&self.in_usual_order(frame)?)? {
            let batch = batch?;
            held += batch.num_rows();
            last.push_back(batch);
            while let Some(first) = last.pop_front_if(|first| held - first.num_rows() >= count) {
                held -= first.num_rows();
            }
        }
        let schema = last.front().map_or_else(|| no_rows(frame).schema(), |first| first.schema());
        let kept = count.min(held);
        let rows = concat_batches(&schema, &last)?.slice(held - kept, kept);
        self.local(frame.fields(), rows.columns().to_vec(), kept)
    }
}
