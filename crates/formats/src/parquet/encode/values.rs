//! The kinds of values that the encoder knows, each as Parquet stores it.

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BinaryArray};
use datafusion::arrow::buffer::ScalarBuffer;
use datafusion::arrow::datatypes::{ArrowNativeType, DataType};

/// The least and the greatest value, in the plain encoding but with no length.
pub type Bounds = (Vec<u8>, Vec<u8>);

/// The values of an array, including those under its nulls.
pub trait Values: 'static {
    type Value<'a>: Copy + PartialOrd;

    fn of(array: &ArrayRef) -> Self;

    fn get(&self, row: usize) -> Self::Value<'_>;

    fn hash(value: Self::Value<'_>) -> u64;

    /// Appends the value in the plain encoding.
    fn push(value: Self::Value<'_>, out: &mut Vec<u8>);

    /// The value that starts at `plain`, with its length there.
    fn read(plain: &[u8]) -> (Self::Value<'_>, usize);

    /// Whether `plain` starts with the value, given that what it starts with has the same hash.
    fn is_at(value: Self::Value<'_>, plain: &[u8]) -> bool;

    fn bounds(least: Self::Value<'_>, greatest: Self::Value<'_>) -> Bounds;

    fn is_nan(_value: Self::Value<'_>) -> bool {
        false
    }
}

/// Numbers that an array holds as `N`, and that the file holds as `S`.
pub struct Numbers<N: ArrowNativeType, S>(ScalarBuffer<N>, std::marker::PhantomData<S>);

macro_rules! numbers {
    ($($held:ty => $stored:ty),*) => {$(
        #[allow(clippy::unnecessary_cast, clippy::eq_op)]
        impl Values for Numbers<$held, $stored> {
            type Value<'a> = $stored;

            fn of(array: &ArrayRef) -> Self {
                let data = array.to_data();
                let values = ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len());
                Numbers(values, std::marker::PhantomData)
            }

            #[inline]
            fn get(&self, row: usize) -> $stored {
                self.0[row] as $stored
            }

            #[inline]
            fn hash(value: $stored) -> u64 {
                let mut bytes = [0; 8];
                bytes[..size_of::<$stored>()].copy_from_slice(&value.to_le_bytes());
                // Both steps can be undone, so no two values share a hash.
                let bits = u64::from_le_bytes(bytes);
                (bits ^ bits >> 32).wrapping_mul(ODD)
            }

            #[inline]
            fn push(value: $stored, out: &mut Vec<u8>) {
                out.extend_from_slice(&value.to_le_bytes());
            }

            #[inline]
            fn read(plain: &[u8]) -> ($stored, usize) {
                (<$stored>::from_le_bytes(plain.as_chunks().0[0]), size_of::<$stored>())
            }

            #[inline]
            fn is_at(_: $stored, _: &[u8]) -> bool {
                true
            }

            /// Parquet wants a lower bound of zero to be -0.0, and an upper one to be +0.0.
            fn bounds(least: $stored, greatest: $stored) -> Bounds {
                let zero = <$stored>::default();
                let least = if least == zero { -zero } else { least };
                (least.to_le_bytes().into(), (greatest + zero).to_le_bytes().into())
            }

            #[inline]
            fn is_nan(value: $stored) -> bool {
                value != value
            }
        }
    )*};
}

numbers!(i8 => i32, i16 => i32, i32 => i32, i64 => i64, i128 => i32, i128 => i64, f32 => f32, f64 => f64);

const ODD: u64 = 0x9e37_79b9_7f4a_7c15;

/// Longer bounds are cut short, so that they do not fill the footer.
const MAX_BOUND_BYTES: usize = 64;

/// So many bytes fit in a hash, beside a bit that marks their start.
const MAX_SHORT_BYTES: usize = 7;

pub struct Texts(BinaryArray);

impl Values for Texts {
    type Value<'a> = &'a [u8];

    fn of(array: &ArrayRef) -> Texts {
        Texts(match array.data_type() {
            DataType::Utf8 => array.as_string::<i32>().clone().into(),
            _ => array.as_binary().clone(),
        })
    }

    #[inline]
    fn get(&self, row: usize) -> &[u8] {
        self.0.value(row)
    }

    /// A short value has an even hash that no other value has. A long one has an odd hash.
    #[inline]
    fn hash(value: &[u8]) -> u64 {
        if value.len() <= MAX_SHORT_BYTES {
            let bits = value.iter().fold(1, |bits, &byte| bits << 8 | u64::from(byte));
            return (bits << 1).wrapping_mul(ODD);
        }
        static STATE: ahash::RandomState = ahash::RandomState::with_seeds(1, 2, 3, 4);
        let mut hasher = std::hash::BuildHasher::build_hasher(&STATE);
        std::hash::Hasher::write(&mut hasher, value);
        std::hash::Hasher::finish(&hasher).wrapping_mul(ODD) | 1
    }

    #[inline]
    fn push(value: &[u8], out: &mut Vec<u8>) {
        out.extend_from_slice(&(value.len() as u32).to_le_bytes());
        out.extend_from_slice(value);
    }

    #[inline]
    fn read(plain: &[u8]) -> (&[u8], usize) {
        let end = 4 + u32::from_le_bytes(plain.as_chunks().0[0]) as usize;
        (&plain[4..end], end)
    }

    #[inline]
    fn is_at(value: &[u8], plain: &[u8]) -> bool {
        value.len() <= MAX_SHORT_BYTES || Texts::read(plain).0 == value
    }

    /// A cut is made only next to an ASCII character, so that text stays UTF-8.
    fn bounds(least: &[u8], greatest: &[u8]) -> Bounds {
        let cut = |value: &[u8]| {
            let start = value.get(..=MAX_BOUND_BYTES)?;
            start.iter().rposition(|&byte| byte < 0x7f).map(|last| start[..=last].to_vec())
        };
        let raised = cut(greatest).map(|mut start| {
            start.last_mut().into_iter().for_each(|last| *last += 1);
            start
        });
        (cut(least).unwrap_or_else(|| least.into()), raised.unwrap_or_else(|| greatest.into()))
    }
}
