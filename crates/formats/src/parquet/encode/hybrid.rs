//! Writes dictionary codes and nulls in Parquet's mix of repeated and bit-packed runs.

use datafusion::arrow::buffer::NullBuffer;

/// Fewer equal codes than this are packed, as each run costs the reader a branch.
const MIN_REPEATS: usize = 32;

fn push_header(length: usize, is_packed: bool, out: &mut Vec<u8>) {
    let mut header = length << 1 | usize::from(is_packed);
    while header >= 0x80 {
        out.push(header as u8 | 0x80);
        header >>= 7;
    }
    out.push(header as u8);
}

/// The definition levels of an optional column, after their length.
pub fn push_levels(nulls: Option<&NullBuffer>, rows: usize, out: &mut Vec<u8>) {
    let mut levels = Vec::new();
    match nulls.filter(|nulls| (1..rows).contains(&nulls.null_count())) {
        Some(nulls) => {
            push_header(rows.div_ceil(8), true, &mut levels);
            levels.extend_from_slice(&nulls.inner().sliced()[..rows.div_ceil(8)]);
        }
        None => {
            push_header(rows, false, &mut levels);
            levels.push(u8::from(nulls.is_none_or(|nulls| nulls.null_count() == 0)));
        }
    }
    out.extend((levels.len() as u32).to_le_bytes());
    out.extend(levels);
}

/// Codes into a dictionary of this many entries, after their width.
pub fn push_codes(codes: &[u32], entries: usize, out: &mut Vec<u8>) {
    let width = (entries.max(2) - 1).ilog2() as usize + 1;
    out.push(width as u8);
    let (mut written, mut at) = (0, 0);
    // A packed run holds a multiple of eight codes, unless it is the last.
    while let Some(next) = codes.get(at..at + MIN_REPEATS) {
        if next[0] != next[MIN_REPEATS - 1]
            || next.iter().fold(0, |odd, code| odd | code ^ next[0]) != 0
        {
            at += 8;
            continue;
        }
        push_packed(&codes[written..at], width, out);
        let repeats = codes[at..].iter().take_while(|&&code| code == next[0]).count();
        push_header(repeats, false, out);
        out.extend_from_slice(&next[0].to_le_bytes()[..width.div_ceil(8)]);
        at += repeats;
        written = at;
    }
    push_packed(&codes[written..], width, out);
}

fn push_packed(codes: &[u32], width: usize, out: &mut Vec<u8>) {
    if codes.is_empty() {
        return;
    }
    push_header(codes.len().div_ceil(8), true, out);
    let (start, length) = (out.len(), codes.len().div_ceil(8) * width);
    out.resize(start + length + 8, 0);
    let (bytes, mut at, mut word, mut bits) = (&mut out[start..], 0, 0_u64, 0);
    // Each step writes a whole word, and moves on by the bytes of it that are complete.
    for &code in codes {
        word |= u64::from(code) << bits;
        bits += width;
        bytes[at..at + 8].copy_from_slice(&word.to_le_bytes());
        (at, word, bits) = (at + bits / 8, word >> (bits / 8 * 8), bits % 8);
    }
    out.truncate(start + length);
}
