//! How formats, functions and operators are plugged into the engine, which names none of them.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{LogicalPlan, ScalarUDF};
use datafusion::optimizer::OptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::ExtensionPlanner;
use datafusion_proto::physical_plan::PhysicalExtensionCodec;
use lacrime_operator::Implementations;

pub type LogicalRule = Arc<dyn OptimizerRule + Send + Sync>;

/// The driver and every executor of a run must be given the same extensions.
pub trait Extensions: std::fmt::Debug + Send + Sync {
    /// Functions that executors look up by name when they decode a plan.
    fn functions(&self) -> Implementations {
        Implementations::default()
    }

    /// Functions whose values depend on the task that calls them, such as `rand`.
    fn task_functions(&self, _partition: usize) -> Vec<Arc<ScalarUDF>> {
        Vec::new()
    }

    /// Whether a function never fails when its result is a number, so that it may be called for
    /// rows that the query would have dropped before.
    fn is_safe_on_numbers(&self, _function: &str) -> bool {
        false
    }

    /// Rewrites a plan once, before any optimizer rule has seen it.
    fn before_optimizing(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        Ok(plan)
    }

    /// The logical rules to run, given DataFusion's own.
    fn optimizer_rules(&self, defaults: Vec<LogicalRule>) -> Vec<LogicalRule> {
        defaults
    }

    /// These turn the extensions' logical nodes into operators.
    fn planners(&self) -> Vec<Arc<dyn ExtensionPlanner + Send + Sync>> {
        Vec::new()
    }

    /// Rewrites the finished physical plan, before it is cut into stages.
    fn after_planning(&self, plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(plan)
    }

    /// Replaces operators in a task's decoded plan. The plan must keep its shape, because the
    /// driver matches figures to operators by position.
    fn before_running(&self, plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(plan)
    }

    /// `task` is the task that is about to run the decoded plan, or `None` when encoding.
    fn codecs(&self, _task: Option<&TaskContext>) -> Result<ExtensionCodecs> {
        Ok(ExtensionCodecs::default())
    }
}

#[derive(Default)]
pub struct ExtensionCodecs {
    /// Always in the same order. Each must fail to encode an operator that is not its own.
    pub operators: Vec<Arc<dyn PhysicalExtensionCodec>>,
    /// Carries the functions that cannot be found by name, such as users' Python functions.
    pub functions: Option<Arc<dyn PhysicalExtensionCodec>>,
}
