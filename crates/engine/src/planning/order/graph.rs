//! A run of joins as a set of tables and the conditions between them.

use std::rc::Rc;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{JoinSide, JoinType, NullEquality, Result};
use datafusion::physical_expr::expressions::{Column, LambdaExpr};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExpr, split_conjunction};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;

use super::Plan;
use crate::planning::estimate::{Estimate, Estimator, Key, Values, kept_by};
use crate::planning::join::JoinShape;

pub type Expr = Arc<dyn PhysicalExpr>;
/// A bit for each table.
pub type Tables = u64;

/// In a longer run, the innermost joins count as one table.
const MAX_TABLES: usize = 40;

/// Columns are numbered through all the tables, and expressions name them by these numbers.
#[derive(Default)]
pub struct Graph {
    pub tables: Vec<Table>,
    /// The table of each column.
    pub owners: Vec<usize>,
    /// Those of inner joins and filters, which hold wherever all their tables have been joined.
    pub conditions: Vec<Condition>,
    /// Columns that the conditions make equal, each with the fewest distinct values first.
    pub classes: Vec<Vec<Operand>>,
    pub output: Vec<usize>,
    pub written: Order,
    values: Vec<Values>,
}

#[derive(Debug, Clone)]
pub enum Order {
    Table(usize),
    Join(Box<[Order; 2]>),
}

impl Default for Order {
    fn default() -> Order {
        Order::Table(0)
    }
}

/// Any plan that is not one of the run's joins.
pub struct Table {
    pub plan: Plan,
    pub first_column: usize,
    pub estimate: Rc<Estimate>,
    /// Set for the right side of a left, semi or anti join, which can be joined in no other way.
    pub own_join: Option<(JoinType, Vec<Condition>)>,
}

pub struct Condition {
    pub tables: Tables,
    pub test: Test,
}

pub enum Test {
    /// The last part is the position of the class, if both operands are columns.
    Equal(Box<[Operand; 2]>, Option<usize>),
    /// With the share of the rows that it keeps.
    Other(Expr, f64),
}

#[derive(Clone)]
pub struct Operand {
    pub expr: Expr,
    pub tables: Tables,
    pub key: Key,
}

impl Graph {
    /// `None` unless `plan` is the top of a run of joins.
    pub fn of(plan: &Plan, estimator: &mut Estimator) -> Result<Option<Graph>> {
        if !is_in_run(plan) {
            return Ok(None);
        }
        let mut graph = Graph::default();
        (graph.written, graph.output) = graph.add(plan, MAX_TABLES, estimator)?;
        graph.find_classes();
        Ok(Some(graph))
    }

    /// Adds at most `room` tables. Gives their order, and the numbers of the plan's columns.
    fn add(
        &mut self,
        plan: &Plan,
        room: usize,
        estimator: &mut Estimator,
    ) -> Result<(Order, Vec<usize>)> {
        if room < 2 || !is_in_run(plan) {
            return Ok(self.add_table(plan, estimator));
        }
        if let Some(join) = JoinShape::of(plan) {
            return self.add_join(plan, &join, room, estimator);
        }
        let first = self.tables.len();
        let (order, columns) = self.add(plan.children()[0], room, estimator)?;
        if let Some(filter) = plan.downcast_ref::<FilterExec>() {
            let tests = self.tests(filter.predicate(), &columns, first)?;
            self.conditions.extend(tests);
        }
        let picked = |picks: Vec<usize>| picks.into_iter().map(|at| columns[at]).collect();
        Ok((order, picks(plan).map_or_else(|| columns.clone(), picked)))
    }

    fn add_table(&mut self, plan: &Plan, estimator: &mut Estimator) -> (Order, Vec<usize>) {
        let (position, first_column) = (self.tables.len(), self.owners.len());
        let estimate = estimator.of(plan);
        self.values.extend(&estimate.columns);
        self.owners.resize(self.values.len(), position);
        self.tables.push(Table { plan: Arc::clone(plan), first_column, estimate, own_join: None });
        (Order::Table(position), (first_column..self.owners.len()).collect())
    }

    fn add_join(
        &mut self,
        plan: &Plan,
        join: &JoinShape,
        room: usize,
        estimator: &mut Estimator,
    ) -> Result<(Order, Vec<usize>)> {
        let is_swapped =
            matches!(join.kind, JoinType::Right | JoinType::RightSemi | JoinType::RightAnti);
        let (first, kind) =
            (self.tables.len(), if is_swapped { join.kind.swap() } else { join.kind });
        let [kept, other] = [is_swapped, !is_swapped].map(|at| plan.children()[usize::from(at)]);
        let (kept_order, mut left) = self.add(kept, room - 1, estimator)?;
        let (other_order, mut right) = match kind {
            JoinType::Inner => self.add(other, room - (self.tables.len() - first), estimator)?,
            _ => self.add_table(other, estimator),
        };
        if is_swapped {
            std::mem::swap(&mut left, &mut right);
        }
        let mut conditions = Vec::new();
        for (of_left, of_right) in join.keys {
            let pair = [self.operand(of_left, &left)?, self.operand(of_right, &right)?];
            let tables = pair[0].tables | pair[1].tables;
            conditions.push(Condition { tables, test: Test::Equal(Box::new(pair), None) });
        }
        if let Some(filter) = join.filter {
            let read = filter.column_indices().iter().map(|column| match column.side {
                JoinSide::Left => left[column.index],
                _ => right[column.index],
            });
            conditions.extend(self.tests(filter.expression(), &read.collect::<Vec<_>>(), first)?);
        }
        match self.tables.last_mut().filter(|_| kind != JoinType::Inner) {
            Some(table) => table.own_join = Some((kind, conditions)),
            None => self.conditions.extend(conditions),
        }
        let columns = match join.kind {
            JoinType::LeftSemi | JoinType::LeftAnti => left,
            JoinType::RightSemi | JoinType::RightAnti => right,
            _ => [left, right].concat(),
        };
        Ok((Order::Join(Box::new([kept_order, other_order])), columns))
    }

    /// A test that names no column waits for all the tables from `first` on.
    fn tests(&self, condition: &Expr, columns: &[usize], first: usize) -> Result<Vec<Condition>> {
        let test = |part| {
            let Operand { expr, tables, .. } = self.operand(part, columns)?;
            let tables = if tables == 0 { (1 << self.tables.len()) - (1 << first) } else { tables };
            let kept = kept_by(&expr, &mut self.values.clone());
            Ok(Condition { tables, test: Test::Other(expr, kept) })
        };
        split_conjunction(condition).into_iter().map(test).collect()
    }

    fn operand(&self, expr: &Expr, columns: &[usize]) -> Result<Operand> {
        let expr = renumber(expr, |column| columns[column])?;
        let owners = collect_columns(&expr).into_iter().map(|column| self.owners[column.index()]);
        let tables = owners.fold(0, |all: Tables, table| all | 1 << table);
        let table = &self.tables[tables.checked_ilog2().unwrap_or(0) as usize].estimate;
        let key = Key::new(Values::of_expr(&expr, &self.values, table.unfiltered), table);
        Ok(Operand { expr, tables, key })
    }

    fn find_classes(&mut self) {
        let number = |operand: &Operand| operand.expr.downcast_ref::<Column>().map(Column::index);
        let numbers = |pair: &[Operand; 2]| number(&pair[0]).zip(number(&pair[1]));
        // A class goes by the number of one of its columns.
        let mut names = Vec::from_iter(0..self.owners.len());
        for condition in &self.conditions {
            if let Test::Equal(pair, _) = &condition.test
                && let Some((a, b)) = numbers(pair)
            {
                let (old, new) = (names[a], names[b]);
                names.iter_mut().filter(|name| **name == old).for_each(|name| *name = new);
            }
        }
        let mut found = Vec::new();
        for condition in &mut self.conditions {
            if let Test::Equal(pair, class) = &mut condition.test
                && let Some((a, _)) = numbers(pair)
            {
                let position = found.iter().position(|name| *name == names[a]);
                let position = *class.insert(position.unwrap_or(found.len()));
                if position == found.len() {
                    found.push(names[a]);
                    self.classes.push(Vec::new());
                }
                self.classes[position].extend(pair.iter().cloned());
            }
        }
        for class in &mut self.classes {
            class.sort_by(|a, b| a.key.distinct().total_cmp(&b.key.distinct()));
        }
    }
}

pub fn renumber(expr: &Expr, new: impl Fn(usize) -> usize) -> Result<Expr> {
    let change = |part: Expr| match part.downcast_ref::<Column>() {
        Some(old) => Ok(Transformed::yes(Arc::new(Column::new(old.name(), new(old.index()))) as _)),
        None => Ok(Transformed::no(part)),
    };
    Arc::clone(expr).transform_up(change).data()
}

/// The input's columns that a projection or a filter gives, if it computes none.
fn picks(plan: &Plan) -> Option<Vec<usize>> {
    if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        return filter.projection().as_deref().map(<[usize]>::to_vec);
    }
    let exprs = plan.downcast_ref::<ProjectionExec>()?.expr().iter();
    exprs.map(|each| each.expr.downcast_ref::<Column>().map(Column::index)).collect()
}

/// Whether it is a join that may be moved, or only filters and picks the columns of one.
fn is_in_run(plan: &Plan) -> bool {
    let fits = match JoinShape::of(plan) {
        Some(join) => {
            !matches!(join.kind, JoinType::Full | JoinType::LeftMark | JoinType::RightMark)
                && join.null_equality == NullEquality::NullEqualsNothing
                && join.projection.is_none()
        }
        None => (plan.is::<FilterExec>() || picks(plan).is_some()) && is_in_run(plan.children()[0]),
    };
    fits && plan.fetch().is_none() && has_movable_expressions(plan)
}

/// A random value depends on the rows before it, and a lambda numbers its variables after the
/// columns of its input.
fn has_movable_expressions(plan: &Plan) -> bool {
    let is_fixed = |part: &Expr| Ok(part.is_volatile_node() || part.is::<LambdaExpr>());
    let visit = plan.apply_expressions(&mut |expr| match expr.exists(is_fixed)? {
        true => Ok(TreeNodeRecursion::Stop),
        false => Ok(TreeNodeRecursion::Continue),
    });
    matches!(visit, Ok(TreeNodeRecursion::Continue))
}
