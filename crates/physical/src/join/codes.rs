//! Turns each row's keys into one number, by which the table finds it.

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::buffer::ScalarBuffer;
use datafusion::arrow::compute::{cast, max, min};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::Result;
use datafusion::common::hash_utils::{RandomState, create_hashes};

/// The code of a row that can match nothing.
pub const NO_CODE: u64 = u64::MAX;

pub enum Coding {
    /// Each key is a digit of the code, so rows with equal codes have equal keys.
    Packed(Vec<Digit>),
    /// Rows with equal codes must still be compared.
    Hashed,
}

pub struct Digit {
    least: i64,
    /// The number of values from the least key to the greatest.
    base: u64,
}

/// Whether keys of this type are equal exactly when their bytes are, as floats are not.
pub fn is_supported(kind: &DataType) -> bool {
    use DataType::{Binary, Boolean, Decimal128, Utf8, Utf8View};
    is_integer(kind) || matches!(kind, Binary | Boolean | Decimal128(..) | Utf8 | Utf8View)
}

fn is_integer(kind: &DataType) -> bool {
    kind.is_signed_integer() || matches!(kind, DataType::Date32 | DataType::Timestamp(..))
}

impl Coding {
    /// The coding for a table of these keys.
    pub fn of(keys: &[ArrayRef]) -> Result<Coding> {
        let (mut digits, mut codes) = (Vec::new(), 1_u64);
        for key in keys {
            if !is_integer(key.data_type()) && *key.data_type() != DataType::Boolean {
                return Ok(Coding::Hashed);
            }
            let wide = cast(key, &DataType::Int64)?;
            let wide = wide.as_primitive::<Int64Type>();
            let (least, most) = (min(wide).unwrap_or(0), max(wide).unwrap_or(0));
            let base = most.abs_diff(least).saturating_add(1);
            codes = codes.saturating_mul(base);
            digits.push(Digit { least, base });
        }
        Ok(if codes < NO_CODE { Coding::Packed(digits) } else { Coding::Hashed })
    }

    /// One more than the greatest code, if codes are exact.
    pub fn range(&self) -> Option<u64> {
        match self {
            Coding::Packed(digits) => Some(digits.iter().map(|digit| digit.base).product()),
            Coding::Hashed => None,
        }
    }

    pub fn encode(&self, keys: &[ArrayRef]) -> Result<Vec<u64>> {
        let mut codes = vec![0; keys[0].len()];
        match self {
            Coding::Packed(digits) => {
                for (digit, key) in digits.iter().zip(keys) {
                    if key.data_type().primitive_width() == Some(4) {
                        digit.append(&values::<i32>(key), &mut codes);
                    } else {
                        digit.append(&values::<i64>(&cast(key, &DataType::Int64)?), &mut codes);
                    }
                }
            }
            Coding::Hashed => {
                // The seed is not that of the shuffle, whose rows here all share some bits of its hash.
                create_hashes(keys, &RandomState::with_seed(0x6a6f_696e), &mut codes)?;
                codes.iter_mut().for_each(|code| *code >>= 1);
            }
        }
        for nulls in
            keys.iter().filter_map(|key| key.nulls()).filter(|nulls| nulls.null_count() > 0)
        {
            (!nulls.inner()).set_indices().for_each(|row| codes[row] = NO_CODE);
        }
        Ok(codes)
    }
}

fn values<T: datafusion::arrow::datatypes::ArrowNativeType>(key: &ArrayRef) -> ScalarBuffer<T> {
    let data = key.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

impl Digit {
    fn append<T: Copy + Into<i64>>(&self, values: &[T], codes: &mut [u64]) {
        let Digit { least, base } = *self;
        for (code, value) in codes.iter_mut().zip(values) {
            let digit = (*value).into().wrapping_sub(least) as u64;
            let is_known = (digit < base) & (*code != NO_CODE);
            *code = if is_known { code.wrapping_mul(base).wrapping_add(digit) } else { NO_CODE };
        }
    }
}
