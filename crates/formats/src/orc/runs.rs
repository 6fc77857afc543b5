//! ORC's run-length encodings of bytes, booleans and integers.

use anyhow::{Context, Result, ensure};

use super::stream::Stream;

/// Decodes whole runs, and keeps what the caller has not yet asked for.
pub struct Runs<T> {
    stream: Stream,
    read_run: fn(&mut Stream, &mut Vec<T>) -> Result<()>,
    ahead: Vec<T>,
}

impl<T> Runs<T> {
    pub fn take(&mut self, count: usize) -> Result<Vec<T>> {
        /// More room is made only as values arrive, because the count may be false.
        const FIRST_ROOM: usize = 9 << 10;
        let mut values = Vec::with_capacity((count + 512).min(FIRST_ROOM));
        values.append(&mut self.ahead);
        while values.len() < count {
            (self.read_run)(&mut self.stream, &mut values)?;
        }
        self.ahead.extend(values.drain(count..));
        Ok(values)
    }
}

pub fn bytes(stream: Stream) -> Runs<u8> {
    Runs { stream, read_run: byte_run, ahead: Vec::new() }
}

pub fn booleans(stream: Stream) -> Runs<bool> {
    let read_run = |stream: &mut Stream, values: &mut Vec<bool>| {
        let mut bytes = Vec::new();
        byte_run(stream, &mut bytes)?;
        for byte in bytes {
            values.extend((0..8).map(|bit| byte << bit & 0x80 != 0));
        }
        Ok(())
    };
    Runs { stream, read_run, ahead: Vec::new() }
}

pub fn integers(stream: Stream, is_version_2: bool, is_signed: bool) -> Runs<i64> {
    let read_run = match (is_version_2, is_signed) {
        (false, false) => run_of_version_1::<false>,
        (false, true) => run_of_version_1::<true>,
        (true, false) => run_of_version_2::<false>,
        (true, true) => run_of_version_2::<true>,
    };
    Runs { stream, read_run, ahead: Vec::new() }
}

fn byte_run(stream: &mut Stream, values: &mut Vec<u8>) -> Result<()> {
    match usize::from(stream.byte()?) {
        header @ ..128 => values.resize(values.len() + header + 3, stream.byte()?),
        header => values.extend_from_slice(stream.take(256 - header)?),
    }
    Ok(())
}

/// A signed number has its sign in the lowest bit.
fn decoded<const SIGNED: bool>(bits: u64) -> i64 {
    if SIGNED { (bits >> 1) as i64 ^ -((bits & 1) as i64) } else { bits as i64 }
}

fn varint<const SIGNED: bool>(stream: &mut Stream) -> Result<i64> {
    Ok(decoded::<SIGNED>(stream.varint()? as u64))
}

fn steps(first: i64, step: i64, count: usize) -> impl Iterator<Item = i64> {
    (0..count as i64).map(move |index| first.wrapping_add(step.wrapping_mul(index)))
}

fn run_of_version_1<const SIGNED: bool>(stream: &mut Stream, values: &mut Vec<i64>) -> Result<()> {
    let header = usize::from(stream.byte()?);
    if header < 128 {
        let step = i64::from(stream.byte()? as i8);
        values.extend(steps(varint::<SIGNED>(stream)?, step, header + 3));
        return Ok(());
    }
    for _ in header..256 {
        values.push(varint::<SIGNED>(stream)?);
    }
    Ok(())
}

/// The widths in bits that a header's five bits can name.
const WIDTHS: [usize; 32] = [
    1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 26, 28,
    30, 32, 40, 48, 56, 64,
];

fn run_of_version_2<const SIGNED: bool>(stream: &mut Stream, values: &mut Vec<i64>) -> Result<()> {
    const SHORT_REPEAT: usize = 0;
    const DIRECT: usize = 1;
    const PATCHED_BASE: usize = 2;
    let (header, start) = (usize::from(stream.byte()?), values.len());
    if header >> 6 == SHORT_REPEAT {
        let value = decoded::<SIGNED>(big_endian(stream.take((header >> 3) + 1)?));
        values.resize(start + (header & 7) + 3, value);
        return Ok(());
    }
    let width = WIDTHS[header >> 1 & 31];
    let count = ((header & 1) << 8 | usize::from(stream.byte()?)) + 1;
    match header >> 6 {
        DIRECT => unpack_bits(stream, width, count, values, decoded::<SIGNED>),
        PATCHED_BASE => patched_run(stream, width, count, values),
        _ => {
            let (first, step) = (varint::<SIGNED>(stream)?, varint::<true>(stream)?);
            // Here the code of the smallest width means that all steps are the same.
            if width == 1 {
                values.extend(steps(first, step, count));
                return Ok(());
            }
            let rest = count.checked_sub(2).context("a run of differences is too short")?;
            let mut last = first.wrapping_add(step);
            values.extend([first, last]);
            unpack_bits(stream, width, rest, values, |size| {
                let size = size as i64;
                last = if step < 0 { last.wrapping_sub(size) } else { last.wrapping_add(size) };
                last
            })
        }
    }
}

/// Narrow values above a base. The high bits of the few wide ones follow in a list.
fn patched_run(
    stream: &mut Stream,
    width: usize,
    count: usize,
    values: &mut Vec<i64>,
) -> Result<()> {
    const BAD_PATCH: &str = "a run of numbers has an impossible patch";
    let (third, fourth) = (usize::from(stream.byte()?), usize::from(stream.byte()?));
    let (base_length, patch_width) = ((third >> 5) + 1, WIDTHS[third & 31]);
    let (gap_width, patch_count) = ((fourth >> 5) + 1, fourth & 31);
    let (base, sign) = (big_endian(stream.take(base_length)?), 1 << (base_length * 8 - 1));
    let base = if base & sign == 0 { base as i64 } else { -((base ^ sign) as i64) };

    let start = values.len();
    unpack_bits(stream, width, count, values, |bits| bits as i64)?;
    let entry_width = WIDTHS.into_iter().find(|&width| width >= patch_width + gap_width);
    let mut entries = Vec::new();
    unpack_bits(stream, entry_width.context(BAD_PATCH)?, patch_count, &mut entries, |bits| bits)?;
    let mut at = start;
    for entry in entries {
        at += (entry >> patch_width) as usize;
        ensure!(at < values.len(), BAD_PATCH);
        values[at] |= (entry & ((1 << patch_width) - 1)).unbounded_shl(width as u32) as i64;
    }
    values[start..].iter_mut().for_each(|value| *value = value.wrapping_add(base));
    Ok(())
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Reads `count` numbers of `width` bits, the highest bit first, and the padding to a whole byte.
fn unpack_bits<T>(
    stream: &mut Stream,
    width: usize,
    count: usize,
    values: &mut Vec<T>,
    mut convert: impl FnMut(u64) -> T,
) -> Result<()> {
    let bytes = stream.take((width * count).div_ceil(8))?;
    // Widths above 32 are whole bytes, so every value lies within eight bytes.
    values.extend((0..count).map(|index| {
        let (rest, skipped) = (&bytes[index * width / 8..], index * width % 8);
        let word = match rest.first_chunk() {
            Some(word) => u64::from_be_bytes(*word),
            None => big_endian(rest) << (64 - 8 * rest.len()),
        };
        convert(word << skipped >> (64 - width))
    }));
    Ok(())
}
