//! Carries this module's operators to executors.

use std::sync::Arc;

use datafusion::common::not_impl_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use lacrime_operator::error::into_datafusion;
use serde::{Deserialize, Serialize};

use crate::parquet::scan::{self, ParquetScan};
use crate::parquet::{Conversions, ConvertExec};
use crate::source::FileScan;

#[derive(Serialize, Deserialize)]
enum Operator {
    FileScan(FileScan),
    Convert(Conversions),
}

/// The first byte of a Parquet scan. The other operators are JSON, which never starts with it.
const PARQUET_SCAN: u8 = 0;

#[derive(Debug)]
pub struct Codec;

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        buffer: &mut Vec<u8>,
        _converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        if let Some(parquet) = ParquetScan::from_operator(node.as_ref()) {
            buffer.push(PARQUET_SCAN);
            buffer.extend(scan::encode(parquet).map_err(into_datafusion)?);
            return Ok(());
        }
        let operator = if let Some(scan) = FileScan::from_operator(node.as_ref()) {
            Operator::FileScan(scan)
        } else if let Some(convert) = node.downcast_ref::<ConvertExec>() {
            Operator::Convert(convert.conversions.clone())
        } else {
            return not_impl_err!("{} reads no files", node.name());
        };
        serde_json::to_writer(buffer, &operator).map_err(into_datafusion)
    }

    fn try_decode(
        &self,
        buffer: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        _context: &TaskContext,
        _converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if let [PARQUET_SCAN, message @ ..] = buffer {
            return scan::decode(message).map_err(into_datafusion);
        }
        match serde_json::from_slice(buffer).map_err(into_datafusion)? {
            Operator::FileScan(scan) => scan.into_operator().map_err(into_datafusion),
            Operator::Convert(conversions) => {
                Ok(Arc::new(ConvertExec::new(Arc::clone(&inputs[0]), conversions)))
            }
        }
    }
}
