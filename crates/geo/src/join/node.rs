//! The logical node of both spatial joins.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use datafusion::common::{DFSchemaRef, JoinType, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Expr, Extension, Filter, LogicalPlan, UserDefinedLogicalNodeCore, build_join_schema,
};

use super::{Search, Side};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct SpatialJoin {
    pub(super) left: Arc<LogicalPlan>,
    pub(super) right: Arc<LogicalPlan>,
    pub(super) join_type: JoinType,
    pub(super) on: Condition,
    schema: DFSchemaRef,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Hash)]
pub(super) struct Condition {
    pub search: Search,
    pub first: Expr,
    /// The input that `first` reads; `second` reads the other.
    pub first_side: Side,
    pub second: Expr,
    /// A further condition on the pairs that the search finds.
    pub filter: Option<Expr>,
}

impl SpatialJoin {
    pub(super) fn new(
        left: Arc<LogicalPlan>,
        right: Arc<LogicalPlan>,
        join_type: JoinType,
        on: Condition,
    ) -> Result<SpatialJoin> {
        let schema = Arc::new(build_join_schema(left.schema(), right.schema(), &join_type)?);
        Ok(SpatialJoin { left, right, join_type, on, schema })
    }

    pub(super) fn into_plan(self) -> LogicalPlan {
        LogicalPlan::Extension(Extension { node: Arc::new(self) })
    }
}

impl PartialOrd for SpatialJoin {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let theirs = (&other.left, &other.right, other.join_type, &other.on);
        let order = (&self.left, &self.right, self.join_type, &self.on).partial_cmp(&theirs);
        order.filter(|order| order.is_ne() || self == other)
    }
}

impl UserDefinedLogicalNodeCore for SpatialJoin {
    fn name(&self) -> &str {
        "SpatialJoin"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.left, &self.right]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        [&self.on.first, &self.on.second].into_iter().chain(&self.on.filter).cloned().collect()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} SpatialJoin: ", self.join_type)?;
        self.on.search.write(f, &self.on.first, &self.on.second)?;
        self.on.filter.iter().try_for_each(|filter| write!(f, " Filter: {filter}"))
    }

    fn with_exprs_and_inputs(&self, exprs: Vec<Expr>, inputs: Vec<LogicalPlan>) -> Result<Self> {
        let mut exprs = exprs.into_iter().map(Expr::unalias);
        let (Some(first), Some(second), Ok([left, right])) =
            (exprs.next(), exprs.next(), <[_; 2]>::try_from(inputs))
        else {
            return internal_err!("a spatial join needs two geometries and two inputs");
        };
        let Condition { search, first_side, .. } = self.on;
        let on = Condition { search, first, first_side, second, filter: exprs.next() };
        SpatialJoin::new(Arc::new(left), Arc::new(right), self.join_type, on)
    }

    fn necessary_children_exprs(&self, output: &[usize]) -> Option<Vec<Vec<usize>>> {
        let from_left = match self.join_type {
            JoinType::RightSemi | JoinType::RightAnti => 0,
            _ => self.left.schema().fields().len(),
        };
        let left = output.iter().copied().filter(|&column| column < from_left);
        let right = output.iter().filter_map(|column| column.checked_sub(from_left));
        Some(vec![left.collect(), right.collect()])
    }
}

/// The one input that an expression can be computed on, if it reads any column.
pub(super) fn side_of(expr: &Expr, left: &LogicalPlan, right: &LogicalPlan) -> Option<Side> {
    let columns = expr.column_refs();
    if columns.is_empty() || expr.is_volatile() {
        return None;
    }
    [Side::Left, Side::Right].into_iter().find(|side| {
        let schema = side.of(left, right).schema();
        columns.iter().all(|column| schema.has_column(column))
    })
}

/// The side of a call's first argument, if the second is on the other.
pub(super) fn sides_of(args: &[Expr], left: &LogicalPlan, right: &LogicalPlan) -> Option<Side> {
    let first = side_of(args.first()?, left, right)?;
    (side_of(args.get(1)?, left, right)? != first).then_some(first)
}

/// Whether a filter above a join gives the same rows when it is applied to one input instead.
pub(super) fn filter_can_enter(join_type: JoinType, side: Side) -> bool {
    use JoinType::*;
    match join_type {
        Inner => true,
        Left | LeftSemi | LeftAnti | LeftMark => side == Side::Left,
        Right | RightSemi | RightAnti | RightMark => side == Side::Right,
        Full => false,
    }
}

pub(super) fn filtered(plan: LogicalPlan, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    match conjunction(conditions) {
        Some(all) => Ok(LogicalPlan::Filter(Filter::try_new(all, Arc::new(plan))?)),
        None => Ok(plan),
    }
}
