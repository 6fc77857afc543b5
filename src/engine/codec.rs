//! Carries a stage's plan to the executors.

use std::sync::Arc;

use datafusion::common::{Result, internal_datafusion_err, not_impl_err};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{
    AsExecutionPlan, PhysicalExtensionCodec, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::PhysicalPlanNode;

use super::shuffle::ShuffleCodec;
use crate::task::Task;
use crate::{formats, geo, output, python};

pub fn encode(plan: Arc<dyn ExecutionPlan>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    PhysicalPlanNode::try_from_physical_plan(plan, &Codecs::new(python::codec()))?
        .try_encode(&mut bytes)?;
    Ok(bytes)
}

pub fn decode(bytes: &[u8], context: &TaskContext) -> Result<Arc<dyn ExecutionPlan>> {
    let python = python::task_codec(Task::of(context)?, context.runtime_env());
    PhysicalPlanNode::try_decode(bytes)?.try_into_physical_plan(context, &Codecs::new(python))
}

/// Each module's codec. An operator's bytes start with the position of the one that wrote them.
#[derive(Debug)]
struct Codecs {
    operators: [Arc<dyn PhysicalExtensionCodec>; 5],
    /// Python's functions are the only ones that a name does not suffice for.
    functions: Arc<dyn PhysicalExtensionCodec>,
}

impl Codecs {
    fn new(python: Arc<dyn PhysicalExtensionCodec>) -> Codecs {
        Codecs {
            functions: Arc::clone(&python),
            operators: [
                Arc::new(ShuffleCodec),
                formats::codec(),
                geo::codec(),
                output::codec(),
                python,
            ],
        }
    }
}

impl PhysicalExtensionCodec for Codecs {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        for (position, codec) in self.operators.iter().enumerate() {
            let mut own = Vec::new();
            if codec.try_encode(Arc::clone(&node), &mut own, converter).is_ok() {
                bytes.push(position as u8);
                bytes.append(&mut own);
                return Ok(());
            }
        }
        not_impl_err!("{} cannot be sent to an executor", node.name())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let codec = bytes.first().and_then(|position| self.operators.get(usize::from(*position)));
        let codec = codec.ok_or_else(|| internal_datafusion_err!("an operator names no codec"))?;
        codec.try_decode(&bytes[1..], inputs, context, converter)
    }

    fn try_encode_udf(&self, function: &ScalarUDF, bytes: &mut Vec<u8>) -> Result<()> {
        self.functions.try_encode_udf(function, bytes)
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        self.functions.try_decode_udf(name, bytes)
    }
}
