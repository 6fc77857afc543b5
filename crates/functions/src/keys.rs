//! Values of any type as bytes that compare as Spark compares the values.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, ListArray, StructArray};
use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::{DataType, FieldRef, Float32Type, Float64Type};
use datafusion::arrow::row::{RowConverter, Rows, SortField};
use datafusion::error::Result;

/// Ascending, with nulls first. The keys of two arrays of one type can be compared.
pub fn keys(array: &ArrayRef) -> Result<Rows> {
    row_keys(std::slice::from_ref(array), &[])
}

/// Columns that have no entry in `orders` are ascending.
pub fn row_keys(columns: &[ArrayRef], orders: &[SortOptions]) -> Result<Rows> {
    let fields = columns.iter().enumerate().map(|(position, column)| {
        SortField::new_with_options(
            column.data_type().clone(),
            orders.get(position).copied().unwrap_or_default(),
        )
    });
    let columns: Vec<ArrayRef> =
        columns.iter().map(|column| map_leaves(column, plain_floats)).collect();
    Ok(RowConverter::new(fields.collect())?.convert_columns(&columns)?)
}

/// Spark has one NaN, above every number, and its -0.0 equals 0.0. Arrow orders by bits.
pub fn plain(value: f64) -> f64 {
    if value.is_nan() { f64::NAN } else { value + 0.0 }
}

pub fn plain_floats(array: &ArrayRef) -> ArrayRef {
    match array.data_type() {
        DataType::Float64 => {
            Arc::new(array.as_primitive::<Float64Type>().unary::<_, Float64Type>(plain))
        }
        DataType::Float32 => {
            let floats = array.as_primitive::<Float32Type>();
            Arc::new(floats.unary::<_, Float32Type>(|value| plain(value.into()) as f32))
        }
        _ => Arc::clone(array),
    }
}

/// Changes the values that are neither arrays nor structs, however deep in those they lie.
pub fn map_leaves(array: &ArrayRef, change: fn(&ArrayRef) -> ArrayRef) -> ArrayRef {
    let field_for = |field: &FieldRef, values: &ArrayRef| {
        Arc::new(field.as_ref().clone().with_data_type(values.data_type().clone()))
    };
    match array.data_type() {
        DataType::List(_) => {
            let (field, offsets, elements, nulls) = array.as_list::<i32>().clone().into_parts();
            let elements = map_leaves(&elements, change);
            Arc::new(ListArray::new(field_for(&field, &elements), offsets, elements, nulls))
        }
        DataType::Struct(fields) if !fields.is_empty() => {
            let columns = array.as_struct().columns().iter();
            let columns: Vec<ArrayRef> = columns.map(|column| map_leaves(column, change)).collect();
            let fields =
                fields.iter().zip(&columns).map(|(field, column)| field_for(field, column));
            Arc::new(StructArray::new(fields.collect(), columns, array.nulls().cloned()))
        }
        _ => change(array),
    }
}

/// Tells whether the value at a position is not null, in an array of type void too.
pub fn validity(array: &dyn Array) -> impl Fn(usize) -> bool + use<> {
    let nulls = array.logical_nulls();
    move |at| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(at))
}
