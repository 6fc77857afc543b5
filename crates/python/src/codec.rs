//! Carries Python's operators and functions to executors, as JSON.

use std::sync::Arc;

use datafusion::common::{internal_datafusion_err, internal_err};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use lacrime_operator::error::into_datafusion;

use super::function::{Definition, Function};
use super::node::Work;
use super::programs::function::ProgramFunction;
use super::site::Host;

#[derive(Debug)]
pub struct Codec {
    /// The task that will call the functions that it decodes.
    pub host: Option<Host>,
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        buffer: &mut Vec<u8>,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        match Work::of(node.as_ref()) {
            Some(work) => serde_json::to_writer(buffer, &work).map_err(into_datafusion),
            None => internal_err!("{} is not a Python operator", node.name()),
        }
    }

    fn try_decode(
        &self,
        buffer: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        _: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        serde_json::from_slice::<Work>(buffer).map_err(into_datafusion)?.operator(inputs.to_vec())
    }

    fn try_encode_udf(&self, function: &ScalarUDF, buffer: &mut Vec<u8>) -> Result<()> {
        if let Some(function) = function.inner().downcast_ref::<Function>() {
            serde_json::to_writer(buffer, &function.definition).map_err(into_datafusion)
        } else if let Some(function) = function.inner().downcast_ref::<ProgramFunction>() {
            serde_json::to_writer(buffer, &function.definition).map_err(into_datafusion)
        } else {
            Ok(())
        }
    }

    fn try_decode_udf(&self, name: &str, buffer: &[u8]) -> Result<Arc<ScalarUDF>> {
        if let Ok(definition) = serde_json::from_slice(buffer) {
            let function = ProgramFunction::new(name, definition, self.host.clone());
            return Ok(Arc::new(function.map_err(into_datafusion)?.into()));
        }
        let Ok(Definition { setup, returns }) = serde_json::from_slice(buffer) else {
            return internal_err!("`{name}` is not a function that executors know");
        };
        let function = Function::new(setup, name, &returns, self.host.clone());
        Ok(Arc::new(function.map_err(|problem| internal_datafusion_err!("{problem}"))?.into()))
    }
}
