//! The operator of a group limit, and its way to the executors.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::compute::SortOptions;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, internal_datafusion_err, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::PhysicalExprNode;
use futures::StreamExt;
use prost::Message;

use super::leaders::Leaders;
use crate::Plan;

#[derive(Debug, Clone)]
pub struct GroupLimit {
    pub groups: Vec<Arc<dyn PhysicalExpr>>,
    pub order: Vec<PhysicalSortExpr>,
    pub limit: usize,
    /// Whether equal keys count once, as in `dense_rank`.
    pub is_dense: bool,
}

#[derive(Debug)]
pub struct GroupLimitExec {
    input: Plan,
    limit: GroupLimit,
    metrics: ExecutionPlanMetricsSet,
}

impl GroupLimitExec {
    pub fn new(input: Plan, limit: GroupLimit) -> GroupLimitExec {
        GroupLimitExec { input, limit, metrics: ExecutionPlanMetricsSet::new() }
    }
}

impl DisplayAs for GroupLimitExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let groups: Vec<String> = self.limit.groups.iter().map(ToString::to_string).collect();
        write!(f, "WindowGroupLimitExec: first {} by [{}]", self.limit.limit, groups.join(", "))
    }
}

impl ExecutionPlan for GroupLimitExec {
    fn name(&self) -> &str {
        "WindowGroupLimitExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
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
        Ok(Arc::new(GroupLimitExec::new(children.swap_remove(0), self.limit.clone())))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let mut leaders = Leaders::new(&self.limit, &self.schema(), &context)?;
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let batches = self.input.execute(partition, context)?.map(move |batch| {
            let (batch, _timer) = (batch?, metrics.elapsed_compute().timer());
            leaders.filter(batch).inspect(|kept| metrics.record_output(kept.num_rows()))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}

#[derive(Message)]
struct Encoded {
    #[prost(message, repeated, tag = "1")]
    groups: Vec<PhysicalExprNode>,
    #[prost(message, repeated, tag = "2")]
    order: Vec<SortKey>,
    #[prost(uint64, tag = "3")]
    limit: u64,
    #[prost(bool, tag = "4")]
    is_dense: bool,
}

#[derive(Message)]
struct SortKey {
    #[prost(message, required, tag = "1")]
    expr: PhysicalExprNode,
    #[prost(bool, tag = "2")]
    descending: bool,
    #[prost(bool, tag = "3")]
    nulls_first: bool,
}

#[derive(Debug)]
pub struct GroupLimitCodec;

impl PhysicalExtensionCodec for GroupLimitCodec {
    fn try_encode(
        &self,
        node: Plan,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(GroupLimitExec { limit, .. }) = node.downcast_ref() else {
            return internal_err!("not a group limit");
        };
        let expr = |expr: &Arc<dyn PhysicalExpr>| converter.physical_expr_to_proto(expr, self);
        let order = limit.order.iter().map(|key| {
            let SortOptions { descending, nulls_first } = key.options;
            Ok(SortKey { expr: expr(&key.expr)?, descending, nulls_first })
        });
        let message = Encoded {
            groups: limit.groups.iter().map(expr).collect::<Result<_>>()?,
            order: order.collect::<Result<_>>()?,
            limit: limit.limit as u64,
            is_dense: limit.is_dense,
        };
        bytes.extend(message.encode_to_vec());
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        let message =
            Encoded::decode(bytes).map_err(|error| internal_datafusion_err!("{error}"))?;
        let (context, schema) = (PhysicalPlanDecodeContext::new(context, self), inputs[0].schema());
        let expr =
            |node: &PhysicalExprNode| converter.proto_to_physical_expr(node, &schema, &context);
        let order = message.order.iter().map(|key| {
            Ok(PhysicalSortExpr::new(
                expr(&key.expr)?,
                SortOptions::new(key.descending, key.nulls_first),
            ))
        });
        let limit = GroupLimit {
            groups: message.groups.iter().map(expr).collect::<Result<_>>()?,
            order: order.collect::<Result<_>>()?,
            limit: message.limit as usize,
            is_dense: message.is_dense,
        };
        Ok(Arc::new(GroupLimitExec::new(Arc::clone(&inputs[0]), limit)))
    }
}
