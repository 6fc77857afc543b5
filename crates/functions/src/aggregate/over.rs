//! An aggregate as a window function: never reversed, and able to slide.

use std::collections::VecDeque;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::arrow::compute::concat;
use datafusion::arrow::datatypes::{DataType, FieldRef, Schema};
use datafusion::common::{ScalarValue, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, GroupsAccumulator, Signature, Volatility,
};
use datafusion::physical_expr::PhysicalExpr;

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct OverWindow {
    name: String,
    inner: Arc<AggregateUDF>,
    signature: Signature,
}

impl OverWindow {
    pub fn udaf(name: &str, inner: Arc<AggregateUDF>) -> Arc<AggregateUDF> {
        let signature = Signature::user_defined(Volatility::Immutable);
        Arc::new(AggregateUDF::new_from_impl(OverWindow {
            name: format!("spark_{name}_over"),
            inner,
            signature,
        }))
    }
}

impl AggregateUDFImpl for OverWindow {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        Ok(given.to_vec())
    }

    fn return_type(&self, given: &[DataType]) -> Result<DataType> {
        self.inner.return_type(given)
    }

    fn default_value(&self, data_type: &DataType) -> Result<ScalarValue> {
        self.inner.default_value(data_type)
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        self.inner.state_fields(args)
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        self.inner.accumulator(args)
    }

    fn groups_accumulator_supported(&self, args: AccumulatorArgs) -> bool {
        self.inner.groups_accumulator_supported(args)
    }

    fn create_groups_accumulator(
        &self,
        args: AccumulatorArgs,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        self.inner.create_groups_accumulator(args)
    }

    fn create_sliding_accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        // Taking a row out of a floating-point sum leaves a residue, or a NaN, behind.
        let retracts_exactly = match self.inner.name() {
            "count" | "min" | "max" => true,
            "sum" => !args.return_field.data_type().is_floating(),
            _ => false,
        };
        if retracts_exactly {
            return self.inner.create_sliding_accumulator(args);
        }
        Ok(Box::new(Recomputed {
            inner: Arc::clone(&self.inner),
            return_field: Arc::clone(&args.return_field),
            schema: args.schema.clone(),
            exprs: args.exprs.to_vec(),
            expr_fields: args.expr_fields.to_vec(),
            chunks: VecDeque::new(),
        }))
    }
}

/// Keeps the rows of the frame and aggregates them anew for each result, as Spark does.
#[derive(Debug)]
struct Recomputed {
    inner: Arc<AggregateUDF>,
    return_field: FieldRef,
    schema: Schema,
    exprs: Vec<Arc<dyn PhysicalExpr>>,
    expr_fields: Vec<FieldRef>,
    chunks: VecDeque<Vec<ArrayRef>>,
}

impl Accumulator for Recomputed {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        const MAX_CHUNKS: usize = 16;
        self.chunks.push_back(values.to_vec());
        if self.chunks.len() > MAX_CHUNKS {
            let column = |position: usize| {
                concat(
                    &self.chunks.iter().map(|chunk| chunk[position].as_ref()).collect::<Vec<_>>(),
                )
            };
            let joined = (0..values.len()).map(column).collect::<Result<_, _>>()?;
            self.chunks = VecDeque::from([joined]);
        }
        Ok(())
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let mut leaving = values[0].len();
        while leaving > 0
            && let Some(chunk) = self.chunks.pop_front()
        {
            let rows = chunk[0].len();
            if rows > leaving {
                self.chunks.push_front(
                    chunk.iter().map(|column| column.slice(leaving, rows - leaving)).collect(),
                );
            }
            leaving = leaving.saturating_sub(rows);
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let mut accumulator = self.inner.accumulator(AccumulatorArgs {
            return_field: Arc::clone(&self.return_field),
            schema: &self.schema,
            ignore_nulls: false,
            order_bys: &[],
            is_reversed: false,
            name: self.inner.name(),
            is_distinct: false,
            exprs: &self.exprs,
            expr_fields: &self.expr_fields,
        })?;
        for chunk in &self.chunks {
            accumulator.update_batch(chunk)?;
        }
        accumulator.evaluate()
    }

    fn size(&self) -> usize {
        self.chunks.iter().flatten().map(|column| column.get_array_memory_size()).sum()
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        internal_err!("a window has no partial state")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> Result<()> {
        internal_err!("a window has no partial state")
    }
}
