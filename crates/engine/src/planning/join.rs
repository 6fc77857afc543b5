//! A join apart from its strategy, and the operators that carry out each strategy.

use std::sync::Arc;

use datafusion::arrow::compute::SortOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinSide, JoinType, NullEquality, Result};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, Column};
use datafusion::physical_expr::{PhysicalExpr, conjunction_opt};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter, JoinOn, JoinOnRef};
use datafusion::physical_plan::joins::{
    CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode, SortMergeJoinExec,
};

use super::marker::{Mark, mark};

type Plan = Arc<dyn ExecutionPlan>;

/// A side named here is the one that is held in memory.
#[derive(Debug, Clone, Copy)]
pub enum Method {
    Broadcast(JoinSide),
    ShuffledHash(JoinSide),
    SortMerge,
    Cartesian(JoinSide),
}

pub struct Join {
    left: Plan,
    right: Plan,
    join_type: JoinType,
    keys: JoinOn,
    filter: Option<JoinFilter>,
    null_equality: NullEquality,
}

/// What the operator of any strategy says about its join.
pub struct JoinShape<'a> {
    pub kind: JoinType,
    pub keys: JoinOnRef<'a>,
    pub filter: Option<&'a JoinFilter>,
    pub null_equality: NullEquality,
    pub projection: Option<&'a [usize]>,
}

impl JoinShape<'_> {
    pub fn of(plan: &Plan) -> Option<JoinShape<'_>> {
        let cross = JoinShape {
            kind: JoinType::Inner,
            keys: &[],
            filter: None,
            null_equality: NullEquality::NullEqualsNothing,
            projection: None,
        };
        if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
            Some(JoinShape {
                kind: *join.join_type(),
                keys: join.on(),
                filter: join.filter(),
                null_equality: join.null_equality(),
                projection: join.projection.as_deref(),
            })
        } else if let Some(join) = plan.downcast_ref::<SortMergeJoinExec>() {
            Some(JoinShape {
                kind: join.join_type(),
                keys: join.on(),
                filter: join.filter().as_ref(),
                null_equality: join.null_equality(),
                projection: None,
            })
        } else if let Some(join) = plan.downcast_ref::<NestedLoopJoinExec>() {
            let (filter, projection) = (join.filter(), join.projection().as_deref());
            Some(JoinShape { kind: *join.join_type(), filter, projection, ..cross })
        } else {
            plan.is::<CrossJoinExec>().then_some(cross)
        }
    }
}

impl Join {
    /// Takes a join as DataFusion's planner makes it, before any projection is pushed into it.
    pub fn of(plan: &Plan) -> Option<Join> {
        let (shape, inputs) = (JoinShape::of(plan)?, plan.children());
        Some(Join {
            left: Arc::clone(inputs[0]),
            right: Arc::clone(inputs[1]),
            join_type: shape.kind,
            keys: shape.keys.to_vec(),
            filter: shape.filter.cloned(),
            null_equality: shape.null_equality,
        })
    }

    pub fn side(&self, side: JoinSide) -> &Plan {
        if side == JoinSide::Left { &self.left } else { &self.right }
    }

    pub fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    pub fn is_inner(&self) -> bool {
        self.join_type == JoinType::Inner
    }

    pub fn is_unconditional(&self) -> bool {
        self.keys.is_empty() && self.filter.is_none()
    }

    pub fn kind(&self) -> &'static str {
        match self.join_type {
            JoinType::Inner => "inner",
            JoinType::Left => "left outer",
            JoinType::Right => "right outer",
            JoinType::Full => "full outer",
            JoinType::LeftSemi | JoinType::RightSemi => "semi",
            JoinType::LeftAnti | JoinType::RightAnti => "anti",
            JoinType::LeftMark | JoinType::RightMark => "subquery's",
        }
    }

    /// Whether many tasks can each have a copy of this side. They cannot if its rows are kept
    /// or dropped by whether they match anything, since no one task knows that.
    pub fn can_broadcast(&self, side: JoinSide) -> bool {
        let seen_from_side =
            if side == JoinSide::Left { self.join_type } else { self.join_type.swap() };
        matches!(
            seen_from_side,
            JoinType::Inner
                | JoinType::Right
                | JoinType::RightSemi
                | JoinType::RightAnti
                | JoinType::RightMark
        )
    }

    pub fn build(mut self, method: Method) -> Result<Plan> {
        match method {
            Method::Broadcast(side) => {
                if !self.can_broadcast(side) {
                    let streamed =
                        if side == JoinSide::Left { &mut self.right } else { &mut self.left };
                    *streamed = mark(Arc::clone(streamed), Mark::OneTask);
                }
                if self.has_keys() {
                    self.hash(side, PartitionMode::CollectLeft)
                } else {
                    self.nested_loop(side)
                }
            }
            Method::ShuffledHash(side) => self.hash(side, PartitionMode::Partitioned),
            Method::SortMerge => {
                let order = vec![SortOptions::default(); self.keys.len()];
                let Join { left, right, keys, filter, join_type, null_equality, .. } = self;
                Ok(Arc::new(SortMergeJoinExec::try_new(
                    left,
                    right,
                    keys,
                    filter,
                    join_type,
                    order,
                    null_equality,
                )?))
            }
            Method::Cartesian(side) => self.cartesian(side),
        }
    }

    fn hash(self, built: JoinSide, mode: PartitionMode) -> Result<Plan> {
        let Join { left, right, keys, filter, join_type, null_equality } = self;
        // `sql` writes NOT IN as plain joins.
        let null_aware = false;
        let join = HashJoinExec::try_new(
            left,
            right,
            keys,
            filter,
            &join_type,
            None,
            mode,
            null_equality,
            null_aware,
        )?;
        if built == JoinSide::Left { Ok(Arc::new(join)) } else { join.swap_inputs(mode) }
    }

    fn nested_loop(self, built: JoinSide) -> Result<Plan> {
        let join =
            NestedLoopJoinExec::try_new(self.left, self.right, self.filter, &self.join_type, None)?;
        if built == JoinSide::Left { Ok(Arc::new(join)) } else { join.swap_inputs() }
    }

    /// Every pair of rows, then the whole condition as a filter.
    fn cartesian(self, built: JoinSide) -> Result<Plan> {
        let left_width = self.left.schema().fields().len();
        let product = CrossJoinExec::new(self.left, self.right);
        let product: Plan =
            if built == JoinSide::Left { Arc::new(product) } else { product.swap_inputs()? };
        let schema = product.schema();
        let onto_product = |expr: Arc<dyn PhysicalExpr>, origin: &dyn Fn(usize) -> ColumnIndex| {
            expr.transform(|node| {
                let Some(column) = node.downcast_ref::<Column>() else {
                    return Ok(Transformed::no(node));
                };
                let ColumnIndex { index, side } = origin(column.index());
                let index = if side == JoinSide::Right { left_width + index } else { index };
                Ok(Transformed::yes(Arc::new(Column::new(schema.field(index).name(), index)) as _))
            })
            .data()
        };
        let equals = match self.null_equality {
            NullEquality::NullEqualsNothing => Operator::Eq,
            NullEquality::NullEqualsNull => Operator::IsNotDistinctFrom,
        };
        let mut tests: Vec<Arc<dyn PhysicalExpr>> = Vec::new();
        for (left, right) in self.keys {
            let left = onto_product(left, &|index| ColumnIndex { index, side: JoinSide::Left })?;
            let right = onto_product(right, &|index| ColumnIndex { index, side: JoinSide::Right })?;
            tests.push(Arc::new(BinaryExpr::new(left, equals, right)));
        }
        if let Some(filter) = &self.filter {
            tests.push(onto_product(Arc::clone(filter.expression()), &|index| {
                filter.column_indices()[index].clone()
            })?);
        }
        match conjunction_opt(tests) {
            Some(condition) => Ok(Arc::new(FilterExec::try_new(condition, product)?)),
            None => Ok(product),
        }
    }
}
