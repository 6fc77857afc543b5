//! Spatial functions and joins, with the names and meanings that Apache Sedona gives them.
//!
//! A geometry is two-dimensional WKB in a `Binary` column. Joins and functions decide through the
//! same code in [`shape`] and [`distance`], so an index changes a query's time and never its rows.
//!
//! It knows nothing of SQL syntax, of files or of how tasks are scheduled.

mod distance;
mod functions;
mod join;
mod ring;
mod shape;
mod text;
mod union;
mod wkb;

use std::sync::Arc;

use datafusion::optimizer::OptimizerRule;
use datafusion::physical_planner::ExtensionPlanner;
use datafusion_proto::physical_plan::PhysicalExtensionCodec;
pub use join::bind_nearest_joins;
use lacrime_operator::Implementations;

/// The `ST_` functions.
pub fn functions() -> Implementations {
    let (scalar, aggregate) = (functions::all(), vec![union::function()]);
    Implementations { scalar, aggregate, ..Implementations::default() }
}

/// Logical rules that run after DataFusion's own, in the same passes.
pub fn optimizer_rules() -> Vec<Arc<dyn OptimizerRule + Send + Sync>> {
    vec![Arc::new(join::IndexJoins), Arc::new(join::PushFilters)]
}

/// Turn this crate's logical nodes into operators.
pub fn planners() -> Vec<Arc<dyn ExtensionPlanner + Send + Sync>> {
    vec![Arc::new(join::Planner)]
}

/// Carries this crate's operators to executors. `try_encode` fails at once for any other node.
pub fn codec() -> Arc<dyn PhysicalExtensionCodec> {
    Arc::new(join::Codec)
}
