//! Python's work as a node of a logical plan.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::error::Result;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{
    Expr, Extension, LogicalPlan, UserDefinedLogicalNode, UserDefinedLogicalNodeCore,
};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_planner::{ExtensionPlanner, PhysicalPlanner};
use lacrime_operator::route::keep_order;
use serde::{Deserialize, Serialize};

use super::operator::PythonExec;
use super::program::Program;
use super::programs::Stage;
use super::programs::operator::RddExec;

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Work {
    /// Part of a job file's rdd.
    Steps(Arc<Program>),
    /// Part of a PySpark program's RDD.
    Stage(Arc<Stage>),
}

impl Work {
    pub fn of(operator: &dyn ExecutionPlan) -> Option<Work> {
        if let Some(operator) = operator.downcast_ref::<PythonExec>() {
            return Some(Work::Steps(Arc::clone(&operator.program)));
        }
        operator.downcast_ref::<RddExec>().map(|operator| Work::Stage(Arc::clone(&operator.stage)))
    }

    pub fn operator(self, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(match self {
            Work::Steps(program) => Arc::new(PythonExec::new(program, inputs)?),
            Work::Stage(stage) => Arc::new(RddExec::new(stage, inputs)?),
        })
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct PythonNode {
    work: Work,
    inputs: Vec<LogicalPlan>,
    schema: DFSchemaRef,
    /// Conditions on its output that name no column, such as `rand() < 0.1`.
    conditions: Vec<Expr>,
}

impl PythonNode {
    pub fn plan(work: Work, inputs: Vec<LogicalPlan>) -> anyhow::Result<LogicalPlan> {
        let schema = match &work {
            Work::Steps(program) => program.schema()?,
            Work::Stage(stage) => stage.schema()?,
        };
        let schema = Arc::new(DFSchema::try_from(schema)?);
        let node = PythonNode { work, inputs, schema, conditions: Vec::new() };
        Ok(LogicalPlan::Extension(Extension { node: Arc::new(node) }))
    }
}

impl PartialOrd for PythonNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl UserDefinedLogicalNodeCore for PythonNode {
    fn name(&self) -> &str {
        "Python"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        self.inputs.iter().collect()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.work {
            Work::Steps(program) => write!(f, "Python: {program}")?,
            Work::Stage(stage) => write!(f, "Python: {}", stage.name)?,
        }
        self.conditions.iter().try_for_each(|condition| write!(f, ", filter={condition}"))
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, inputs: Vec<LogicalPlan>) -> Result<Self> {
        // DataFusion pushes a filter that names no column through any node, and cannot be told
        // not to. Sampling the input of a reduction is not sampling its output, so take it back.
        if let Some(LogicalPlan::Filter(filter)) = inputs.first()
            && !filter.predicate.any_column_refs()
            && Some(filter.input.as_ref()) == self.inputs.first()
        {
            let mut node = self.clone();
            node.conditions.push(filter.predicate.clone());
            return Ok(node);
        }
        let (work, schema) = (self.work.clone(), Arc::clone(&self.schema));
        Ok(PythonNode { work, inputs, schema, conditions: self.conditions.clone() })
    }
}

pub struct Planner;

#[async_trait]
impl ExtensionPlanner for Planner {
    async fn plan_extension(
        &self,
        planner: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _logical_inputs: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        session: &dyn Session,
        context: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let Some(node) = node.as_any().downcast_ref::<PythonNode>() else { return Ok(None) };
        let inputs = match node.work {
            Work::Steps(_) => inputs.to_vec(),
            Work::Stage(_) => inputs.iter().cloned().map(keep_order).collect::<Result<_>>()?,
        };
        let mut plan = node.work.clone().operator(inputs)?;
        for condition in &node.conditions {
            let condition =
                planner.create_physical_expr(condition, &node.schema, session, context)?;
            plan = Arc::new(FilterExec::try_new(condition, plan)?);
        }
        Ok(Some(plan))
    }
}
