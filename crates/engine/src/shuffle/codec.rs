//! Encodes a shuffle input with all that is known of its rows. Operators are built anew on the
//! executor, and a window or an aggregate picks its algorithm from that knowledge.

use std::sync::Arc;

use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::Schema;
use datafusion::common::{Result, internal_err};
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{
    AcrossPartitions, ConstExpr, EquivalenceProperties, Partitioning, PhysicalExpr,
    PhysicalSortExpr,
};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::{self, PhysicalExprNode};
use prost::Message;

use super::{KeyFilterExec, Keys, ShuffleInputExec};

#[derive(Message)]
struct Input {
    #[prost(uint32, tag = "1")]
    stage: u32,
    #[prost(bool, tag = "2")]
    gathers: bool,
    #[prost(message, required, tag = "3")]
    schema: protobuf::Schema,
    #[prost(uint64, tag = "4")]
    partitions: u64,
    #[prost(message, repeated, tag = "5")]
    hashed_by: Vec<PhysicalExprNode>,
    #[prost(message, repeated, tag = "6")]
    orderings: Vec<Ordering>,
    #[prost(message, repeated, tag = "7")]
    equals: Vec<Equals>,
    #[prost(message, repeated, tag = "8")]
    constant_everywhere: Vec<PhysicalExprNode>,
    #[prost(message, repeated, tag = "9")]
    constant_in_partition: Vec<PhysicalExprNode>,
}

#[derive(Message)]
struct Ordering {
    #[prost(message, repeated, tag = "1")]
    keys: Vec<SortKey>,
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

#[derive(Message)]
struct Equals {
    #[prost(message, repeated, tag = "1")]
    exprs: Vec<PhysicalExprNode>,
}

#[derive(Debug)]
pub struct ShuffleCodec;

impl PhysicalExtensionCodec for ShuffleCodec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(input) = node.downcast_ref::<ShuffleInputExec>() else {
            return internal_err!("not a shuffle input");
        };
        let expr = |expr: &Arc<dyn PhysicalExpr>| converter.physical_expr_to_proto(expr, self);
        let (known, partitioning) =
            (&input.properties().eq_properties, &input.properties().partitioning);
        let mut message = Input {
            stage: input.stage,
            gathers: input.gathers,
            schema: input.schema().as_ref().try_into()?,
            partitions: partitioning.partition_count() as u64,
            ..Input::default()
        };
        if let Partitioning::Hash(keys, _) = partitioning {
            message.hashed_by = keys.iter().map(expr).collect::<Result<_>>()?;
        }
        for ordering in known.oeq_class().iter() {
            let keys = ordering.iter().map(|key| {
                let SortOptions { descending, nulls_first } = key.options;
                Ok(SortKey { expr: expr(&key.expr)?, descending, nulls_first })
            });
            message.orderings.push(Ordering { keys: keys.collect::<Result<_>>()? });
        }
        for class in known.eq_group().iter() {
            message.equals.push(Equals { exprs: class.iter().map(expr).collect::<Result<_>>()? });
        }
        for constant in known.constants() {
            match constant.across_partitions {
                AcrossPartitions::Uniform(_) => {
                    message.constant_everywhere.push(expr(&constant.expr)?)
                }
                AcrossPartitions::Heterogeneous => {
                    message.constant_in_partition.push(expr(&constant.expr)?)
                }
            }
        }
        bytes.extend(message.encode_to_vec());
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        _: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let message: Input = crate::codec::message(bytes)?;
        let context = PhysicalPlanDecodeContext::new(context, self);
        let schema = Arc::new(Schema::try_from(&message.schema)?);
        let expr =
            |node: &PhysicalExprNode| converter.proto_to_physical_expr(node, &schema, &context);
        let exprs = |nodes: &[PhysicalExprNode]| nodes.iter().map(expr).collect::<Result<Vec<_>>>();

        let mut known = EquivalenceProperties::new(Arc::clone(&schema));
        for class in &message.equals {
            for pair in exprs(&class.exprs)?.windows(2) {
                known.add_equal_conditions(Arc::clone(&pair[0]), Arc::clone(&pair[1]))?;
            }
        }
        for (nodes, across) in [
            (&message.constant_everywhere, AcrossPartitions::Uniform(None)),
            (&message.constant_in_partition, AcrossPartitions::Heterogeneous),
        ] {
            known.add_constants(
                exprs(nodes)?.into_iter().map(|expr| ConstExpr::new(expr, across.clone())),
            )?;
        }
        for ordering in &message.orderings {
            let keys = ordering.keys.iter().map(|key| {
                Ok(PhysicalSortExpr::new(
                    expr(&key.expr)?,
                    SortOptions::new(key.descending, key.nulls_first),
                ))
            });
            known.add_ordering(keys.collect::<Result<Vec<_>>>()?);
        }
        let partitioning = match exprs(&message.hashed_by)? {
            keys if keys.is_empty() => {
                Partitioning::UnknownPartitioning(message.partitions as usize)
            }
            keys => Partitioning::Hash(keys, message.partitions as usize),
        };
        Ok(Arc::new(ShuffleInputExec::new(message.stage, message.gathers, known, partitioning)))
    }
}

#[derive(Message)]
struct KeyFilter {
    #[prost(uint64, tag = "1")]
    column: u64,
    #[prost(uint32, tag = "2")]
    keys_stage: u32,
    #[prost(message, required, tag = "3")]
    keys_schema: protobuf::Schema,
    #[prost(uint64, tag = "4")]
    keys_column: u64,
}

#[derive(Debug)]
pub struct KeyFilterCodec;

impl PhysicalExtensionCodec for KeyFilterCodec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(KeyFilterExec { column, keys, .. }) = node.downcast_ref() else {
            return internal_err!("not a key filter");
        };
        let message = KeyFilter {
            column: *column as u64,
            keys_stage: keys.stage,
            keys_schema: keys.schema.as_ref().try_into()?,
            keys_column: keys.column as u64,
        };
        bytes.extend(message.encode_to_vec());
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        _: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let message: KeyFilter = crate::codec::message(bytes)?;
        let keys = Keys {
            stage: message.keys_stage,
            schema: Arc::new(Schema::try_from(&message.keys_schema)?),
            column: message.keys_column as usize,
        };
        Ok(Arc::new(KeyFilterExec::new(Arc::clone(&inputs[0]), message.column as usize, keys)))
    }
}
