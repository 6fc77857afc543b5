//! Aggregate functions. Counts, sums and plain extremes are DataFusion's; the rest are our own.

mod bags;
mod bitmaps;
mod codes;
mod collect;
mod count_min;
mod frame;
mod histogram;
mod holistic;
mod intervals;
mod lists;
mod over;
mod percentiles;
mod pick;
mod quantiles;
mod statistics;
mod tally;
mod totals;

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{AggregateUDF, Case, Expr};
use lacrime_types::Typed;

use self::frame::Aggregate;
pub use self::frame::{Groups, Setup};
use self::over::OverWindow;
use super::builder::{Builder, Built};
use super::registry::{REGISTRY, Registry};
use super::scalar::map::with_sorted_maps;
use super::window;

pub struct Implementation {
    grouped: Arc<AggregateUDF>,
    windowed: Arc<AggregateUDF>,
    /// How many of the last arguments are literals.
    settings: usize,
}

impl Implementation {
    /// Those that DataFusion does not have.
    pub fn ours(&self) -> impl Iterator<Item = Arc<AggregateUDF>> {
        [&self.grouped, &self.windowed]
            .into_iter()
            .filter(|function| function.name().starts_with("spark_"))
            .cloned()
    }
}

pub fn register(registry: &mut Registry) {
    totals::register(registry);
    intervals::register(registry);
    pick::register(registry);
    statistics::register(registry);
    holistic::register(registry);
    percentiles::register(registry);
    histogram::register(registry);
    lists::register(registry);
    bitmaps::register(registry);
    count_min::register(registry);
}

fn adopt(registry: &mut Registry, name: &'static str, grouped: Arc<AggregateUDF>, settings: usize) {
    let windowed = OverWindow::udaf(name, Arc::clone(&grouped));
    registry.aggregates.insert(name, Implementation { grouped, windowed, settings });
}

pub fn implement(
    registry: &mut Registry,
    name: &'static str,
    settings: usize,
    returns: fn(&[DataType]) -> DataType,
    start: impl Fn(&Setup) -> datafusion::error::Result<Box<dyn Groups>> + Send + Sync + 'static,
) {
    adopt(registry, name, Aggregate::udaf(name, settings, returns, Arc::new(start)), settings);
}

fn first_type(given: &[DataType]) -> DataType {
    given[0].clone()
}

/// An aggregate or window node, with the call's DISTINCT, FILTER and OVER.
pub fn aggregate(call: &Builder, implementation: &str, args: Vec<Typed>) -> Built {
    node(call, implementation, args, call.distinct)
}

/// The same, for a function whose result DISTINCT does not change.
fn aggregate_all_rows(call: &Builder, implementation: &str, args: Vec<Typed>) -> Built {
    node(call, implementation, args, false)
}

fn node(call: &Builder, name: &str, args: Vec<Typed>, distinct: bool) -> Built {
    let implementation = REGISTRY
        .aggregates
        .get(name)
        .ok_or_else(|| format!("the aggregate `{name}` is missing"))?;
    let args = if call.distinct {
        args.into_iter().map(with_sorted_maps).collect::<Result<_, _>>()?
    } else {
        args
    };
    let (mut args, types): (Vec<Expr>, Vec<DataType>) =
        args.into_iter().map(|arg| (arg.expr, arg.data_type)).unzip();
    let returns = implementation
        .grouped
        .return_type(&types)
        .map_err(|error| call.refuse(&error.message()))?;
    let filter = call.filter.clone().map(Box::new);
    let Some(over) = &call.over else {
        let function = Arc::clone(&implementation.grouped);
        let node = AggregateFunction::new_udf(function, args, distinct, filter, Vec::new(), None);
        return Ok(Typed::new(Expr::AggregateFunction(node), returns));
    };
    // A window's FILTER does not reach the executors, but every aggregate here skips nulls.
    if let Some(filter) = filter {
        let data = args.len() - implementation.settings;
        for arg in &mut args[..data] {
            *arg = Expr::Case(Case::new(None, vec![(filter.clone(), Box::new(arg.clone()))], None));
        }
    }
    Ok(Typed::new(window::node(Arc::clone(&implementation.windowed).into(), args, over), returns))
}
