//! The operator of an [`Expand`], how it is planned, and its way to the executors.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{Int32Array, RecordBatch, new_null_array};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::catalog::Session;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, internal_datafusion_err, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{Expr, LogicalPlan, UserDefinedLogicalNode};
use datafusion::physical_expr::{EquivalenceProperties, Partitioning, PhysicalExpr};
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties,
};
use datafusion::physical_planner::{ExtensionPlanner, PhysicalPlanner};
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use futures::{StreamExt, TryStreamExt, stream};
use prost::Message;

use super::Expand;

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Clone, Message)]
struct Copies {
    /// The position of each source in the input.
    #[prost(uint32, repeated, tag = "1")]
    sources: Vec<u32>,
    /// Copy by copy, whether each source keeps its value.
    #[prost(bool, repeated, tag = "2")]
    keeps: Vec<bool>,
    #[prost(uint32, tag = "3")]
    count: u32,
    #[prost(string, tag = "4")]
    number_name: String,
}

#[derive(Debug)]
struct ExpandExec {
    input: Plan,
    copies: Arc<Copies>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

fn operator(input: Plan, copies: Arc<Copies>) -> Plan {
    let given = input.schema();
    let fields =
        copies.sources.iter().map(|at| given.field(*at as usize).clone().with_nullable(true));
    let fields: Vec<Field> =
        fields.chain([Field::new(&copies.number_name, DataType::Int32, false)]).collect();
    let properties = PlanProperties::new(
        EquivalenceProperties::new(Arc::new(Schema::new_with_metadata(
            fields,
            given.metadata().clone(),
        ))),
        Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
        input.pipeline_behavior(),
        input.boundedness(),
    );
    let (properties, metrics) = (Arc::new(properties), ExecutionPlanMetricsSet::new());
    Arc::new(ExpandExec { input, copies, properties, metrics })
}

impl DisplayAs for ExpandExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "ExpandExec: {} copies", self.copies.count)
    }
}

impl ExecutionPlan for ExpandExec {
    fn name(&self) -> &str {
        "ExpandExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(operator(children.swap_remove(0), Arc::clone(&self.copies)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (copies, schema) = (Arc::clone(&self.copies), self.schema());
        let count = copies.count as usize;
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let numbered = (self.input.execute(partition, context)?).map_ok(move |rows| {
            stream::iter(0..count).map(move |copy| Result::<_>::Ok((rows.clone(), copy)))
        });
        let batches = numbered.try_flatten().map(move |numbered| {
            let (rows, copy) = numbered?;
            let keeps = &copies.keeps[copy * copies.sources.len()..];
            let columns = copies.sources.iter().zip(keeps).map(|(source, keeps)| {
                let column = rows.column(*source as usize);
                if *keeps {
                    Arc::clone(column)
                } else {
                    new_null_array(column.data_type(), column.len())
                }
            });
            let numbers = Arc::new(Int32Array::from(vec![copy as i32; rows.num_rows()]));
            metrics.record_output(rows.num_rows());
            Ok(RecordBatch::try_new(Arc::clone(&schema), columns.chain([numbers as _]).collect())?)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}

pub struct ExpandPlanner;

#[async_trait]
impl ExtensionPlanner for ExpandPlanner {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Plan],
        _: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Plan>> {
        let Some(expand) = node.as_any().downcast_ref::<Expand>() else { return Ok(None) };
        let position = |source: &Expr| match source.clone().unalias() {
            Expr::Column(column) => Ok(expand.input.schema().index_of_column(&column)? as u32),
            other => internal_err!("`{other}` is not a column, so it cannot be copied"),
        };
        let copies = Copies {
            sources: expand.sources.iter().map(position).collect::<Result<_>>()?,
            keeps: expand.copies.concat(),
            count: expand.copies.len() as u32,
            number_name: expand.schema.field(expand.sources.len()).name().clone(),
        };
        Ok(Some(operator(Arc::clone(&inputs[0]), Arc::new(copies))))
    }
}

#[derive(Debug)]
pub struct ExpandCodec;

impl PhysicalExtensionCodec for ExpandCodec {
    fn try_encode(
        &self,
        node: Plan,
        bytes: &mut Vec<u8>,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(ExpandExec { copies, .. }) = node.downcast_ref() else {
            return internal_err!("not an expansion");
        };
        bytes.extend(copies.encode_to_vec());
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        _: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        let copies = Copies::decode(bytes).map_err(|error| internal_datafusion_err!("{error}"))?;
        Ok(operator(Arc::clone(&inputs[0]), Arc::new(copies)))
    }
}
