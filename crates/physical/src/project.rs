//! A projection that makes arrays takes few rows at a time while those arrays are long. A whole
//! batch of them, as for `explode(sequence(1, n))`, could be many times the memory limit.

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::projection::{ProjectionExec, ProjectionExpr};

use crate::Plan;
use crate::batches::{batch_of, used_bytes};
use crate::stand_in::{self, Operator};

const BATCH_BYTES: usize = 4 << 20;
/// The first slice has this many rows, and each has at most this many times those of the last.
const GROWTH: usize = 16;

pub fn stand_in(plan: &Plan) -> Option<Plan> {
    let (exprs, schema) = (plan.downcast_ref::<ProjectionExec>()?.expr().to_vec(), plan.schema());
    let makes_arrays = exprs.iter().zip(schema.fields()).any(|(each, field)| {
        matches!(field.data_type(), DataType::List(_))
            && each.expr.downcast_ref::<Column>().is_none()
    });
    makes_arrays.then(|| {
        stand_in::replace(plan, "ProjectionExec", move |execution| {
            let (exprs, schema) = (exprs.clone(), schema.clone());
            Ok(execution.run(Projection { exprs, schema, rest: None, step: GROWTH }))
        })
    })
}

struct Projection {
    exprs: Vec<ProjectionExpr>,
    schema: SchemaRef,
    rest: Option<RecordBatch>,
    /// The number of rows in the next slice.
    step: usize,
}

impl Operator for Projection {
    fn push(&mut self, rows: RecordBatch) -> Result<()> {
        self.rest = Some(rows);
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    fn next(&mut self) -> Result<Option<RecordBatch>> {
        let Some(mut rows) = self.rest.take() else { return Ok(None) };
        if rows.num_rows() > self.step {
            self.rest = Some(rows.slice(self.step, rows.num_rows() - self.step));
            rows = rows.slice(0, self.step);
        }
        let count = rows.num_rows();
        let columns = self.exprs.iter().map(|each| each.expr.evaluate(&rows)?.into_array(count));
        let results = batch_of(&self.schema, columns.collect::<Result<_>>()?, count)?;
        let fitting = BATCH_BYTES / (used_bytes(&results) / count + 1);
        self.step = fitting.clamp(1, self.step * GROWTH);
        Ok(Some(results))
    }
}
