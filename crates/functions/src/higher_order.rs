//! The ways in which a lambda is run over arrays. Each takes the array first and the lambda last.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, ListArray, UInt32Array, new_empty_array, new_null_array,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::{cast, take, take_arrays};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Int32Type};
use datafusion::common::{exec_err, internal_err};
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
    /// The lambda compares two elements, and gives an int that is negative if the first goes first.
    Sort,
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
            Traversal::Sort => "spark_sort_by",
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
            [ValueOrLambda::Value(list), _] if self.traversal == Traversal::Sort => {
                vec![element_type(list.data_type()); 2]
            }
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
            [ValueOrLambda::Value(list), _] if self.traversal == Traversal::Sort => {
                Ok(nullable(list.data_type().clone()))
            }
            [_, ValueOrLambda::Lambda(body)] => Ok(nullable(array_of(body.data_type().clone()))),
            [_, ValueOrLambda::Value(start), _] => Ok(nullable(start.data_type().clone())),
            _ => internal_err!("{} was given the wrong arguments", self.name()),
        }
    }

    fn invoke_with_args(&self, call: HigherOrderFunctionArgs) -> Result<ColumnarValue> {
        use ValueOrLambda::{Lambda, Value};
        let rows = call.number_rows;
        let result = match &call.args[..] {
            [Value(lists), Lambda(lambda)] if self.traversal == Traversal::Sort => {
                sort(lists.to_array(rows)?.as_list(), lambda)
            }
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

/// Two sorted runs of one row's elements that are being merged, and where the next element goes.
struct Merge {
    row: u32,
    left: Range<usize>,
    right: Range<usize>,
    target: usize,
}

/// A stable merge sort of all the arrays together, so that one run of the lambda serves every merge.
fn sort(lists: &ListArray, lambda: &LambdaArgument) -> Result<ArrayRef> {
    let mut order: Vec<u32> = (0..lists.values().len() as u32).collect();
    let longest = (0..lists.len()).map(|row| length(lists, row)).max().unwrap_or(0);
    for width in (0..usize::BITS).map(|power| 1 << power).take_while(|width| *width < longest) {
        let merges = (0..lists.len()).flat_map(|row| {
            let first = lists.offsets()[row] as usize;
            let end = first + length(lists, row);
            (first + width..end).step_by(2 * width).map(move |middle| Merge {
                row: row as u32,
                left: middle - width..middle,
                right: middle..end.min(middle + width),
                target: middle - width,
            })
        });
        let (mut merges, runs) = (merges.collect::<Vec<_>>(), order.clone());
        while !merges.is_empty() {
            let heads = |head: fn(&Merge) -> usize| {
                take(
                    lists.values(),
                    &UInt32Array::from_iter_values(merges.iter().map(|merge| runs[head(merge)])),
                    None,
                )
            };
            let pairs = [heads(|merge| merge.right.start)?, heads(|merge| merge.left.start)?];
            let rows = UInt32Array::from_iter_values(merges.iter().map(|merge| merge.row));
            let signs = run(lambda, &pairs, &rows, &DataType::Int32)?;
            if signs.null_count() > 0 {
                return exec_err!(
                    "`array_sort`: the lambda gave null; it must give a number for null elements too"
                );
            }
            let mut signs = signs.as_primitive::<Int32Type>().values().iter();
            merges.retain_mut(|merge| {
                let side = if signs.next().is_some_and(|sign| *sign < 0) {
                    &mut merge.right
                } else {
                    &mut merge.left
                };
                order[merge.target] = runs[side.start];
                (side.start, merge.target) = (side.start + 1, merge.target + 1);
                let goes_on = !merge.left.is_empty() && !merge.right.is_empty();
                if !goes_on {
                    let rest = merge.left.clone().chain(merge.right.clone());
                    order[merge.target..]
                        .iter_mut()
                        .zip(rest)
                        .for_each(|(place, at)| *place = runs[at]);
                }
                goes_on
            });
        }
    }
    list_array(
        lists.offsets().clone(),
        take(lists.values(), &UInt32Array::from(order), None)?,
        lists.nulls().cloned(),
    )
}
