//! The operator of a group limit, and its way to the executors.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::{SortOptions, filter_record_batch};
use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::arrow::row::{RowConverter, SortField};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, internal_datafusion_err, internal_err};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupOrdering;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::PhysicalExprNode;
use futures::StreamExt;
use prost::Message;

use crate::Plan;

/// Past this, the groups seen so far are forgotten, which only lets more rows through.
const MAX_STATE_BYTES: usize = 64 << 20;
/// If most of this many rows have passed, the operator stops looking.
const TRIAL_ROWS: usize = 1 << 20;

#[derive(Debug, Clone)]
pub struct GroupLimit {
    pub groups: Vec<Arc<dyn PhysicalExpr>>,
    pub order: Vec<PhysicalSortExpr>,
    pub limit: usize,
    /// Whether equal keys count once, as in `dense_rank`.
    pub is_dense: bool,
}

/// The best keys seen so far in each group.
struct Leaders {
    limit: GroupLimit,
    /// `None` if all rows are one group.
    groups: Option<Box<dyn GroupValues>>,
    converter: RowConverter,
    /// For each group, at most `limit` keys in ascending order.
    best: Vec<Vec<Box<[u8]>>>,
    key_bytes: usize,
    memory: MemoryReservation,
    seen: usize,
    kept: usize,
}

impl Leaders {
    fn new(limit: &GroupLimit, input: &Schema, context: &TaskContext) -> Result<Leaders> {
        let field =
            |key: &Arc<dyn PhysicalExpr>| Ok(Field::new("key", key.data_type(input)?, true));
        let fields = limit.groups.iter().map(field).collect::<Result<Vec<_>>>()?;
        let groups = (!fields.is_empty())
            .then(|| new_group_values(Arc::new(Schema::new(fields)), &GroupOrdering::None));
        let order = limit
            .order
            .iter()
            .map(|key| Ok(SortField::new_with_options(key.expr.data_type(input)?, key.options)));
        Ok(Leaders {
            limit: limit.clone(),
            groups: groups.transpose()?,
            converter: RowConverter::new(order.collect::<Result<_>>()?)?,
            best: Vec::new(),
            key_bytes: 0,
            memory: MemoryConsumer::new("WindowGroupLimit").register(context.memory_pool()),
            seen: 0,
            kept: 0,
        })
    }

    fn filter(&mut self, batch: RecordBatch) -> Result<RecordBatch> {
        if self.seen >= TRIAL_ROWS && self.kept > self.seen / 4 * 3 {
            return Ok(batch);
        }
        let count = batch.num_rows();
        let values = |expr: &Arc<dyn PhysicalExpr>| expr.evaluate(&batch)?.into_array(count);
        let mut groups = vec![0; count];
        if let Some(known) = &mut self.groups {
            known.intern(
                &self.limit.groups.iter().map(values).collect::<Result<Vec<ArrayRef>>>()?,
                &mut groups,
            )?;
        }
        self.best.resize_with(self.groups.as_ref().map_or(1, |known| known.len()), Vec::new);
        let keys = self.limit.order.iter().map(|key| values(&key.expr));
        let keys = self.converter.convert_columns(&keys.collect::<Result<Vec<_>>>()?)?;
        for (key, group) in keys.iter().zip(&groups) {
            self.offer(*group, key.data());
        }
        let may_lead = BooleanBuffer::collect_bool(count, |row| {
            self.best[groups[row]]
                .get(self.limit.limit - 1)
                .is_none_or(|last| keys.row(row).data() <= &last[..])
        });
        (self.seen, self.kept) = (self.seen + count, self.kept + may_lead.count_set_bits());
        self.keep_within_memory();
        Ok(filter_record_batch(&batch, &BooleanArray::new(may_lead, None))?)
    }

    fn offer(&mut self, group: usize, key: &[u8]) {
        let (best, limit) = (&mut self.best[group], self.limit.limit);
        if best.get(limit - 1).is_some_and(|last| key >= &last[..]) {
            return;
        }
        let position = best.partition_point(|known| &known[..] < key);
        if self.limit.is_dense && best.get(position).is_some_and(|known| &known[..] == key) {
            return;
        }
        let dropped = if best.len() == limit { best.pop() } else { None };
        let stored = match dropped {
            Some(mut reused) if reused.len() == key.len() => {
                reused.copy_from_slice(key);
                reused
            }
            dropped => {
                // Each key also costs its place in the list and the allocator's header.
                self.key_bytes += key.len() + 64;
                self.key_bytes -= dropped.map_or(0, |dropped| dropped.len() + 64);
                key.into()
            }
        };
        best.insert(position, stored);
    }

    fn keep_within_memory(&mut self) {
        let groups = self.groups.as_ref().map_or(0, |known| known.size());
        let bytes = groups + self.key_bytes + self.best.capacity() * size_of::<Vec<u8>>();
        if bytes > MAX_STATE_BYTES || self.memory.try_resize(bytes).is_err() {
            self.groups.iter_mut().for_each(|known| known.clear_shrink(0));
            (self.best, self.key_bytes) = (Vec::new(), 0);
            self.memory.free();
        }
    }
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
