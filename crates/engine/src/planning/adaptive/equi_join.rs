//! Takes a planned hash or merge join apart, and builds it again with another strategy.

use std::sync::Arc;

use datafusion::arrow::compute::SortOptions;
use datafusion::common::{JoinType, NullEquality, Result, internal_err};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::utils::{JoinFilter, JoinOn};
use datafusion::physical_plan::joins::{
    HashJoinExec, HashJoinExecBuilder, PartitionMode, SortMergeJoinExec,
};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;

type Plan = Arc<dyn ExecutionPlan>;

/// Whatever its strategy, the join that is built gives the columns of the one that was taken apart.
pub struct EquiJoin {
    pub sides: [Plan; 2],
    on: JoinOn,
    filter: Option<JoinFilter>,
    join_type: JoinType,
    null_equality: NullEquality,
    projection: Option<Vec<usize>>,
    fetch: Option<usize>,
}

impl EquiJoin {
    pub fn of(plan: &Plan) -> Result<EquiJoin> {
        if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
            return Ok(EquiJoin {
                sides: [join.left(), join.right()].map(Arc::clone),
                on: join.on().to_vec(),
                filter: join.filter().cloned(),
                join_type: *join.join_type(),
                null_equality: join.null_equality(),
                projection: join.projection.as_deref().map(<[usize]>::to_vec),
                fetch: plan.fetch(),
            });
        }
        let Some(join) = plan.downcast_ref::<SortMergeJoinExec>() else {
            return internal_err!("{} is no equi-join", plan.name());
        };
        Ok(EquiJoin {
            sides: [join.left(), join.right()].map(|side| Arc::clone(without_sort(side))),
            on: join.on().to_vec(),
            filter: join.filter().clone(),
            join_type: join.join_type(),
            null_equality: join.null_equality(),
            projection: None,
            fetch: None,
        })
    }

    pub fn keys(&self, side: usize) -> Vec<Arc<dyn PhysicalExpr>> {
        self.on.iter().map(|(left, right)| Arc::clone([left, right][side])).collect()
    }

    pub fn hash(self, built: usize, mode: PartitionMode) -> Result<Plan> {
        let [left, right] = self.sides;
        let join = HashJoinExecBuilder::new(left, right, self.on, self.join_type)
            .with_filter(self.filter)
            .with_null_equality(self.null_equality)
            .with_projection(self.projection)
            .with_partition_mode(mode)
            .build()?;
        Ok(limited(if built == 0 { Arc::new(join) } else { join.swap_inputs(mode)? }, self.fetch))
    }

    pub fn merge(self) -> Result<Plan> {
        let [left, right] = [0, 1].map(|side| {
            let keys = self.keys(side).into_iter().map(PhysicalSortExpr::new_default);
            sorted(Arc::clone(&self.sides[side]), LexOrdering::new(keys))
        });
        let order = vec![SortOptions::default(); self.on.len()];
        let EquiJoin { on, filter, join_type, null_equality, .. } = self;
        let mut join: Plan = Arc::new(SortMergeJoinExec::try_new(
            left,
            right,
            on,
            filter,
            join_type,
            order,
            null_equality,
        )?);
        if let Some(projection) = self.projection {
            let schema = join.schema();
            let columns = projection.into_iter().map(|index| {
                let name = schema.field(index).name();
                (Arc::new(Column::new(name, index)) as Arc<dyn PhysicalExpr>, name.clone())
            });
            join = Arc::new(ProjectionExec::try_new(columns, join)?);
        }
        Ok(limited(join, self.fetch))
    }
}

/// Sorts each partition by itself.
pub fn sorted(rows: Plan, ordering: Option<LexOrdering>) -> Plan {
    match ordering {
        Some(ordering) => Arc::new(SortExec::new(ordering, rows).with_preserve_partitioning(true)),
        None => rows,
    }
}

/// A join's side without the sort that only a merge needs.
pub fn without_sort(side: &Plan) -> &Plan {
    let sort = side.downcast_ref::<SortExec>().filter(|sort| sort.fetch().is_none());
    sort.map_or(side, SortExec::input)
}

fn limited(rows: Plan, fetch: Option<usize>) -> Plan {
    match fetch {
        Some(fetch) => Arc::new(LocalLimitExec::new(rows, fetch)),
        None => rows,
    }
}
