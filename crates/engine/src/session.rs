//! The DataFusion settings and functions that the planner and every task agree on.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SessionStateDefaults, TaskContext};
use datafusion::logical_expr::{AggregateUDF, HigherOrderUDF, ScalarUDF, WindowUDF};
use datafusion::prelude::SessionConfig;

use crate::Extensions;

pub fn config(time_zone: &str) -> SessionConfig {
    let mut config = SessionConfig::new();
    let options = config.options_mut();
    options.execution.time_zone = Some(time_zone.to_owned());
    options.execution.parquet.schema_force_view_types = false;
    options.sql_parser.map_string_types_to_utf8view = false;

    // A task is one partition, on one thread, and readers make their own splits.
    options.execution.enable_file_stream_work_stealing = false;
    options.optimizer.enable_round_robin_repartition = false;
    options.optimizer.repartition_file_scans = false;

    // These share memory between operators, which may be in different processes.
    options.optimizer.enable_dynamic_filter_pushdown = false;
    options.optimizer.enable_topk_dynamic_filter_pushdown = false;
    options.optimizer.enable_join_dynamic_filter_pushdown = false;
    options.optimizer.enable_aggregate_dynamic_filter_pushdown = false;
    options.optimizer.enable_physical_uncorrelated_scalar_subquery = false;
    config
}

/// Every function that a decoded plan may call, by name.
pub struct Functions {
    extensions: &'static dyn Extensions,
    scalar: HashMap<String, Arc<ScalarUDF>>,
    higher_order: HashMap<String, Arc<HigherOrderUDF>>,
    aggregate: HashMap<String, Arc<AggregateUDF>>,
    window: HashMap<String, Arc<WindowUDF>>,
}

impl Functions {
    /// DataFusion's own functions are included, because its optimizer writes calls of them.
    pub fn new(extensions: &'static dyn Extensions) -> Functions {
        let added = extensions.functions();
        let scalar = [SessionStateDefaults::default_scalar_functions(), added.scalar];
        let aggregate = [SessionStateDefaults::default_aggregate_functions(), added.aggregate];
        let window = [SessionStateDefaults::default_window_functions(), added.window];
        Functions {
            extensions,
            scalar: by_name(scalar.concat(), ScalarUDF::name),
            higher_order: by_name(added.higher_order, HigherOrderUDF::name),
            aggregate: by_name(aggregate.concat(), AggregateUDF::name),
            window: by_name(window.concat(), WindowUDF::name),
        }
    }

    /// A context in which a plan's functions are found by name.
    pub fn task_context(
        &self,
        config: SessionConfig,
        runtime: Arc<RuntimeEnv>,
        partition: usize,
    ) -> TaskContext {
        let mut scalar = self.scalar.clone();
        scalar.extend(by_name(self.extensions.task_functions(partition), ScalarUDF::name));
        TaskContext::new(
            None,
            String::new(),
            config,
            scalar,
            self.higher_order.clone(),
            self.aggregate.clone(),
            self.window.clone(),
            runtime,
        )
    }
}

fn by_name<F>(functions: Vec<Arc<F>>, name: fn(&F) -> &str) -> HashMap<String, Arc<F>> {
    functions.into_iter().map(|function| (name(&function).to_owned(), function)).collect()
}
