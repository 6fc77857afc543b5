//! The one list of what is plugged into the engine.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{LogicalPlan, ScalarUDF};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::ExtensionPlanner;
use lacrime_engine::{ExtensionCodecs, Extensions, LogicalRule};
use lacrime_operator::Implementations;
use lacrime_operator::task::Task;

/// Spark's functions, the file formats, the spatial functions and joins, and Python.
pub static EXTENSIONS: &dyn Extensions = &BuiltIn;

#[derive(Debug)]
struct BuiltIn;

impl Extensions for BuiltIn {
    fn functions(&self) -> Implementations {
        let (mut all, spatial) = (lacrime_functions::implementations(), lacrime_geo::functions());
        all.scalar.extend(spatial.scalar);
        all.aggregate.extend(spatial.aggregate);
        all
    }

    fn task_functions(&self, partition: usize) -> Vec<Arc<ScalarUDF>> {
        lacrime_functions::for_task(partition)
    }

    fn is_safe_on_numbers(&self, function: &str) -> bool {
        matches!(function, "spark_arithmetic" | "spark_normalize")
    }

    fn before_optimizing(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        lacrime_geo::bind_nearest_joins(plan)
    }

    fn optimizer_rules(&self, defaults: Vec<LogicalRule>) -> Vec<LogicalRule> {
        [
            lacrime_sql::optimizer_rules(defaults),
            lacrime_geo::optimizer_rules(),
            lacrime_formats::optimizer_rules(),
        ]
        .concat()
    }

    fn planners(&self) -> Vec<Arc<dyn ExtensionPlanner + Send + Sync>> {
        [
            lacrime_geo::planners(),
            lacrime_output::planners(),
            lacrime_python::planners(),
            lacrime_sql::planners(),
            vec![Arc::new(lacrime_sql::ExpandPlanner)],
        ]
        .concat()
    }

    fn after_planning(&self, plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        lacrime_physical::add_group_limits(plan)
    }

    fn before_running(&self, plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        lacrime_physical::replace_operators(lacrime_formats::push_into_scans(plan)?)
    }

    fn codecs(&self, task: Option<&TaskContext>) -> Result<ExtensionCodecs> {
        let python = match task {
            Some(context) => lacrime_python::task_codec(Task::of(context)?, context.runtime_env()),
            None => lacrime_python::codec(),
        };
        let operators = vec![
            lacrime_formats::codec(),
            lacrime_geo::codec(),
            Arc::new(lacrime_physical::GroupLimitCodec),
            lacrime_output::codec(),
            lacrime_sql::codec(),
            Arc::new(lacrime_sql::ExpandCodec),
            Arc::clone(&python),
        ];
        Ok(ExtensionCodecs { operators, functions: Some(python) })
    }
}
