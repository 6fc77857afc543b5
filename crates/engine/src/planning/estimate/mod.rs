//! Guesses the size of a plan's rows. A wrong guess costs time, never the answer.
//!
//! DataFusion's own estimate needs column statistics, which text files lack: without them it
//! expects a large table joined to a small one to be as small as the small one.

mod conditions;
mod keys;
mod values;

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::{JoinType, Statistics};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::projection::ProjectionExpr;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::statistics::StatisticsContext;
use datafusion::physical_plan::union::{InterleaveExec, UnionExec};
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs};

pub use self::conditions::kept_by;
pub use self::keys::{Key, joined_rows, matching_share};
pub use self::values::Values;
use super::join::JoinShape;

type Plan = Arc<dyn ExecutionPlan>;
type Expr = Arc<dyn PhysicalExpr>;

const UNKNOWN_ROWS: f64 = 1e9;
const GROUPS_PER_ROW: f64 = 0.2;
/// Without statistics, several guesses in a row would soon expect no rows at all.
const LEAST_KEPT_BY_GUESSES: f64 = 0.01;

#[derive(Debug, Clone)]
pub struct Estimate {
    pub rows: f64,
    /// The rows that there would be without any filter.
    pub unfiltered: f64,
    pub columns: Vec<Values>,
    /// False if some of the rows come from files that tell nothing but their size.
    pub has_statistics: bool,
}

pub fn rows(plan: &Plan) -> f64 {
    Estimator::default().of(plan).rows
}

pub fn bytes(plan: &Plan) -> f64 {
    Estimator::default().bytes(plan)
}

fn row_bytes(schema: &Schema) -> f64 {
    let width = |data_type: &DataType| match data_type {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => 20,
        DataType::Boolean | DataType::Null => 1,
        other => other.primitive_width().unwrap_or(100),
    };
    schema.fields().iter().map(|field| width(field.data_type())).sum::<usize>().max(8) as f64
}

/// Remembers each operator's estimate. It holds the operator too, so that no other takes its address.
#[derive(Default)]
pub struct Estimator(HashMap<*const (), (Plan, Rc<Estimate>)>);

impl Estimator {
    pub fn bytes(&mut self, plan: &Plan) -> f64 {
        self.of(plan).rows * row_bytes(&plan.schema())
    }

    pub fn of(&mut self, plan: &Plan) -> Rc<Estimate> {
        let address = Arc::as_ptr(plan).cast::<()>();
        if let Some((_, known)) = self.0.get(&address) {
            return Rc::clone(known);
        }
        let inputs: Vec<_> = plan.children().into_iter().map(|child| self.of(child)).collect();
        let mut own = match (&inputs[..], JoinShape::of(plan)) {
            ([], _) => leaf(plan),
            ([left, right], Some(join)) => joined(&join, left, right),
            _ if plan.is::<UnionExec>() || plan.is::<InterleaveExec>() => united(&inputs),
            ([input], _) => unary(plan, input),
            _ => {
                let largest = inputs.iter().max_by(|a, b| a.unfiltered.total_cmp(&b.unfiltered));
                Estimate { columns: Vec::new(), ..Estimate::clone(largest.unwrap_or(&inputs[0])) }
            }
        };
        if let Some(fetch) = plan.fetch() {
            own.rows = own.rows.min(fetch as f64);
        }
        own.rows = own.rows.clamp(1.0, 1e30);
        own.unfiltered = own.unfiltered.clamp(own.rows, 1e30);
        own.columns.resize(plan.schema().fields().len(), Values::unknown(own.unfiltered));
        let own = Rc::new(own);
        self.0.insert(address, (Arc::clone(plan), Rc::clone(&own)));
        own
    }
}

impl Estimate {
    fn of_statistics(statistics: &Statistics) -> Estimate {
        let rows = statistics.num_rows.get_value().map_or(UNKNOWN_ROWS, |rows| *rows as f64);
        let columns = statistics.column_statistics.iter();
        Estimate {
            rows,
            unfiltered: rows,
            columns: columns.map(|column| Values::of_statistics(column, rows)).collect(),
            has_statistics: statistics.num_rows.get_value().is_some(),
        }
    }

    fn filtered(mut self, condition: &Expr) -> Estimate {
        let least = if self.has_statistics { 0.0 } else { LEAST_KEPT_BY_GUESSES };
        self.rows *= kept_by(condition, &mut self.columns).max(least);
        self
    }

    fn projected(&self, exprs: &[ProjectionExpr]) -> Estimate {
        let columns = exprs.iter().map(|each| self.values_of(&each.expr)).collect();
        Estimate { columns, ..*self }
    }

    fn picked(mut self, projection: Option<&[usize]>) -> Estimate {
        if let Some(kept) = projection {
            let unknown = Values::unknown(self.unfiltered);
            self.columns =
                kept.iter().map(|at| self.columns.get(*at).copied().unwrap_or(unknown)).collect();
        }
        self
    }

    fn values_of(&self, expr: &Expr) -> Values {
        Values::of_expr(expr, &self.columns, self.unfiltered)
    }

    pub fn key(&self, expr: &Expr) -> Key {
        Key::new(self.values_of(expr), self)
    }
}

fn leaf(plan: &Plan) -> Estimate {
    let source = plan.downcast_ref::<DataSourceExec>().map(DataSourceExec::data_source);
    let Some(scan) = source.and_then(|source| source.downcast_ref::<FileScanConfig>()) else {
        let statistics = StatisticsContext::new().compute(plan.as_ref(), &StatisticsArgs::new());
        let unknown = |_| Arc::new(Statistics::new_unknown(&plan.schema()));
        return Estimate::of_statistics(&statistics.unwrap_or_else(unknown));
    };
    let statistics = scan.statistics();
    let mut all = Estimate::of_statistics(&statistics);
    all.has_statistics = statistics.num_rows.is_exact() == Some(true)
        || statistics.column_statistics.iter().any(|one| one.null_count.get_value().is_some());
    if let Some(condition) = scan.file_source().filter() {
        all = all.filtered(&condition);
    }
    match scan.file_source().projection() {
        Some(exprs) => all.projected(exprs.as_ref()),
        None => all,
    }
}

fn unary(plan: &Plan, input: &Estimate) -> Estimate {
    if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        input.clone().filtered(filter.predicate()).picked(filter.projection().as_deref())
    } else if let Some(project) = plan.downcast_ref::<ProjectionExec>() {
        input.projected(project.expr())
    } else if let Some(aggregate) = plan.downcast_ref::<AggregateExec>() {
        grouped(aggregate, input)
    } else {
        // Other operators keep their input's columns, as far as these still have the same names.
        let (own, below) = (plan.schema(), plan.children()[0].schema());
        let pairs = own.fields().iter().zip(below.fields());
        let kept = pairs.take_while(|(own, below)| own.name() == below.name()).count();
        Estimate { columns: input.columns[..kept].to_vec(), ..*input }
    }
}

fn grouped(aggregate: &AggregateExec, input: &Estimate) -> Estimate {
    let keys = aggregate.group_expr().expr().iter();
    let columns: Vec<Values> = keys.map(|(key, _)| input.values_of(key)).collect();
    let combinations: f64 = columns.iter().map(|values| values.distinct).product();
    let groups = |rows: f64| match aggregate.mode() {
        AggregateMode::Partial if !columns.is_empty() => rows,
        _ => combinations.min(rows * GROUPS_PER_ROW),
    };
    // A filter is taken to remove some groups, even where enough rows are left for all of them.
    let unfiltered = groups(input.unfiltered);
    let rows = groups(input.rows).min(unfiltered * (input.rows / input.unfiltered).powf(0.25));
    Estimate { rows, unfiltered, columns, ..*input }
}

fn united(inputs: &[Rc<Estimate>]) -> Estimate {
    let mut all = Estimate::clone(&inputs[0]);
    for input in &inputs[1..] {
        all.rows += input.rows;
        all.unfiltered += input.unfiltered;
        all.has_statistics &= input.has_statistics;
        all.columns.iter_mut().zip(&input.columns).for_each(|(own, other)| own.add(other));
    }
    all
}

fn joined(join: &JoinShape, left: &Estimate, right: &Estimate) -> Estimate {
    let keys: Vec<_> = join.keys.iter().map(|(l, r)| (left.key(l), right.key(r))).collect();
    let whole: Vec<_> = keys.iter().map(|(l, r)| (l.unfiltered(), r.unfiltered())).collect();
    let kept = join.filter.map_or(1.0, |filter| kept_by(filter.expression(), &mut []));
    let (kind, share) = (join.kind, matching_share(&keys) * kept);
    let columns = match kind {
        JoinType::LeftSemi | JoinType::LeftAnti | JoinType::LeftMark => left.columns.clone(),
        JoinType::RightSemi | JoinType::RightAnti | JoinType::RightMark => right.columns.clone(),
        _ => [&left.columns[..], &right.columns].concat(),
    };
    let unfiltered = match kind {
        JoinType::LeftSemi | JoinType::LeftAnti => left.unfiltered,
        JoinType::RightSemi | JoinType::RightAnti => right.unfiltered,
        _ => joined_rows(kind, left.unfiltered, right.unfiltered, matching_share(&whole)),
    };
    let rows = joined_rows(kind, left.rows, right.rows, share);
    let has_statistics = left.has_statistics && right.has_statistics;
    Estimate { rows, unfiltered, columns, has_statistics }.picked(join.projection)
}
