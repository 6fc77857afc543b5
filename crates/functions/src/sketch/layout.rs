//! Compact sketches as bytes, in the layouts of Apache DataSketches, so that Spark reads ours and we read its.
//!
//! The first byte counts the words of the header. With two or three, the number of entries follows;
//! with three, theta too. Version 4 of a theta sketch packs the differences of its sorted hashes.

use super::theta::{EXACT, Family, Mode, Sketch};

const SEED_HASH: [u8; 2] = [0xcc, 0x93];
const THETA_FAMILY: u8 = 3;
const TUPLE_FAMILY: u8 = 9;
const EMPTY_FLAG: u8 = 4;

pub fn write(sketch: &Sketch, family: Family, mode: Mode) -> Vec<u8> {
    let (count, is_exact) = (sketch.entries.len(), sketch.theta == EXACT);
    let words = if !is_exact { 3 } else { 1 + u8::from(count > 1) };
    let mut out = match family {
        Family::Theta if sketch.is_empty() => return vec![1, 3, THETA_FAMILY, 0, 0, 0x1e, 0, 0],
        Family::Theta if count > 0 && words > 1 => return packed(sketch),
        Family::Theta => vec![words, 3, THETA_FAMILY, 0, 0, if words == 1 { 0x3a } else { 0x1a }],
        _ => vec![words, 3, TUPLE_FAMILY, 1, 0, if sketch.is_empty() { 0x0e } else { 0x0a }],
    };
    out.extend(SEED_HASH);
    if words > 1 {
        out.extend((count as u32).to_le_bytes());
        out.extend(if family == Family::Theta { 1_f32 } else { 0.0 }.to_le_bytes());
    }
    if !is_exact {
        out.extend(sketch.theta.to_le_bytes());
    }
    for (hash, summary) in &sketch.entries {
        out.extend(hash.to_le_bytes());
        match family {
            Family::Theta => continue,
            Family::Doubles => out.extend(summary.to_le_bytes()),
            Family::Integers => out.extend((*summary as i32).to_le_bytes()),
        }
        out.push(mode as u8);
    }
    out
}

fn packed(sketch: &Sketch) -> Vec<u8> {
    let hashes = sketch.entries.keys();
    let gaps =
        hashes.clone().zip([&0].into_iter().chain(hashes)).map(|(hash, before)| hash - before);
    let width = u64::BITS - gaps.clone().fold(1, |all, gap| all | gap).leading_zeros();
    let count = sketch.entries.len() as u32;
    let count = &count.to_le_bytes()[..count.ilog2() as usize / 8 + 1];
    let mut out = vec![
        1 + u8::from(sketch.theta < EXACT),
        4,
        THETA_FAMILY,
        width as u8,
        count.len() as u8,
        0x1a,
    ];
    out.extend(SEED_HASH);
    if sketch.theta < EXACT {
        out.extend(sketch.theta.to_le_bytes());
    }
    out.extend(count);
    let (mut pending, mut length) = (0_u128, 0);
    for gap in gaps {
        (pending, length) = (pending << width | u128::from(gap), length + width);
        while length >= 8 {
            length -= 8;
            out.push((pending >> length) as u8);
        }
    }
    out.extend((length > 0).then(|| (pending << (8 - length)) as u8));
    out
}

/// Takes a little-endian number of up to eight bytes off the front.
fn number(rest: &mut &[u8], length: usize) -> Option<u64> {
    let bytes = rest.split_off(..length)?;
    Some(bytes.iter().rev().fold(0, |number, byte| number << 8 | u64::from(*byte)))
}

/// None if the bytes are not a compact sketch of this family. A theta sketch's entries get `summary`.
pub fn read(bytes: &[u8], family: Family, summary: f64) -> Option<Sketch> {
    let (&[words, version, kind, width, count_length, flags, seed @ ..], mut rest) =
        bytes.split_first_chunk::<8>()?;
    (kind == if family == Family::Theta { THETA_FAMILY } else { TUPLE_FAMILY }).then_some(())?;
    let mut sketch = Sketch::default();
    if flags & EMPTY_FLAG != 0 {
        return Some(sketch);
    }
    (seed == SEED_HASH).then_some(())?;
    if (version, family) == (4, Family::Theta) {
        sketch.theta = if words > 1 { number(&mut rest, 8)? } else { EXACT };
        let count = number(&mut rest, count_length.into()).filter(|_| (1..64).contains(&width))?;
        let (mut hash, mut pending, mut length) = (0_u64, 0_u128, 0);
        for _ in 0..count {
            while length < width {
                (pending, length) = (pending << 8 | u128::from(number(&mut rest, 1)?), length + 8);
            }
            length -= width;
            hash = hash.checked_add((pending >> length) as u64 % (1 << width))?;
            sketch.entries.insert(hash, summary);
        }
    } else {
        (version == 3 && (1..=3).contains(&words)).then_some(())?;
        let count = if words > 1 { number(&mut rest, 8)? as u32 } else { 1 };
        sketch.theta = if words > 2 { number(&mut rest, 8)? } else { EXACT };
        for _ in 0..count {
            let hash = number(&mut rest, 8)?;
            let summary = match family {
                Family::Theta => summary,
                Family::Doubles => f64::from_bits(number(&mut rest, 8)?),
                Family::Integers => (number(&mut rest, 4)? as i32).into(),
            };
            number(&mut rest, usize::from(family != Family::Theta))?;
            sketch.entries.insert(hash, summary);
        }
    }
    (rest.is_empty() && (1..=EXACT).contains(&sketch.theta)).then_some(sketch)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_is_read_back_and_damaged_bytes_never_panic() {
        let mut random = fastrand::Rng::with_seed(13);
        for _ in 0..2000 {
            let theta =
                if random.bool() { EXACT } else { random.u64(2..EXACT) >> random.u32(..40) | 2 };
            let entries = (0..random.usize(..5)).map(|_| (random.u64(1..theta), 7.0)).collect();
            let family = random.choice([Family::Theta, Family::Doubles, Family::Integers]).unwrap();
            let sketch = Sketch { theta, entries };
            let mut bytes = write(&sketch, family, Mode::Sum);
            assert_eq!(read(&bytes, family, 7.0), Some(sketch));
            let at = random.usize(..bytes.len());
            bytes[at] = random.u8(..);
            read(&bytes, family, 7.0);
        }
    }
}
