//! Says which partition of the next stage each row goes to.

use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::hash_utils::with_hashes;
use datafusion::common::{Result, exec_err, internal_err};
use datafusion::physical_expr::{Partitioning, PhysicalExpr};
use datafusion::physical_plan::repartition::REPARTITION_RANDOM_STATE;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use super::range::{Ranges, Sampler, SortKeys};
use crate::planning::Exchange;

type Plan = Arc<dyn ExecutionPlan>;

pub enum Partitioner {
    /// All rows stay together.
    Single,
    /// All rows stay together, and some of their sort keys are noted.
    Sampled(Sampler),
    Hash {
        keys: Vec<Arc<dyn PhysicalExpr>>,
        partitions: usize,
    },
    /// The expression gives the partition's number.
    Numbered {
        target: Arc<dyn PhysicalExpr>,
        partitions: usize,
    },
    Range(Ranges),
}

/// Gives the part of a stage's plan that computes rows, and how they are then split.
pub fn split_off_exchange<'a>(
    plan: &'a Plan,
    exchange: &Exchange,
) -> Result<(&'a Plan, Partitioner)> {
    if !exchange.has_keys() {
        return Ok((plan, Partitioner::Single));
    }
    let Partitioning::Hash(keys, partitions) = plan.output_partitioning().clone() else {
        return internal_err!("a shuffle has no keys");
    };
    let partitioner = match exchange {
        Exchange::Hash { fanout } => Partitioner::Hash { keys, partitions: partitions * fanout },
        Exchange::Numbered => Partitioner::Numbered { target: Arc::clone(&keys[0]), partitions },
        Exchange::Sampled { directions, sampling } => {
            let keys = SortKeys::new(keys, directions, &plan.schema())?;
            Partitioner::Sampled(Sampler::new(keys, *sampling))
        }
        Exchange::Range { directions, bounds } => {
            let keys = SortKeys::new(keys, directions, &plan.schema())?;
            Partitioner::Range(Ranges::new(keys, Arc::clone(bounds)))
        }
        Exchange::Gather | Exchange::Broadcast | Exchange::None => Partitioner::Single,
    };
    Ok((plan.children()[0], partitioner))
}

impl Partitioner {
    pub fn partitions(&self) -> usize {
        match self {
            Partitioner::Single | Partitioner::Sampled(_) => 1,
            Partitioner::Hash { partitions, .. } | Partitioner::Numbered { partitions, .. } => {
                *partitions
            }
            Partitioner::Range(ranges) => ranges.count(),
        }
    }

    /// Each row's partition.
    pub fn assign(&self, batch: &RecordBatch) -> Result<Vec<u32>> {
        let values =
            |expr: &Arc<dyn PhysicalExpr>| expr.evaluate(batch)?.into_array(batch.num_rows());
        match self {
            Partitioner::Single | Partitioner::Sampled(_) => Ok(vec![0; batch.num_rows()]),
            Partitioner::Hash { keys, partitions } => {
                let keys = keys.iter().map(values).collect::<Result<Vec<_>>>()?;
                // Scaling the hash's upper half spreads rows as a remainder would, with no division.
                let scaled = |hash: &u64| (((hash >> 32) * *partitions as u64) >> 32) as u32;
                with_hashes(&keys, REPARTITION_RANDOM_STATE.random_state(), |hashes| {
                    Ok(hashes.iter().map(scaled).collect())
                })
            }
            Partitioner::Numbered { target, partitions } => {
                let numbers = cast(&values(target)?, &DataType::Int64)?;
                let numbers = numbers.as_primitive::<Int64Type>();
                let is_valid = |number: &i64| (0..*partitions as i64).contains(number);
                if numbers.null_count() > 0 || !numbers.values().iter().all(is_valid) {
                    return exec_err!("a row was sent to none of the {partitions} partitions");
                }
                Ok(numbers.values().iter().map(|number| *number as u32).collect())
            }
            Partitioner::Range(ranges) => ranges.assign(batch),
        }
    }
}
