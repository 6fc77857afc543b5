//! Carries a recursion, with its step inside it, to an executor.

use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::common::{Result, internal_datafusion_err, internal_err};
use datafusion::execution::TaskContext;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::{self, PhysicalPlanNode};
use lacrime_operator::error::into_datafusion;
use prost::Message;

use super::exec::{Plan, RecursionExec, Settings, SlotExec};

#[derive(Debug)]
pub struct Codec;

/// A recursion if it has a step, and otherwise a slot.
#[derive(Message)]
struct Encoded {
    #[prost(message, tag = "1")]
    schema: Option<protobuf::Schema>,
    #[prost(uint64, tag = "2")]
    recursion: u64,
    #[prost(uint64, tag = "3")]
    slot: u64,
    #[prost(message, tag = "4")]
    step: Option<PhysicalPlanNode>,
    #[prost(string, tag = "5")]
    name: String,
    #[prost(uint64, tag = "6")]
    max_levels: u64,
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        node: Plan,
        buffer: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let mut encoded = Encoded::default();
        if let Some(slot) = node.downcast_ref::<SlotExec>() {
            (encoded.recursion, encoded.slot) = (slot.recursion as u64, slot.slot as u64);
        } else if let Some(RecursionExec { settings, step, .. }) = node.downcast_ref() {
            (encoded.recursion, encoded.max_levels) =
                (settings.id as u64, settings.max_levels as u64);
            encoded.name.clone_from(&settings.name);
            encoded.step = Some(converter.execution_plan_to_proto(step, self)?);
        } else {
            return internal_err!("{} cannot be part of a recursive query", node.name());
        }
        encoded.schema = Some(node.schema().as_ref().try_into()?);
        encoded.encode(buffer).map_err(into_datafusion)
    }

    fn try_decode(
        &self,
        buffer: &[u8],
        inputs: &[Plan],
        task: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        let encoded = Encoded::decode(buffer).map_err(into_datafusion)?;
        let schema =
            encoded.schema.ok_or_else(|| internal_datafusion_err!("a recursion has no schema"))?;
        let (schema, id) = (Arc::new(Schema::try_from(&schema)?), encoded.recursion as usize);
        let Some(step) = encoded.step else {
            return Ok(Arc::new(SlotExec::new(id, encoded.slot as usize, schema)));
        };
        let step = converter
            .proto_to_execution_plan(&step, &PhysicalPlanDecodeContext::new(task, self))?;
        let settings = Settings { name: encoded.name, id, max_levels: encoded.max_levels as usize };
        Ok(Arc::new(RecursionExec::new(settings, inputs.to_vec(), step, schema)))
    }
}
