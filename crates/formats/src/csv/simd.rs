//! The tokenizer's three primitives for each instruction set, and the choice among them.
//!
//! `unsafe` is needed here to load vectors and to call code for instructions that are only
//! known at run time to exist.

use super::blocks::{BLOCK, Masks, Slots, Summary, Syntax, tokenize};

/// An instruction set that this processor has: only [`Kernel::available`] makes one.
#[derive(Debug, Clone, Copy)]
pub struct Kernel(Instructions);

#[derive(Debug, Clone, Copy)]
enum Instructions {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "aarch64")]
    Neon,
}

impl Kernel {
    /// The slowest comes first.
    pub fn available() -> Vec<Kernel> {
        let mut found = vec![Instructions::Portable];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("popcnt")
            && is_x86_feature_detected!("pclmulqdq")
        {
            found.push(Instructions::Avx2);
            // Processors that have VBMI2 no longer slow down for wide vectors.
            if is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("avx512vbmi2") {
                found.push(Instructions::Avx512);
            }
        }
        #[cfg(target_arch = "aarch64")]
        if std::arch::is_aarch64_feature_detected!("neon") {
            found.push(Instructions::Neon);
        }
        found.into_iter().map(Kernel).collect()
    }

    pub fn best() -> Kernel {
        Kernel::available().pop().unwrap_or(Kernel(Instructions::Portable))
    }

    pub fn tokenize(
        self,
        data: &[u8],
        syntax: Syntax,
        in_quotes: bool,
        starts: &mut [u32],
    ) -> (usize, Summary) {
        // SAFETY: `available` saw the features that each of these functions enables.
        match self.0 {
            Instructions::Portable => portable(data, syntax, in_quotes, starts),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => unsafe { x86::avx2(data, syntax, in_quotes, starts) },
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => unsafe { x86::avx512(data, syntax, in_quotes, starts) },
            #[cfg(target_arch = "aarch64")]
            Instructions::Neon => unsafe { arm::neon(data, syntax, in_quotes, starts) },
        }
    }
}

fn portable(data: &[u8], syntax: Syntax, in_quotes: bool, starts: &mut [u32]) -> (usize, Summary) {
    let classify = |block: &[u8; BLOCK]| {
        let equal = |byte: u8| {
            const LOW: u64 = 0x7f7f_7f7f_7f7f_7f7f;
            let words = block.as_chunks::<8>().0.iter().enumerate();
            words.fold(0, |mask, (index, word)| {
                let differing = u64::from_le_bytes(*word) ^ u64::from_ne_bytes([byte; 8]);
                let zero_bytes = !(((differing & LOW) + LOW) | differing | LOW);
                // The product gathers each byte's top bit in the highest byte.
                mask | (zero_bytes.wrapping_mul(0x0002_0408_1020_4081) >> 56) << (8 * index)
            })
        };
        let breaks = equal(b'\n') | equal(b'\r');
        Masks { quotes: equal(b'"'), separators: equal(syntax.separator), breaks }
    };
    tokenize(data, syntax, in_quotes, starts, classify, prefix_xor_by_shifts, flatten_by_table)
}

/// Each bit becomes the parity of itself and the bits below it.
#[inline(always)]
fn prefix_xor_by_shifts(bits: u64) -> u64 {
    [1, 2, 4, 8, 16, 32].into_iter().fold(bits, |bits, shift| bits ^ (bits << shift))
}

/// For each byte, the positions of its set bits.
static SET_BITS: [[u32; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < 256 {
        let (mut bits, mut slot) = (byte, 0);
        while bits != 0 {
            table[byte][slot] = (bits as u8).trailing_zeros();
            (bits, slot) = (bits & (bits - 1), slot + 1);
        }
        byte += 1;
    }
    table
};

/// Writes `base` plus the position of each set bit. It has no branch to mispredict.
#[inline(always)]
fn flatten_by_table(bits: u64, base: u32, slots: &mut Slots) {
    let mut filled = 0;
    for (index, byte) in bits.to_le_bytes().into_iter().enumerate() {
        let base = base + 8 * index as u32;
        let positions = SET_BITS[usize::from(byte)].map(|bit| base + bit);
        slots[filled..filled + 8].copy_from_slice(&positions);
        filled += byte.count_ones() as usize;
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{BLOCK, Masks, SET_BITS, Slots, Summary, Syntax, tokenize};

    #[inline]
    #[target_feature(enable = "pclmulqdq")]
    fn prefix_xor(bits: u64) -> u64 {
        let product = _mm_clmulepi64_si128::<0>(_mm_cvtsi64_si128(bits as i64), _mm_set1_epi8(-1));
        _mm_cvtsi128_si64(product) as u64
    }

    #[target_feature(enable = "avx2,bmi1,popcnt,pclmulqdq")]
    pub fn avx2(
        data: &[u8],
        syntax: Syntax,
        in_quotes: bool,
        starts: &mut [u32],
    ) -> (usize, Summary) {
        let classify = |block: &[u8; BLOCK]| {
            // SAFETY: the two loads cover the block's 64 bytes.
            let (low, high) = unsafe {
                let at = block.as_ptr().cast::<__m256i>();
                (_mm256_loadu_si256(at), _mm256_loadu_si256(at.add(1)))
            };
            let equal = |half, byte: u8| _mm256_cmpeq_epi8(half, _mm256_set1_epi8(byte as i8));
            let breaks = |half| _mm256_or_si256(equal(half, b'\n'), equal(half, b'\r'));
            let bits = |half| u64::from(_mm256_movemask_epi8(half) as u32);
            let mask = |byte| bits(equal(low, byte)) | bits(equal(high, byte)) << 32;
            Masks {
                quotes: mask(b'"'),
                separators: mask(syntax.separator),
                breaks: bits(breaks(low)) | bits(breaks(high)) << 32,
            }
        };
        let flatten = |bits: u64, base: u32, slots: &mut Slots| {
            // Most blocks have few delimiters. A fixed number of steps needs no branch.
            if bits.count_ones() <= 12 {
                let mut bits = bits;
                for slot in &mut slots[..12] {
                    *slot = base + bits.trailing_zeros();
                    bits &= bits.wrapping_sub(1);
                }
                return;
            }
            let mut base = _mm256_set1_epi32(base as i32);
            let mut filled = 0;
            for byte in bits.to_le_bytes() {
                // SAFETY: a row of the table is one vector, and at most 56 slots are filled.
                unsafe {
                    let positions = _mm256_loadu_si256(SET_BITS[usize::from(byte)].as_ptr().cast());
                    let to = slots.as_mut_ptr().add(filled).cast();
                    _mm256_storeu_si256(to, _mm256_add_epi32(positions, base));
                }
                base = _mm256_add_epi32(base, _mm256_set1_epi32(8));
                filled += byte.count_ones() as usize;
            }
        };
        tokenize(data, syntax, in_quotes, starts, classify, |bits| prefix_xor(bits), flatten)
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,bmi1,popcnt,pclmulqdq")]
    pub fn avx512(
        data: &[u8],
        syntax: Syntax,
        in_quotes: bool,
        starts: &mut [u32],
    ) -> (usize, Summary) {
        // SAFETY: a block is as long as a vector.
        let load = |block: &[u8; BLOCK]| unsafe { _mm512_loadu_si512(block.as_ptr().cast()) };
        let classify = |block: &[u8; BLOCK]| {
            let bytes = load(block);
            let equal = |byte: u8| _mm512_cmpeq_epi8_mask(bytes, _mm512_set1_epi8(byte as i8));
            let breaks = equal(b'\n') | equal(b'\r');
            Masks { quotes: equal(b'"'), separators: equal(syntax.separator), breaks }
        };
        let ascending = load(&std::array::from_fn(|index| index as u8));
        let flatten = |bits: u64, base: u32, slots: &mut Slots| {
            let packed = _mm512_maskz_compress_epi8(bits, ascending);
            let base = _mm512_set1_epi32(base as i32);
            let mut store = |at: usize, sixteen: __m128i| {
                let positions = _mm512_add_epi32(_mm512_cvtepu8_epi32(sixteen), base);
                // SAFETY: the slice is as long as a vector.
                unsafe { _mm512_storeu_si512(slots[at..at + 16].as_mut_ptr().cast(), positions) }
            };
            store(0, _mm512_castsi512_si128(packed));
            if bits.count_ones() > 16 {
                store(16, _mm512_extracti32x4_epi32::<1>(packed));
                store(32, _mm512_extracti32x4_epi32::<2>(packed));
                store(48, _mm512_extracti32x4_epi32::<3>(packed));
            }
        };
        tokenize(data, syntax, in_quotes, starts, classify, |bits| prefix_xor(bits), flatten)
    }
}

#[cfg(target_arch = "aarch64")]
mod arm {
    use std::arch::aarch64::*;

    use super::{BLOCK, Masks, Summary, Syntax, flatten_by_table, prefix_xor_by_shifts, tokenize};

    #[target_feature(enable = "neon")]
    pub fn neon(
        data: &[u8],
        syntax: Syntax,
        in_quotes: bool,
        starts: &mut [u32],
    ) -> (usize, Summary) {
        let weights = vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201));
        let classify = |block: &[u8; BLOCK]| {
            // SAFETY: the load covers the block's 64 bytes.
            let uint8x16x4_t(a, b, c, d) = unsafe { vld1q_u8_x4(block.as_ptr()) };
            let equal = |byte: u8| {
                let bits = |quarter| vandq_u8(vceqq_u8(quarter, vdupq_n_u8(byte)), weights);
                let sums = vpaddq_u8(vpaddq_u8(bits(a), bits(b)), vpaddq_u8(bits(c), bits(d)));
                vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(sums, sums)))
            };
            let breaks = equal(b'\n') | equal(b'\r');
            Masks { quotes: equal(b'"'), separators: equal(syntax.separator), breaks }
        };
        tokenize(data, syntax, in_quotes, starts, classify, prefix_xor_by_shifts, flatten_by_table)
    }
}

#[cfg(test)]
mod tests {
    use super::super::tokens::{Tokens, is_break};
    use super::*;

    /// The grammar, one byte at a time.
    fn field_starts(data: &[u8], syntax: Syntax, mut inside: bool) -> Vec<u32> {
        let mut starts = vec![0];
        let (mut could_open, mut escaped) = (true, false);
        for (at, &byte) in data.iter().enumerate() {
            let is_quote = byte == b'"' && syntax.quoted && !escaped && (inside || could_open);
            let is_delimiter = !inside && (byte == syntax.separator || is_break(byte));
            inside ^= is_quote;
            could_open = is_quote || is_delimiter;
            escaped = syntax.backslash && byte == b'\\' && !escaped;
            if is_delimiter {
                starts.push(at as u32 + 1);
            }
        }
        starts
    }

    #[test]
    fn every_kernel_follows_the_grammar() {
        let mut random = fastrand::Rng::with_seed(1);
        let alphabets: [&[u8]; 4] =
            [b"\",\n\ra\\", b",,,\n", b"aaaaaaaaaaaa\xac\xa2\0,;\"\n", b"\"\"\","];
        let mut tokens = Tokens::default();
        for round in 0..4000 {
            let alphabet = alphabets[round % alphabets.len()];
            let data: Vec<u8> = (0..random.usize(..300))
                .map(|_| alphabet[random.usize(..alphabet.len())])
                .collect();
            let quoted = random.u8(..8) > 0;
            let syntax = Syntax { separator: b',', quoted, backslash: quoted && random.bool() };
            let in_quotes = quoted && random.bool();
            let expected = field_starts(&data, syntax, in_quotes);
            let mut portable_summary = None;
            for kernel in Kernel::available() {
                tokens.find(kernel, &data, syntax, in_quotes);
                assert_eq!(tokens.starts(), expected, "{kernel:?} on {}", data.escape_ascii());
                assert_eq!(tokens.summary, *portable_summary.get_or_insert(tokens.summary));
            }
            let breaks = expected[1..].iter().filter(|&&at| is_break(data[at as usize - 1]));
            assert_eq!(tokens.summary.breaks, breaks.count());
        }
    }
}
