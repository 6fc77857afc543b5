//! Finds the separators and line breaks that stand outside quotes, 64 bytes at a time.
//!
//! The grammar is that of the `csv` crate and of Python: a quote opens a value only at the
//! start of a field, and anywhere else outside quotes it is text (`12" pipe`).

pub const BLOCK: usize = 64;

/// Room for the positions of one block, and for the spare lanes of the last store.
pub type Slots = [u32; BLOCK + 16];

#[derive(Debug, Clone, Copy)]
pub struct Syntax {
    pub separator: u8,
    pub quoted: bool,
    /// Whether a backslash takes the meaning from the quote after it.
    pub backslash: bool,
}

/// One bit for each byte of a block.
pub struct Masks {
    pub quotes: u64,
    pub separators: u64,
    pub breaks: u64,
}

/// What a pass over some bytes found, besides the positions.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Summary {
    /// How many of the delimiters are line breaks.
    pub breaks: usize,
    /// Some value has `""` in it.
    pub doubled_quotes: bool,
    /// Some closing quote may be followed by more text.
    pub text_after_quote: bool,
}

/// The loop that all kernels share. It is inlined into each, with that kernel's instructions.
#[inline(always)]
pub fn tokenize(
    data: &[u8],
    syntax: Syntax,
    in_quotes: bool,
    starts: &mut [u32],
    classify: impl Fn(&[u8; BLOCK]) -> Masks,
    prefix_xor: impl Fn(u64) -> u64,
    flatten: impl Fn(u64, u32, &mut Slots),
) -> (usize, Summary) {
    let (blocks, rest) = data.as_chunks::<BLOCK>();
    let mut last = [0; BLOCK];
    last[..rest.len()].copy_from_slice(rest);

    let quote_filter = if syntax.quoted { !0 } else { 0 };
    // The state after the previous block's last byte.
    let mut was_inside: u64 = if in_quotes { !0 } else { 0 };
    let (mut could_open, mut had_closed) = (1, 0);
    let (mut doubled, mut trailing) = (0, 0);
    let (mut count, mut breaks) = (1, 0);
    for index in 0..blocks.len() + 1 {
        let base = index * BLOCK;
        let masks = classify(blocks.get(index).unwrap_or(&last));
        let mut delimiters = masks.separators | masks.breaks;
        let mut row_ends = masks.breaks;
        let mut quotes = masks.quotes & quote_filter;
        if syntax.backslash {
            quotes = without_escaped(quotes, data, base);
        }
        // Counting quotes tells inside from outside as long as each one that would open a value
        // follows a delimiter or a closing quote. The first that does not is text: drop it.
        let inside = loop {
            let inside = prefix_xor(quotes) ^ was_inside;
            let strays = quotes & inside & !((delimiters | quotes) << 1 | could_open);
            if strays == 0 {
                break inside;
            }
            quotes ^= strays & strays.wrapping_neg();
        };
        let closing = quotes & !inside;
        let after_closing = closing << 1 | had_closed;
        doubled |= after_closing & quotes;
        trailing |= after_closing & !(delimiters | quotes);
        could_open = (delimiters | quotes) >> 63;
        had_closed = closing >> 63;
        was_inside = ((inside as i64) >> 63) as u64;

        delimiters &= !inside;
        row_ends &= !inside;
        let slots = starts[count..].first_chunk_mut().expect("there is a slot for every byte");
        flatten(delimiters, base as u32 + 1, slots);
        count += delimiters.count_ones() as usize;
        breaks += row_ends.count_ones() as usize;
    }
    (count, Summary { breaks, doubled_quotes: doubled != 0, text_after_quote: trailing != 0 })
}

/// Drops the quotes that follow an odd number of backslashes.
#[inline(never)]
fn without_escaped(mut quotes: u64, data: &[u8], base: usize) -> u64 {
    let mut left = quotes;
    while left != 0 {
        let bit = left.trailing_zeros();
        let before = data[..base + bit as usize].iter().rev();
        if before.take_while(|&&byte| byte == b'\\').count() % 2 == 1 {
            quotes ^= 1 << bit;
        }
        left &= left - 1;
    }
    quotes
}
