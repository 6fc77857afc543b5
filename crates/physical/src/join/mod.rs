//! A hash join that finds integer keys by their position in an array, passes on the probed columns
//! uncopied when each row has one match, and builds a broadcast table once for an executor's tasks.

mod codes;
mod exec;
mod pairs;
mod probe;
mod table;

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::{JoinType, NullEquality, Result};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter, build_join_schema};
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};

use self::exec::JoinExec;
use crate::Plan;

type Expr = Arc<dyn PhysicalExpr>;

/// What a join computes. As in DataFusion, the left side is the one that is built.
#[derive(Debug)]
struct Spec {
    kind: JoinType,
    built_keys: Vec<Expr>,
    probed_keys: Vec<Expr>,
    filter: Option<JoinFilter>,
    columns: Vec<ColumnIndex>,
    schema: SchemaRef,
    /// If the built side is broadcast, the name under which the stage's tasks share its table.
    shared_as: Option<String>,
}

/// `number` tells the operators of a stage apart.
pub fn stand_in(plan: &Plan, number: usize) -> Result<Option<Plan>> {
    let Some(join) = plan.downcast_ref::<HashJoinExec>() else { return Ok(None) };
    let (kind, left, right) = (*join.join_type(), join.left().schema(), join.right().schema());
    for (built, probed) in join.on() {
        let key = built.data_type(&left)?;
        if !codes::is_supported(&key) || key != probed.data_type(&right)? {
            return Ok(None);
        }
    }
    let is_broadcast = *join.partition_mode() == PartitionMode::CollectLeft;
    let is_split = plan.properties().partitioning.partition_count() > 1;
    if matches!(kind, JoinType::LeftMark | JoinType::RightMark)
        || is_broadcast && is_split && probe::tracks_built_rows(kind)
        || join.null_equality() != NullEquality::NullEqualsNothing
        || join.null_aware
        || plan.fetch().is_some()
    {
        return Ok(None);
    }
    let (_, mut columns) = build_join_schema(&left, &right, &kind);
    if let Some(kept) = &join.projection {
        columns = kept.iter().map(|column| columns[*column].clone()).collect();
    }
    let (built_keys, probed_keys) = join.on().iter().cloned().unzip();
    let spec = Spec {
        kind,
        built_keys,
        probed_keys,
        filter: join.filter().cloned(),
        columns,
        schema: plan.schema(),
        shared_as: is_broadcast.then(|| format!("table of join {number}")),
    };
    Ok(Some(Arc::new(JoinExec::new(plan, spec))))
}

fn evaluate(keys: &[Expr], rows: &RecordBatch) -> Result<Vec<ArrayRef>> {
    keys.iter().map(|key| key.evaluate(rows)?.into_array(rows.num_rows())).collect()
}
