//! The write as a logical node, and its way to the executors.

use std::fmt;
use std::sync::{Arc, LazyLock};

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::{DFSchema, DFSchemaRef, internal_err};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{
    Expr, LogicalPlan, UserDefinedLogicalNode, UserDefinedLogicalNodeCore,
};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{ExtensionPlanner, PhysicalPlanner};
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use lacrime_operator::error::into_datafusion;

use crate::sink::{Destination, WriteFilesExec};
use crate::task::PartFile;

#[derive(Debug, PartialEq, Eq, Hash, PartialOrd)]
pub struct WriteFiles {
    pub input: LogicalPlan,
    pub destination: Destination,
}

impl UserDefinedLogicalNodeCore for WriteFiles {
    fn name(&self) -> &str {
        "WriteFiles"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        static SCHEMA: LazyLock<DFSchemaRef> = LazyLock::new(|| {
            Arc::new(DFSchema::try_from(PartFile::schema()).expect("its names differ"))
        });
        &SCHEMA
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "WriteFiles: {}", self.destination)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> Result<Self> {
        Ok(WriteFiles { input: inputs.swap_remove(0), destination: self.destination.clone() })
    }

    /// Naming the columns lets the optimiser go on pruning those that the scans below read.
    fn necessary_children_exprs(&self, _: &[usize]) -> Option<Vec<Vec<usize>>> {
        Some(vec![(0..self.input.schema().fields().len()).collect()])
    }
}

pub struct Planner;

#[async_trait]
impl ExtensionPlanner for Planner {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        _: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let node = node.as_any().downcast_ref::<WriteFiles>();
        Ok(node.map(|node| WriteFilesExec::plan(&inputs[0], node.destination.clone())))
    }
}

#[derive(Debug)]
pub struct Codec;

impl PhysicalExtensionCodec for Codec {
    fn try_decode(
        &self,
        encoded: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        _: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let destination = serde_json::from_slice(encoded).map_err(into_datafusion)?;
        let [input] = inputs else { return internal_err!("a write has one input") };
        Ok(WriteFilesExec::plan(input, destination))
    }

    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        encoded: &mut Vec<u8>,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        match node.downcast_ref::<WriteFilesExec>() {
            Some(write) => {
                serde_json::to_writer(encoded, &write.destination).map_err(into_datafusion)
            }
            None => internal_err!("{} is not a write", node.name()),
        }
    }
}
