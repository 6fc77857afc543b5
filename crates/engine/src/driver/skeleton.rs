//! The physical plan that Ballista schedules: one opaque node for each of our stages.

use std::fmt;
use std::sync::Arc;

use anyhow::Context;
use datafusion::arrow::datatypes::Schema;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Distribution, PhysicalExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, InputDistributionRequirements, PlanProperties,
};
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use datafusion_proto::protobuf::PhysicalPlanNode;
use datafusion_proto::protobuf::physical_plan_node::PhysicalPlanType;
use prost::Message;

use super::recovery::PendingStage;

type Plan = Arc<dyn ExecutionPlan>;

/// Ballista takes a tree of stages, but with key filters two stages can wait for the same parent.
/// So each stage is put above the root of every tree that contains one of its parents.
pub fn of(stages: &[PendingStage]) -> Plan {
    let mut trees: Vec<(Vec<u32>, Plan)> = Vec::new();
    for (position, stage) in stages.iter().enumerate() {
        let holds_parent =
            |(held, _): &mut (Vec<u32>, Plan)| stage.parents.iter().any(|id| held.contains(id));
        let (held, below): (Vec<_>, _) = trees.extract_if(.., holds_parent).unzip();
        trees.push(([held.concat(), vec![stage.id]].concat(), node(stage, position, below)));
    }
    trees.swap_remove(trees.len() - 1).1
}

fn node(stage: &PendingStage, position: usize, below: Vec<Plan>) -> Plan {
    let nothing = || EmptyExec::new(Arc::new(Schema::empty()));
    // Ballista starts a new stage below each coalesce.
    let mut children: Vec<Plan> =
        below.into_iter().map(|tree| Arc::new(CoalescePartitionsExec::new(tree)) as _).collect();
    // With a single input of one partition, Ballista would give the stage only one task.
    children.push(Arc::new(nothing()));
    children.push(Arc::new(nothing()));
    let properties = Arc::clone(nothing().with_partitions(stage.tasks.len()).properties());
    Arc::new(StageExec { position, children, properties })
}

/// The position of the stage that a task's plan, as Ballista encoded it, belongs to.
pub fn stage_in(encoded: &[u8]) -> anyhow::Result<usize> {
    let extension = |node: PhysicalPlanNode| match node.physical_plan_type {
        Some(PhysicalPlanType::Extension(extension)) => Some(extension),
        _ => None,
    };
    let writer = extension(PhysicalPlanNode::decode(encoded)?);
    let stage = writer.and_then(|writer| writer.inputs.into_iter().next()).and_then(extension);
    let position = stage.and_then(|stage| stage.node.try_into().ok());
    position.map(usize::from_le_bytes).context("the scheduler sent a task of no known stage")
}

#[derive(Debug)]
struct StageExec {
    position: usize,
    children: Vec<Plan>,
    properties: Arc<PlanProperties>,
}

impl DisplayAs for StageExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "StageExec: {}", self.position)
    }
}

impl ExecutionPlan for StageExec {
    fn name(&self) -> &str {
        "StageExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.children.iter().collect()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![Distribution::SinglePartition; self.children.len()])
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(StageExec {
            position: self.position,
            children,
            properties: Arc::clone(&self.properties),
        }))
    }

    fn execute(&self, _: usize, _: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        internal_err!("a skeleton is only scheduled")
    }
}

/// Writes a stage's position, and nothing for Ballista's own nodes.
#[derive(Debug)]
pub struct SkeletonCodec;

impl PhysicalExtensionCodec for SkeletonCodec {
    fn try_encode(
        &self,
        node: Plan,
        bytes: &mut Vec<u8>,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        if let Some(stage) = node.downcast_ref::<StageExec>() {
            bytes.extend(stage.position.to_le_bytes());
        }
        Ok(())
    }

    fn try_decode(
        &self,
        _: &[u8],
        _: &[Plan],
        _: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        internal_err!("a skeleton is never decoded")
    }
}
