//! The two ways in which a lambda is run over arrays. Both take the array first and the lambda last.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, ListArray, UInt32Array, new_empty_array, new_null_array,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::{cast, take, take_arrays};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, HigherOrderFunctionArgs, HigherOrderReturnFieldArgs, HigherOrderSignature,
    HigherOrderUDF, HigherOrderUDFImpl, LambdaArgument, LambdaParametersProgress, ValueOrLambda,
    Volatility,
};
use lacrime_types::array_of;

use super::builder::element_type;
use super::kernel::{gather, list_array};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Traversal {
    /// An array of the lambda's result for each element.
    Map,
    /// Takes a start value too. The lambda is given the value so far and an element.
    Fold,
}

impl Traversal {
    pub fn udf(self) -> Arc<HigherOrderUDF> {
        let signature = HigherOrderSignature::variadic_any(Volatility::Immutable);
        Arc::new(HigherOrderUDF::new_from_impl(Function { traversal: self, signature }))
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Function {
    traversal: Traversal,
    signature: HigherOrderSignature,
}

fn nullable(data_type: DataType) -> FieldRef {
    Arc::new(Field::new("", data_type, true))
}

impl HigherOrderUDFImpl for Function {
    fn name(&self) -> &str {
        match self.traversal {
            Traversal::Map => "spark_transform",
            Traversal::Fold => "spark_reduce",
        }
    }

    fn signature(&self) -> &HigherOrderSignature {
        &self.signature
    }

    fn lambda_parameters(
        &self,
        _: usize,
        fields: &[ValueOrLambda<FieldRef, Option<FieldRef>>],
    ) -> Result<LambdaParametersProgress> {
        let parameters = match fields {
            [ValueOrLambda::Value(list), _] => vec![element_type(list.data_type())],
            [ValueOrLambda::Value(list), ValueOrLambda::Value(start), _] => {
                vec![start.data_type().clone(), element_type(list.data_type())]
            }
            _ => return internal_err!("{} was given the wrong arguments", self.name()),
        };
        Ok(LambdaParametersProgress::Complete(vec![parameters.into_iter().map(nullable).collect()]))
    }

    fn return_field_from_args(&self, args: HigherOrderReturnFieldArgs) -> Result<FieldRef> {
        match args.arg_fields {
            [_, ValueOrLambda::Lambda(body)] => Ok(nullable(array_of(body.data_type().clone()))),
            [_, ValueOrLambda::Value(start), _] => Ok(nullable(start.data_type().clone())),
            _ => internal_err!("{} was given the wrong arguments", self.name()),
        }
    }

    fn invoke_with_args(&self, call: HigherOrderFunctionArgs) -> Result<ColumnarValue> {
        use ValueOrLambda::{Lambda, Value};
        let rows = call.number_rows;
        let result = match &call.args[..] {
            [Value(lists), Lambda(lambda)] => {
                map(lists.to_array(rows)?.as_list(), lambda, &element_type(call.return_type()))
            }
            [Value(lists), Value(start), Lambda(lambda)] => {
                fold(lists.to_array(rows)?.as_list(), &start.to_array(rows)?, lambda)
            }
            _ => internal_err!("{} was given the wrong arguments", self.name()),
        };
        result.map(ColumnarValue::Array)
    }
}

/// `rows` tells which row of the batch each value belongs to, for the columns that the lambda reads.
fn run(
    lambda: &LambdaArgument,
    values: &[ArrayRef],
    rows: &UInt32Array,
    returns: &DataType,
) -> Result<ArrayRef> {
    if rows.is_empty() {
        return Ok(new_empty_array(returns));
    }
    let (first, last) =
        (|| Ok(Arc::clone(&values[0])), || Ok(Arc::clone(&values[values.len() - 1])));
    let results =
        lambda.evaluate(&[&first, &last], |columns| Ok(take_arrays(columns, rows, None)?))?;
    Ok(cast(&results.into_array(rows.len())?, returns)?)
}

fn length(lists: &ListArray, row: usize) -> usize {
    if lists.is_valid(row) { lists.value_length(row) as usize } else { 0 }
}

fn map(lists: &ListArray, lambda: &LambdaArgument, returns: &DataType) -> Result<ArrayRef> {
    let places = (0..lists.len()).flat_map(|row| {
        (0..length(lists, row))
            .map(move |offset| (row as u32, (lists.offsets()[row] as usize + offset) as u32))
    });
    let (rows, elements): (Vec<u32>, Vec<u32>) = places.unzip();
    let elements = take(lists.values(), &UInt32Array::from(elements), None)?;
    let offsets = OffsetBuffer::from_lengths((0..lists.len()).map(|row| length(lists, row)));
    list_array(offsets, run(lambda, &[elements], &rows.into(), returns)?, lists.nulls().cloned())
}

/// Steps through all the arrays together, leaving out those that have ended.
fn fold(lists: &ListArray, start: &ArrayRef, lambda: &LambdaArgument) -> Result<ArrayRef> {
    let mut steps = vec![new_null_array(start.data_type(), 1), Arc::clone(start)];
    let mut latest: Vec<_> =
        (0..lists.len()).map(|row| if lists.is_valid(row) { (1, row) } else { (0, 0) }).collect();
    let mut active: Vec<usize> = (0..lists.len()).collect();
    for offset in 0.. {
        let (going, ended): (Vec<usize>, Vec<usize>) =
            active.iter().partition(|row| length(lists, **row) > offset);
        if going.is_empty() {
            break;
        }
        let positions = |position: &dyn Fn(usize) -> usize| {
            UInt32Array::from_iter_values(going.iter().map(|row| position(*row) as u32))
        };
        let so_far = take(&steps[steps.len() - 1], &positions(&|row| latest[row].1), None)?;
        let elements =
            take(lists.values(), &positions(&|row| lists.offsets()[row] as usize + offset), None)?;
        let results = run(lambda, &[so_far, elements], &positions(&|row| row), start.data_type())?;
        // A step is kept only if it holds some row's last value.
        if ended.is_empty() {
            steps.pop();
        }
        going.iter().enumerate().for_each(|(at, row)| latest[*row] = (steps.len(), at));
        steps.push(results);
        active = going;
    }
    gather(&steps.iter().collect::<Vec<_>>(), &latest)
}
