//! Logical rules that make spatial joins and move filters below them.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Join, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::Search;
use super::node::{Condition, SpatialJoin, filter_can_enter, filtered, side_of, sides_of};
use crate::functions::{Kind, call};

/// Turns a join on `ST_Within`, `ST_Contains` or `ST_Intersects` into an index join. A join that
/// also has an equality stays a join on that equality, as in Sedona.
#[derive(Debug)]
pub struct IndexJoins;

impl OptimizerRule for IndexJoins {
    fn name(&self) -> &str {
        "index_spatial_joins"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        if let LogicalPlan::Join(join) = &plan
            && let Some(on) = spatial_condition(join)
        {
            let (left, right) = (Arc::clone(&join.left), Arc::clone(&join.right));
            let join = SpatialJoin::new(left, right, join.join_type, on)?;
            return Ok(Transformed::yes(join.into_plan()));
        }
        Ok(Transformed::no(plan))
    }
}

fn spatial_condition(join: &Join) -> Option<Condition> {
    let is_mark = matches!(join.join_type, JoinType::LeftMark | JoinType::RightMark);
    if is_mark || join.null_aware || !join.on.is_empty() {
        return None;
    }
    let conditions = split_conjunction(join.filter.as_ref()?);
    conditions.iter().enumerate().find_map(|(position, condition)| {
        let (Kind::Relation(relation), args @ [first, second]) = call(condition)? else {
            return None;
        };
        let first_side = sides_of(args, &join.left, &join.right)?;
        let others = conditions[..position].iter().chain(&conditions[position + 1..]);
        Some(Condition {
            search: Search::Related(relation),
            first: first.clone(),
            first_side,
            second: second.clone(),
            filter: conjunction(others.map(|&other| other.clone())),
        })
    })
}

/// Moves a filter on one input of a spatial join below it. DataFusion's own rule would copy the
/// filter to both inputs of a node that it does not know.
#[derive(Debug)]
pub struct PushFilters;

impl OptimizerRule for PushFilters {
    fn name(&self) -> &str {
        "push_filters_below_spatial_joins"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        if let LogicalPlan::Filter(filter) = &plan
            && let LogicalPlan::Extension(input) = &*filter.input
            && let Some(join) = input.node.as_any().downcast_ref::<SpatialJoin>()
        {
            let (mut to_left, mut to_right, mut kept) = (Vec::new(), Vec::new(), Vec::new());
            for condition in split_conjunction(&filter.predicate) {
                let side = side_of(condition, &join.left, &join.right).filter(|&side| {
                    // A filter must not move into the objects of a KNN join, as it would change
                    // which are nearest.
                    let is_objects =
                        matches!(join.on.search, Search::Nearest(_)) && side != join.on.first_side;
                    !is_objects && filter_can_enter(join.join_type, side)
                });
                let place = side.map_or(&mut kept, |side| side.of(&mut to_left, &mut to_right));
                place.push(condition.clone());
            }
            if !to_left.is_empty() || !to_right.is_empty() {
                let left = Arc::new(filtered((*join.left).clone(), to_left)?);
                let right = Arc::new(filtered((*join.right).clone(), to_right)?);
                let join = SpatialJoin::new(left, right, join.join_type, join.on.clone())?;
                return Ok(Transformed::yes(filtered(join.into_plan(), kept)?));
            }
        }
        Ok(Transformed::no(plan))
    }
}
