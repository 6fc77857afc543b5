//! `WITH RECURSIVE`: its logical nodes, its operator, and how that travels to an executor.
//!
//! The number of levels is not known when the stages are planned. So the whole recursion runs in
//! one task, which holds the tables that its step reads and runs the step once for each level.

mod codec;
mod exec;
mod node;
mod planner;

use std::sync::Arc;

use datafusion::physical_planner::ExtensionPlanner;
use datafusion_proto::physical_plan::PhysicalExtensionCodec;
pub use node::{PreviousLevel, Recursion};

pub fn planners() -> Vec<Arc<dyn ExtensionPlanner + Send + Sync>> {
    vec![Arc::new(planner::Planner)]
}

pub fn codec() -> Arc<dyn PhysicalExtensionCodec> {
    Arc::new(codec::Codec)
}
