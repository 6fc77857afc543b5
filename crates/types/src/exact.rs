//! Adds, subtracts and multiplies whole arrays of decimals, where no digit can be lost.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Decimal128Array};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::{DataType, Decimal128Type};

use super::Arithmetic;

/// Each side has `rows` values, or else one for all rows. `None` if a result might have to be
/// rounded, or might not fit.
pub fn calculate(
    operator: Arithmetic,
    [left, right]: [&ArrayRef; 2],
    to: &DataType,
    rows: usize,
) -> Option<ArrayRef> {
    let (left, right) = (Side::new(left, rows)?, Side::new(right, rows)?);
    let DataType::Decimal128(precision, scale) = *to else { return None };
    let factor = |side: &Side| 10_i128.checked_pow((scale - side.0.scale()).try_into().ok()?);
    let limit = 10_i128.checked_pow(precision.into())?;
    // The types' own digits usually prove that the result fits. Otherwise the values must.
    let fits = |most: &dyn Fn(i128, i128) -> Option<i128>| {
        let is_within = |a, b| most(a, b).is_some_and(|most| most < limit);
        is_within(left.most_of_type(), right.most_of_type()) || is_within(left.most(), right.most())
    };
    let values = match operator {
        Arithmetic::Multiply if scale == left.0.scale() + right.0.scale() => {
            fits(&i128::checked_mul).then(|| zip(&left, &right, i128::wrapping_mul))?
        }
        Arithmetic::Add | Arithmetic::Subtract => {
            let (f, g) = (factor(&left)?, factor(&right)?);
            fits(&|a, b| a.checked_mul(f)?.checked_add(b.checked_mul(g)?)).then_some(())?;
            match (f, if operator == Arithmetic::Add { g } else { -g }) {
                (1, 1) => zip(&left, &right, i128::wrapping_add),
                (1, -1) => zip(&left, &right, i128::wrapping_sub),
                (f, g) => {
                    zip(&left, &right, |a, b| a.wrapping_mul(f).wrapping_add(b.wrapping_mul(g)))
                }
            }
        }
        _ => return None,
    };
    let nulls = NullBuffer::union(left.0.nulls(), right.0.nulls());
    Some(Arc::new(Decimal128Array::new(values.into(), nulls).with_data_type(to.clone())))
}

struct Side<'a>(&'a Decimal128Array);

impl<'a> Side<'a> {
    fn new(array: &'a ArrayRef, rows: usize) -> Option<Side<'a>> {
        let is_usable = array.len() == rows || array.nulls().is_none();
        array.as_primitive_opt::<Decimal128Type>().filter(|_| is_usable).map(Side)
    }

    fn most_of_type(&self) -> i128 {
        10_i128.saturating_pow(self.0.precision().into()) - 1
    }

    /// No value, not even one under a null, is further from zero.
    fn most(&self) -> i128 {
        self.0
            .values()
            .iter()
            .fold(0, |bits, value| bits | (value ^ value >> 127))
            .saturating_add(1)
    }
}

#[inline]
fn zip(left: &Side, right: &Side, f: impl Fn(i128, i128) -> i128) -> Vec<i128> {
    match (&left.0.values()[..], &right.0.values()[..]) {
        (&[a], right) => right.iter().map(|&b| f(a, b)).collect(),
        (left, &[b]) => left.iter().map(|&a| f(a, b)).collect(),
        (left, right) => left.iter().zip(right).map(|(&a, &b)| f(a, b)).collect(),
    }
}
