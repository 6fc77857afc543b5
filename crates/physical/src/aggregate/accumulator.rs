//! Feeds the rows of a batch to one aggregate call.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, RecordBatch, UInt32Array};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::take_arrays;
use datafusion::common::Result;
use datafusion::logical_expr::GroupsAccumulator;
use datafusion::physical_expr::GroupsAccumulatorAdapter;
use datafusion::physical_expr::expressions::Literal;

use super::{Call, Expr};

pub struct Accumulator {
    pub states: Box<dyn GroupsAccumulator>,
    /// For each argument that is a literal, an array of it that is used for every batch.
    literals: Vec<Option<ArrayRef>>,
}

pub fn new_states(call: &Call) -> Result<Box<dyn GroupsAccumulator>> {
    if call.function.groups_accumulator_supported() {
        return call.function.create_groups_accumulator();
    }
    let function = Arc::clone(&call.function);
    Ok(Box::new(GroupsAccumulatorAdapter::new(move || function.create_accumulator())))
}

impl Accumulator {
    pub fn new(call: &Call) -> Result<Accumulator> {
        Ok(Accumulator { states: new_states(call)?, literals: vec![None; call.arguments.len()] })
    }

    pub fn arguments(&mut self, call: &Call, rows: &RecordBatch) -> Result<Vec<ArrayRef>> {
        let count = rows.num_rows();
        let values = call.arguments.iter().zip(&mut self.literals).map(|(expr, literal)| {
            if let Some(literal) = literal.as_ref().filter(|literal| literal.len() >= count) {
                return Ok(literal.slice(0, count));
            }
            let values = expr.evaluate(rows)?.into_array(count)?;
            *literal = expr.downcast_ref::<Literal>().map(|_| Arc::clone(&values));
            Ok(values)
        });
        values.collect()
    }
}

/// The results have no nulls.
pub fn evaluate_filters(filters: &[Expr], rows: &RecordBatch) -> Result<Vec<BooleanArray>> {
    let evaluate = |filter: &Expr| {
        let verdicts = filter.evaluate(rows)?.into_array(rows.num_rows())?;
        let kept = verdicts.as_boolean().values();
        Ok(verdicts.nulls().map_or_else(|| kept.clone(), |valid| kept & valid.inner()).into())
    };
    filters.iter().map(evaluate).collect()
}

/// The rows that a filter keeps. If they are few, as in a pivot, the accumulators see no others.
pub struct Selection {
    kept: BooleanArray,
    /// The positions of the few rows, and their groups.
    few: Option<(UInt32Array, Vec<usize>)>,
}

impl Selection {
    pub fn new(kept: BooleanArray, groups: &[usize]) -> Selection {
        let count = kept.true_count();
        if count * 4 > kept.len() * 3 {
            return Selection { kept, few: None };
        }
        let mut positions = Vec::with_capacity(count);
        positions.extend(kept.values().set_indices_u32());
        let groups = positions.iter().map(|row| groups[*row as usize]).collect();
        // Without a filter, DataFusion's accumulators would take every group to have had a row.
        Selection {
            kept: BooleanBuffer::new_set(count).into(),
            few: Some((positions.into(), groups)),
        }
    }

    pub fn update(
        &self,
        states: &mut dyn GroupsAccumulator,
        values: &[ArrayRef],
        groups: &[usize],
        group_count: usize,
    ) -> Result<()> {
        let kept = Some(&self.kept);
        match &self.few {
            Some((rows, groups)) => {
                states.update_batch(&take_arrays(values, rows, None)?, groups, kept, group_count)
            }
            None => states.update_batch(values, groups, kept, group_count),
        }
    }
}
