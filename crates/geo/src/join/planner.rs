//! Chooses the side to index, and makes the operator.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::{DFSchema, JoinType};
use datafusion::error::Result;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{Expr, LogicalPlan, UserDefinedLogicalNode};
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs, StatisticsContext};
use datafusion::physical_planner::{ExtensionPlanner, PhysicalPlanner};
use lacrime_operator::hint::Hinted;
use lacrime_spec::job::JoinStrategy;

use super::exec::{Expressions, Keep, Layout, SpatialJoinExec};
use super::node::SpatialJoin;
use super::{Search, Side};
use crate::functions::{Kind, call};
use crate::shape::Relation;

pub struct Planner;

#[async_trait]
impl ExtensionPlanner for Planner {
    async fn plan_extension(
        &self,
        planner: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        session: &dyn Session,
        context: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let (Some(join), [left, right]) = (node.as_any().downcast_ref::<SpatialJoin>(), inputs)
        else {
            return Ok(None);
        };
        let indexed = side_to_index(join, left.as_ref(), right.as_ref())?;
        let streamed = indexed.other();
        let schema = |side: Side| side.of(&join.left, &join.right).schema().as_ref();
        let physical = |expr: &Expr, schema: &DFSchema| {
            planner.create_physical_expr(expr, schema, session, context)
        };
        let geometry = |side: Side| {
            let on = &join.on;
            physical(if side == on.first_side { &on.first } else { &on.second }, schema(side))
        };

        let both = schema(indexed).join(schema(streamed))?;
        let positions = |columns: &[_]| -> Result<Vec<usize>> {
            columns.iter().map(|column| both.index_of_column(column)).collect()
        };
        let read = join.on.filter.iter().flat_map(Expr::column_refs);
        let mut filter_columns = positions(&read.cloned().collect::<Vec<_>>())?;
        filter_columns.sort_unstable();
        let filter_fields = filter_columns.iter().map(|&column| {
            let (table, field) = both.qualified_field(column);
            (table.cloned(), Arc::clone(field))
        });
        let filter_schema =
            DFSchema::new_with_metadata(filter_fields.collect(), Default::default())?;

        let expressions = Expressions {
            indexed: geometry(indexed)?,
            streamed: geometry(streamed)?,
            filter: join.on.filter.as_ref().map(|all| physical(all, &filter_schema)).transpose()?,
        };
        let layout = Layout {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            search: match join.on.search {
                Search::Related(relation) if indexed == join.on.first_side => {
                    Search::Related(relation.converse())
                }
                search => search,
            },
            keep: match join.join_type {
                JoinType::Inner => Keep::Pairs,
                JoinType::Left | JoinType::Right => Keep::PairsAndStreamed,
                JoinType::Full => Keep::Everything,
                JoinType::LeftSemi | JoinType::RightSemi => Keep::Matched,
                JoinType::LeftAnti | JoinType::RightAnti => Keep::Unmatched,
                JoinType::LeftMark | JoinType::RightMark => return Ok(None),
            },
            output: positions(&node.schema().columns())?,
            filter_columns,
        };
        let inputs = [indexed, streamed].map(|side| Arc::clone(side.of(left, right)));
        Ok(Some(Arc::new(SpatialJoinExec::new(inputs, expressions, layout))))
    }
}

fn side_to_index(
    join: &SpatialJoin,
    left: &dyn ExecutionPlan,
    right: &dyn ExecutionPlan,
) -> Result<Side> {
    use JoinType::*;
    let (first, second) = (join.on.first_side, join.on.first_side.other());
    let Search::Related(relation) = join.on.search else {
        return Ok(second);
    };
    // No task sees all the matches of an indexed row, so a side whose unmatched rows matter must be
    // the streamed one.
    match join.join_type {
        Left | LeftSemi | LeftAnti | LeftMark => return Ok(Side::Right),
        Right | RightSemi | RightAnti | RightMark => return Ok(Side::Left),
        Inner | Full => {}
    }
    match (asks_for_broadcast(&join.left), asks_for_broadcast(&join.right)) {
        (true, false) => return Ok(Side::Left),
        (false, true) => return Ok(Side::Right),
        _ => {}
    }
    let rows = |input| -> Result<Option<usize>> {
        let statistics = StatisticsContext::new().compute(input, &StatisticsArgs::new())?;
        Ok(statistics.num_rows.get_value().copied())
    };
    if let (Some(left), Some(right)) = (rows(left)?, rows(right)?) {
        return Ok(if left < right { Side::Left } else { Side::Right });
    }
    // If the estimates do not decide, index the areas: there are usually fewer of them than of
    // points.
    let second_is_points = matches!(call(&join.on.second), Some((Kind::Point, _)));
    Ok(if relation == Relation::Contains || second_is_points { first } else { second })
}

fn asks_for_broadcast(input: &LogicalPlan) -> bool {
    if let LogicalPlan::Extension(extension) = input
        && let Some(hinted) = extension.node.as_any().downcast_ref::<Hinted>()
        && hinted.hint.strategy == JoinStrategy::Broadcast
    {
        return true;
    }
    matches!(input.inputs()[..], [below] if asks_for_broadcast(below))
}
