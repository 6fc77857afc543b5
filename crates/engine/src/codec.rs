//! Carries a stage's plan to the executors.

use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::common::{Result, internal_datafusion_err, not_impl_err};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};
use datafusion_proto::physical_plan::to_proto::serialize_physical_expr_with_converter;
use datafusion_proto::physical_plan::{
    DefaultPhysicalExtensionCodec, PhysicalExtensionCodec, PhysicalPlanDecodeContext,
    PhysicalPlanNodeExt, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::physical_expr_node::ExprType;
use datafusion_proto::protobuf::physical_plan_node::PhysicalPlanType;
use datafusion_proto::protobuf::{
    PhysicalExprNode, PhysicalExtensionExprNode, PhysicalExtensionNode, PhysicalPlanNode,
};
use prost::Message;

use super::scan::{EncodedSplit, TaskScanCodec};
use super::shuffle::{KeyFilterCodec, ShuffleCodec};
use crate::{ExtensionCodecs, Extensions};

pub fn encode(plan: Arc<dyn ExecutionPlan>, extensions: &dyn Extensions) -> Result<Vec<u8>> {
    let flat = Flat(Codecs::new(extensions.codecs(None)?, TaskScanCodec::default()));
    Ok(flat.execution_plan_to_proto(&plan, &flat.0)?.encode_to_vec())
}

/// Decodes a stage's plan for one task, with that task's `splits` in its scans.
pub fn decode(
    bytes: &[u8],
    splits: &[EncodedSplit],
    context: &TaskContext,
    extensions: &dyn Extensions,
) -> Result<Arc<dyn ExecutionPlan>> {
    let mut scans = TaskScanCodec::default();
    for split in splits {
        let scan = decode(&split.plan, &[], context, extensions)?;
        scans.0.insert(split.index, (split.partition, scan));
    }
    let flat = Flat(Codecs::new(extensions.codecs(Some(context))?, scans));
    flat.proto_to_execution_plan(
        &message(bytes)?,
        &PhysicalPlanDecodeContext::new(context, &flat.0),
    )
}

pub fn message<M: Message + Default>(bytes: &[u8]) -> Result<M> {
    M::decode(bytes).map_err(|error| internal_datafusion_err!("a plan arrived damaged: {error}"))
}

/// Packs each operator and each call as bytes within its parent. Otherwise prost would measure
/// each nested message once for every message around it.
///
/// Expressions get all the codecs, also where a module passes only its own.
struct Flat(Codecs);

/// The first byte of what [`Flat`] has packed. No codec has this position.
const PACKED: u8 = u8::MAX;

fn extension(expr: Vec<u8>) -> PhysicalExprNode {
    let node = PhysicalExtensionExprNode { expr, inputs: Vec::new() };
    PhysicalExprNode { expr_id: None, expr_type: Some(ExprType::Extension(node)) }
}

fn pack(message: &impl Message) -> Vec<u8> {
    [&[PACKED][..], &message.encode_to_vec()].concat()
}

impl PhysicalProtoConverterExtension for Flat {
    fn execution_plan_to_proto(
        &self,
        plan: &Arc<dyn ExecutionPlan>,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalPlanNode> {
        let node =
            PhysicalPlanNode::try_from_physical_plan_with_converter(Arc::clone(plan), codec, self)?;
        let packed = PhysicalExtensionNode { node: pack(&node), inputs: Vec::new() };
        Ok(PhysicalPlanNode { physical_plan_type: Some(PhysicalPlanType::Extension(packed)) })
    }

    fn proto_to_execution_plan(
        &self,
        node: &PhysicalPlanNode,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match &node.physical_plan_type {
            Some(PhysicalPlanType::Extension(packed)) if packed.node.first() == Some(&PACKED) => {
                self.default_proto_to_execution_plan(&message(&packed.node[1..])?, context)
            }
            _ => self.default_proto_to_execution_plan(node, context),
        }
    }

    fn physical_expr_to_proto(
        &self,
        expr: &Arc<dyn PhysicalExpr>,
        _: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalExprNode> {
        let node = serialize_physical_expr_with_converter(expr, &self.0, self)?;
        if expr.children().is_empty() {
            return Ok(node);
        }
        Ok(extension(pack(&node)))
    }

    fn proto_to_physical_expr(
        &self,
        node: &PhysicalExprNode,
        schema: &Schema,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        let context = &PhysicalPlanDecodeContext::new(context.task_ctx(), &self.0);
        match &node.expr_type {
            Some(ExprType::Extension(packed)) if packed.expr.first() == Some(&PACKED) => {
                self.default_proto_to_physical_expr(&message(&packed.expr[1..])?, schema, context)
            }
            _ => self.default_proto_to_physical_expr(node, schema, context),
        }
    }
}

/// The engine's codecs and the extensions'. An operator's bytes start with the position of the
/// codec that wrote them.
#[derive(Debug)]
struct Codecs {
    operators: Vec<Arc<dyn PhysicalExtensionCodec>>,
    functions: Arc<dyn PhysicalExtensionCodec>,
}

impl Codecs {
    fn new(added: ExtensionCodecs, scans: TaskScanCodec) -> Codecs {
        let mut operators: Vec<Arc<dyn PhysicalExtensionCodec>> =
            vec![Arc::new(ShuffleCodec), Arc::new(KeyFilterCodec), Arc::new(scans)];
        operators.extend(added.operators);
        let functions =
            added.functions.unwrap_or_else(|| Arc::new(DefaultPhysicalExtensionCodec {}));
        Codecs { operators, functions }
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
