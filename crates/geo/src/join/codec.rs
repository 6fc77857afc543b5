//! Carries a spatial join to the executors.

use std::sync::Arc;

use datafusion::common::{internal_datafusion_err, internal_err};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::PhysicalExprNode;
use lacrime_operator::error::into_datafusion;
use prost::Message;

use super::exec::{Expressions, Layout, SpatialJoinExec};

#[derive(Debug)]
pub struct Codec;

#[derive(Message)]
struct Encoded {
    /// As JSON.
    #[prost(bytes, tag = "1")]
    layout: Vec<u8>,
    #[prost(message, repeated, tag = "2")]
    expressions: Vec<PhysicalExprNode>,
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        buffer: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(join) = node.downcast_ref::<SpatialJoinExec>() else {
            return internal_err!("{} is not a spatial join", node.name());
        };
        let expressions = join.expressions.iter();
        let expressions = expressions.map(|expr| converter.physical_expr_to_proto(expr, self));
        let encoded = Encoded {
            layout: serde_json::to_vec(&join.layout).map_err(into_datafusion)?,
            expressions: expressions.collect::<Result<_>>()?,
        };
        encoded.encode(buffer).map_err(into_datafusion)
    }

    fn try_decode(
        &self,
        buffer: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        task: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let malformed = || internal_datafusion_err!("a spatial join was encoded wrongly");
        let encoded = Encoded::decode(buffer).map_err(into_datafusion)?;
        let layout: Layout = serde_json::from_slice(&encoded.layout).map_err(into_datafusion)?;
        let inputs: &[_; 2] = inputs.try_into().map_err(|_| malformed())?;
        let (indexed, streamed) = (inputs[0].schema(), inputs[1].schema());
        let filtered = layout.schema(&indexed, &streamed, &layout.filter_columns);

        let context = PhysicalPlanDecodeContext::new(task, self);
        let mut expressions = (encoded.expressions.iter())
            .zip([&*indexed, &*streamed, &filtered])
            .map(|(expr, schema)| converter.proto_to_physical_expr(expr, schema, &context));
        let expressions = Expressions {
            indexed: expressions.next().ok_or_else(malformed)??,
            streamed: expressions.next().ok_or_else(malformed)??,
            filter: expressions.next().transpose()?,
        };
        Ok(Arc::new(SpatialJoinExec::new(inputs.clone(), expressions, layout)))
    }
}
