//! What the engine and its extensions agree on: the running task, join hints, and how errors and
//! files pass through DataFusion.
//!
//! Formats, functions and other extensions depend on this crate and not on the engine, and the
//! engine depends on this crate and not on them.

pub mod dictionary;
pub mod error;
pub mod hint;
pub mod route;
pub mod scan_keys;
pub mod store;
mod sunk_filter;
pub mod task;

use std::sync::Arc;

use datafusion::logical_expr::{AggregateUDF, HigherOrderUDF, LogicalPlan, ScalarUDF, WindowUDF};

pub use self::sunk_filter::SunkFilterExec;

/// Rows with the column names that the user sees, which may repeat. The plan's own field names are internal.
#[derive(Debug, Clone)]
pub struct Relation {
    pub plan: LogicalPlan,
    pub names: Vec<String>,
}

/// Functions that a plan can hold. Executors find a function by its `name()`, here
/// first and then among DataFusion's own, so names are unique and all state is in literal arguments.
#[derive(Default, Clone)]
pub struct Implementations {
    pub scalar: Vec<Arc<ScalarUDF>>,
    pub aggregate: Vec<Arc<AggregateUDF>>,
    pub window: Vec<Arc<WindowUDF>>,
    pub higher_order: Vec<Arc<HigherOrderUDF>>,
}

/// Present among the extensions of the planner's `SessionConfig` when a query is planned again
/// after an `UnsafeSplit` error. A scan that finds it must give each text file to one task.
#[derive(Debug)]
pub struct ReadWholeFiles;
