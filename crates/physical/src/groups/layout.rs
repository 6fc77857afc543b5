//! Packs the words of a row's key columns into as few bits as the values so far need.
//!
//! A column is stored as its distance from a base, without the low bits that all its values share,
//! and with one more bit once it has had a null. When a value does not fit, the layout is widened
//! with room to spare, and the known keys are packed again.

use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer};

use super::column::Words;

/// Where some bits lie in a packed key.
#[derive(Clone, Copy, Default)]
struct Place {
    word: usize,
    offset: u32,
    bits: u32,
}

impl Place {
    fn mask(self) -> u64 {
        u64::MAX.checked_shr(u64::BITS - self.bits).unwrap_or(0)
    }
}

/// What is known of a column's values that are not null.
#[derive(Clone, Copy)]
struct Spread {
    low: i64,
    high: i64,
    first: i64,
    /// The bits in which some value differs from `first`.
    differing: i64,
}

#[derive(Clone, Copy, Default)]
struct Field {
    spread: Option<Spread>,
    base: i64,
    shift: u32,
    value: Place,
    null: Place,
}

#[derive(Clone)]
pub struct Layout {
    fields: Vec<Field>,
    /// The bits that are used in each word of a packed key.
    used: Vec<u32>,
}

impl Layout {
    pub fn new(columns: usize) -> Layout {
        Layout { fields: vec![Field::default(); columns], used: vec![0] }
    }

    /// The number of words in a packed key.
    pub fn width(&self) -> usize {
        self.used.len()
    }

    pub fn bits(&self) -> u32 {
        self.used.iter().sum()
    }

    /// Gives false, and leaves nothing of use in `packed`, if a value does not fit.
    pub fn pack(&self, columns: &[Words], rows: usize, packed: &mut Vec<u64>) -> bool {
        packed.clear();
        packed.resize(rows * self.width(), 0);
        self.fields.iter().zip(columns).all(|(field, words)| match self.width() {
            1 => field.pack(words, packed, 1),
            width => field.pack(words, packed, width),
        })
    }

    pub fn unpack(&self, column: usize, packed: &[u64]) -> Words {
        let (Field { base, shift, value, null, .. }, width) = (self.fields[column], self.width());
        let (mask, keys) = (value.mask(), packed.chunks_exact(width));
        let word = |key: &[u64]| ((key[value.word] >> value.offset) & mask) << shift;
        let is_valid = |row: usize| (packed[row * width + null.word] >> null.offset) & 1 == 0;
        let nulls = (null.bits > 0).then(|| BooleanBuffer::collect_bool(keys.len(), is_valid));
        Words {
            values: keys.map(|key| base.wrapping_add(word(key) as i64)).collect(),
            nulls: nulls.map(NullBuffer::new).filter(|nulls| nulls.null_count() > 0),
        }
    }

    /// Makes room for `columns`, and gives the `known` keys in the new layout.
    pub fn widen(&mut self, known: Vec<u64>, columns: &[Words]) -> Vec<u64> {
        let old = std::mem::replace(self, Layout::new(0));
        for (column, (mut field, words)) in old.fields.iter().copied().zip(columns).enumerate() {
            let has_nulls = field.null.bits > 0 || words.nulls.is_some();
            field.observe(&old.unpack(column, &known));
            let lowest_known = field.spread.map(|spread| spread.low);
            field.observe(words);
            let bits = field.fit(lowest_known);
            (field.value, field.null) = (self.place(bits), self.place(has_nulls.into()));
            self.fields.push(field);
        }
        let mut packed = vec![0; known.len() / old.width() * self.width()];
        for (column, field) in self.fields.iter().enumerate() {
            field.pack(&old.unpack(column, &known), &mut packed, self.width());
        }
        packed
    }

    fn place(&mut self, bits: u32) -> Place {
        if bits == 0 {
            return Place::default();
        }
        let word =
            self.used.iter().position(|used| used + bits <= u64::BITS).unwrap_or_else(|| {
                self.used.push(0);
                self.used.len() - 1
            });
        self.used[word] += bits;
        Place { word, offset: self.used[word] - bits, bits }
    }
}

impl Field {
    #[inline(always)]
    fn pack(&self, words: &Words, packed: &mut [u64], width: usize) -> bool {
        let Field { base, shift, value, null, .. } = *self;
        let (keys, mut distances) = (packed.chunks_exact_mut(width), 0);
        let (value_word, null_word) = if width == 1 { (0, 0) } else { (value.word, null.word) };
        match &words.nulls {
            None => {
                for (key, word) in keys.zip(&words.values) {
                    let distance = word.wrapping_sub(base) as u64;
                    distances |= distance;
                    key[value_word] |= (distance >> shift) << value.offset;
                }
            }
            Some(_) if null.bits == 0 => return false,
            Some(nulls) if nulls.null_count() == nulls.len() => {
                keys.for_each(|key| key[null_word] |= 1 << null.offset);
            }
            Some(nulls) => {
                for ((key, word), is_valid) in keys.zip(&words.values).zip(nulls) {
                    let distance = word.wrapping_sub(base) as u64 * u64::from(is_valid);
                    distances |= distance;
                    key[value_word] |= (distance >> shift) << value.offset;
                    key[null_word] |= u64::from(!is_valid) << null.offset;
                }
            }
        }
        distances & !(value.mask() << shift) == 0
    }

    fn observe(&mut self, Words { values, nulls }: &Words) {
        let add = |spread: Option<Spread>, word: i64| {
            let Spread { low, high, first, differing } =
                spread.unwrap_or(Spread { low: word, high: word, first: word, differing: 0 });
            let differing = differing | (word ^ first);
            Some(Spread { low: low.min(word), high: high.max(word), first, differing })
        };
        self.spread = match nulls {
            None => values.iter().copied().fold(self.spread, add),
            Some(nulls) => nulls.valid_indices().map(|row| values[row]).fold(self.spread, add),
        };
    }

    /// Chooses the base and the shift, and gives the number of bits. There is room for half as much
    /// again, mostly on the side where the values have grown, so that widening stays rare.
    fn fit(&mut self, lowest_known: Option<i64>) -> u32 {
        let Some(Spread { low, high, differing, .. }) = self.spread else { return 0 };
        self.shift = differing.trailing_zeros() % u64::BITS;
        let span = high.abs_diff(low) >> self.shift;
        let bits = u64::BITS - span.saturating_add(span / 2).leading_zeros();
        let bits = bits.min(u64::BITS - self.shift);
        let spare = Place { bits, ..Place::default() }.mask() - span;
        let has_fallen = lowest_known.is_some_and(|known| low < known);
        let below = if has_fallen { spare - spare / 4 } else { spare / 4 };
        self.base = low.wrapping_sub((below << self.shift) as i64);
        bits
    }
}
