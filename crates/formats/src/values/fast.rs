//! The commonest spellings of numbers and dates, read a word at a time.
//!
//! Each function gives `None` for anything unusual, and then the general reader decides. They
//! take the value's length and a window that starts at the value and may run past its end.

pub const WINDOW: usize = 32;
pub type Window = [u8; WINDOW];

const ZEROS: u64 = 0x3030_3030_3030_3030;
const HIGH_BITS: u64 = 0x8080_8080_8080_8080;
const ONES: u64 = 0x0101_0101_0101_0101;

#[inline(always)]
fn word(window: &Window, at: usize) -> u64 {
    window[at..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

/// The value of the first `count` bytes of `word`, from 1 to 8, if all are digits.
#[inline(always)]
fn digits(word: u64, count: usize) -> Option<u64> {
    let digits = (word ^ ZEROS) << (64 - 8 * count);
    if (digits | digits.wrapping_add(0x76 * ONES)) & HIGH_BITS != 0 {
        return None;
    }
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some(fours.wrapping_mul(10_000 << 32 | 1) >> 32)
}

#[inline(always)]
pub fn whole(window: &Window, length: usize) -> Option<i64> {
    if length.wrapping_sub(1) < 8
        && let Some(value) = digits(word(window, 0), length)
    {
        return Some(value as i64);
    }
    let sign = usize::from(window[0] == b'-');
    let value = match length.wrapping_sub(sign) {
        count @ 1..=8 => digits(word(window, sign), count)?,
        count @ 9..=16 => {
            let high = digits(word(window, sign), count - 8)?;
            high * 100_000_000 + digits(word(window, length - 8), 8)?
        }
        _ => return None,
    } as i64;
    Some(if sign == 1 { -value } else { value })
}

/// Up to seven digits and a power of ten are both exact, so their quotient is rightly rounded.
#[inline(always)]
pub fn double(window: &Window, length: usize, mark: u8) -> Option<f64> {
    const POWERS: [f64; 8] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];
    let sign = usize::from(window[0] == b'-');
    let count = length.wrapping_sub(sign);
    if count.wrapping_sub(1) >= 8 {
        return long_double(window.get(..length)?, mark);
    }
    let text = word(window, sign);
    let differing = text ^ (u64::from(mark) * ONES);
    let marks = differing.wrapping_sub(ONES) & !differing & HIGH_BITS;
    let before = marks.trailing_zeros() as usize / 8;
    let value = if before >= count {
        digits(text, count)? as i64 as f64
    } else if count > 1 {
        let kept = (1 << (8 * before)) - 1;
        let joined = text & kept | (text >> 8) & !kept;
        digits(joined, count - 1)? as i64 as f64 / POWERS[(count - 1 - before) & 7]
    } else {
        return None;
    };
    Some(f64::from_bits(value.to_bits() | (sign as u64) << 63))
}

#[cold]
#[inline(never)]
fn long_double(text: &[u8], mark: u8) -> Option<f64> {
    let value: f64 = if mark == b'.' {
        fast_float2::parse(text).ok()?
    } else {
        return None;
    };
    value.is_finite().then_some(value)
}

/// Days from 1970-01-01, if there is such a date.
#[inline(always)]
pub fn days(year: u32, month: u32, day: u32) -> Option<i32> {
    const LENGTHS: [u32; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    const FROM_MARCH: [u32; 12] = [306, 337, 0, 31, 61, 92, 122, 153, 184, 214, 245, 275];
    let index = month.wrapping_sub(1) as usize;
    if day.wrapping_sub(1) >= *LENGTHS.get(index)? {
        let leap =
            year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
        if !(leap && month == 2 && day == 29) {
            return None;
        }
    }
    // Years that start in March have the leap day last. One era is added to keep them positive.
    let years = year + 400 - u32::from(month <= 2);
    let days = years * 365 + years / 4 - years / 100 + years / 400 + FROM_MARCH[index] + day;
    Some(days as i32 - 865_566)
}

/// What follows the date in a value that the general reader took, such as ` 12:00:00 AM`.
/// Exports repeat one time of day, so comparing with it stands in for checking it.
#[derive(Default)]
pub struct KnownTime {
    bytes: u128,
    mask: u128,
    length: usize,
}

impl KnownTime {
    pub fn new(text: &[u8]) -> KnownTime {
        let mut bytes = [0; 16];
        match bytes.get_mut(..text.len()) {
            Some(start) if !text.is_empty() => start.copy_from_slice(text),
            _ => return KnownTime::default(),
        }
        let mask = u128::MAX >> (128 - 8 * text.len());
        KnownTime { bytes: u128::from_le_bytes(bytes), mask, length: text.len() }
    }

    #[inline(always)]
    fn follows(&self, window: &Window, date_length: usize, length: usize) -> bool {
        let rest = window[date_length..].first_chunk().map_or(0, |b| u128::from_le_bytes(*b));
        length == date_length + self.length && rest & self.mask == self.bytes
    }
}

/// `03/01/2020`, `2020-03-01` or `2020 Mar 01`, then the known time of day.
#[inline(always)]
pub fn date(
    window: &Window,
    length: usize,
    day_first: Option<bool>,
    time: &KnownTime,
) -> Option<i32> {
    let head = word(window, 0);
    let number = |at: usize, count: usize| digits(word(window, at), count).map(|n| n as u32);
    let pair = |at: usize| {
        let (tens, ones) = (window[at] ^ b'0', window[at + 1] ^ b'0');
        (tens <= 9 && ones <= 9).then_some(u32::from(tens) * 10 + u32::from(ones))
    };
    if head & 0x0000_ff00_00ff_0000 == 0x0000_2f00_002f_0000 && time.follows(window, 10, length) {
        let (first, second) = (pair(0)?, pair(3)?);
        let (month, day) = if day_first? { (second, first) } else { (first, second) };
        days(number(6, 4)?, month, day)
    } else if head & 0xff00_00ff_0000_0000 == 0x2d00_002d_0000_0000
        && time.follows(window, 10, length)
    {
        days(number(0, 4)?, pair(5)?, pair(8)?)
    } else if window[4] == b' ' && window[8] == b' ' && time.follows(window, 11, length) {
        days(number(0, 4)?, short_month([window[5], window[6], window[7]])?, pair(9)?)
    } else {
        None
    }
}

/// The month that three letters name, found by a perfect hash.
#[inline(always)]
pub fn short_month(letters: [u8; 3]) -> Option<u32> {
    const fn key(letters: [u8; 3]) -> u32 {
        u32::from_le_bytes([letters[0], letters[1], letters[2], 0]) | 0x20_2020
    }
    const fn slot(key: u32) -> usize {
        (((key >> 8 & 0xff) + (key >> 16)) & 31) as usize
    }
    const TABLE: [(u32, u32); 32] = {
        let names = b"janfebmaraprmayjunjulaugsepoctnovdec";
        let mut table = [(0, 0); 32];
        let mut month = 0;
        while month < 12 {
            let key = key([names[3 * month], names[3 * month + 1], names[3 * month + 2]]);
            assert!(table[slot(key)].1 == 0, "two months share a slot");
            table[slot(key)] = (key, month as u32 + 1);
            month += 1;
        }
        table
    };
    let key = key(letters);
    let (known, month) = TABLE[slot(key)];
    (known == key).then_some(month)
}
