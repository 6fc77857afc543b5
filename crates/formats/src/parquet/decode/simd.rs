//! The two loops that every dictionary code passes through, each in a portable form and for AVX2.
//!
//! `unsafe` is needed here to load and store vectors, and to call code for instructions that are
//! only known at run time to exist.

/// How many more slots than they are asked to fill the functions here may read or write.
pub const SLACK: usize = 64;

/// The number of `width` bits that starts at `bit`. Bits past the end are zero.
#[inline]
pub fn bits_at(bytes: &[u8], bit: usize, width: usize) -> u64 {
    let rest = bytes.get(bit / 8..).unwrap_or_default();
    let word = match rest.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    word >> (bit % 8) & ((1 << width) - 1)
}

/// Unpacks the first `count` numbers of `width` bits each.
#[inline]
pub fn unpack(bytes: &[u8], width: usize, count: usize, out: &mut [u32]) {
    let done = unpack_some(bytes, width, count, out);
    for (index, slot) in out[..count].iter_mut().enumerate().skip(done) {
        *slot = bits_at(bytes, index * width, width) as u32;
    }
}

#[inline]
fn unpack_some(bytes: &[u8], width: usize, count: usize, out: &mut [u32]) -> usize {
    #[cfg(target_arch = "x86_64")]
    if width <= x86::MAX_WIDTH && x86::is_available() {
        // SAFETY: the processor has the features that this function enables.
        return unsafe { x86::unpack(bytes, width, count, out) };
    }
    let groups = bytes.windows(width + 8).step_by(width.max(1)).take(count.div_ceil(8));
    let mut done = 0;
    for (group, out) in groups.zip(out.as_chunks_mut::<8>().0) {
        *out = std::array::from_fn(|index| bits_at(group, index * width, width) as u32);
        done += 8;
    }
    done
}

/// Fills 64 slots of `out` for each word: with the next of `values` for a set bit, else with `null`.
pub fn spread(values: &[u32], words: impl Iterator<Item = u64>, null: u32, out: &mut [u32]) {
    #[cfg(target_arch = "x86_64")]
    if x86::is_available() {
        // SAFETY: the processor has the features that this function enables.
        return unsafe { x86::spread(values, words, null, out) };
    }
    spread_portably(values, words, null, out);
}

fn spread_portably(values: &[u32], words: impl Iterator<Item = u64>, null: u32, out: &mut [u32]) {
    let mut next = 0;
    for (word, slots) in words.zip(out.as_chunks_mut::<64>().0) {
        for (bit, slot) in slots.iter_mut().enumerate() {
            let is_set = word >> bit & 1 == 1;
            *slot = std::hint::select_unpredictable(is_set, values[next], null);
            next += usize::from(is_set);
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    /// A wider number may lie across five bytes.
    pub const MAX_WIDTH: usize = 25;

    #[inline]
    pub fn is_available() -> bool {
        is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt")
    }

    /// For each width, the four bytes that hold each of eight numbers, and the bit where it starts.
    /// The last four numbers are counted from the byte in which the first of them starts.
    static PLACES: [[[u32; 8]; 2]; MAX_WIDTH + 1] = {
        let mut places = [[[0; 8]; 2]; MAX_WIDTH + 1];
        let mut at = 0;
        while at < places.len() * 8 {
            let (width, index) = (at / 8, at % 8);
            let bit = (index % 4 * width + index / 4 * (4 * width % 8)) as u32;
            places[width][0][index] = bit / 8 * 0x0101_0101 + 0x0302_0100;
            places[width][1][index] = bit % 8;
            at += 1;
        }
        places
    };

    /// For each bit of each byte, the number of set bits below it, or -1 if it is not set.
    static RANKS: [[i8; 8]; 256] = {
        let mut ranks = [[-1; 8]; 256];
        let mut at = 0;
        while at < 256 * 8 {
            let (byte, bit) = (at / 8_usize, at % 8);
            if byte >> bit & 1 == 1 {
                ranks[byte][bit] = (byte & ((1 << bit) - 1)).count_ones() as i8;
            }
            at += 1;
        }
        ranks
    };

    #[target_feature(enable = "avx2")]
    fn load(numbers: &[u32; 8]) -> __m256i {
        // SAFETY: the array has the vector's 32 bytes.
        unsafe { _mm256_loadu_si256(numbers.as_ptr().cast()) }
    }

    #[target_feature(enable = "avx2")]
    fn store(vector: __m256i, numbers: &mut [u32; 8]) {
        // SAFETY: the array has the vector's 32 bytes.
        unsafe { _mm256_storeu_si256(numbers.as_mut_ptr().cast(), vector) }
    }

    /// Gives how many numbers it unpacked. It leaves those near the end of `bytes`.
    #[target_feature(enable = "avx2")]
    pub fn unpack(mut bytes: &[u8], width: usize, count: usize, out: &mut [u32]) -> usize {
        let (picks, shifts) = (load(&PLACES[width][0]), load(&PLACES[width][1]));
        let mask = _mm256_set1_epi32((1 << width) - 1);
        let mut done = 0;
        for out in &mut out.as_chunks_mut::<8>().0[..count.div_ceil(8)] {
            let Some(group) = bytes.first_chunk::<32>() else { break };
            let (low, high) = (group.as_ptr(), group[width / 2..][..16].as_ptr());
            // SAFETY: 16 bytes follow each pointer.
            let halves = unsafe { _mm256_loadu2_m128i(high.cast(), low.cast()) };
            let numbers = _mm256_srlv_epi32(_mm256_shuffle_epi8(halves, picks), shifts);
            store(_mm256_and_si256(numbers, mask), out);
            (bytes, done) = (&bytes[width..], done + 8);
        }
        done
    }

    #[target_feature(enable = "avx2,popcnt")]
    pub fn spread(values: &[u32], words: impl Iterator<Item = u64>, null: u32, out: &mut [u32]) {
        let (null, mut next) = (_mm256_set1_epi32(null as i32), 0);
        for (word, slots) in words.zip(out.as_chunks_mut::<64>().0) {
            for (byte, slots) in word.to_le_bytes().into_iter().zip(slots.as_chunks_mut().0) {
                let ranks = i64::from_le_bytes(RANKS[usize::from(byte)].map(|rank| rank as u8));
                let ranks = _mm256_cvtepi8_epi32(_mm_cvtsi64_si128(ranks));
                let eight = load(&values[next..next + 8].as_chunks().0[0]);
                let placed = _mm256_permutevar8x32_epi32(eight, ranks);
                store(_mm256_blendv_epi8(placed, null, ranks), slots);
                next += byte.count_ones() as usize;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_is_unpacked_as_it_is_bit_by_bit() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in 0..=32 {
            let count = random.usize(1..300);
            let bytes: Vec<u8> = (0..(count * width).div_ceil(8)).map(|_| random.u8(..)).collect();
            let bit = |at: usize| u32::from(bytes[at / 8] >> (at % 8) & 1);
            let number = |index| (0..width).map(|at| bit(index * width + at) << at).sum::<u32>();
            let mut out = vec![7; count + SLACK];
            unpack(&bytes, width, count, &mut out);
            assert_eq!(out[..count], Vec::from_iter((0..count).map(number)), "width {width}");
        }
    }

    #[test]
    fn both_forms_spread_alike() {
        let words = [0, u64::MAX, 0x8000_0f00_a5c3_0001];
        let values = Vec::from_iter(0..192 + SLACK as u32);
        let (mut chosen, mut portable) = ([0; 192], [0; 192]);
        spread(&values, words.into_iter(), 999, &mut chosen);
        spread_portably(&values, words.into_iter(), 999, &mut portable);
        assert_eq!(chosen, portable);
        assert_eq!([chosen[63], chosen[64], chosen[128], chosen[129]], [999, 0, 64, 999]);
    }
}
