//! Finding plain text in text, and how alike two texts are.

use datafusion::arrow::array::AsArray;

use super::like::holds_in_order;
use super::string::{byte_of, count_letters};
use crate::builder::Want::{Bool, Double, Int, Text};
use crate::registry::Registry;

pub fn register(registry: &mut Registry) {
    type Test = fn(&str, &str) -> bool;
    let tests: [(&str, Test); 2] = [
        ("startswith", |text, part| text.starts_with(part)),
        ("endswith", |text, part| text.ends_with(part)),
    ];
    for (name, test) in tests {
        registry.function(name, (2, &[Text, Text]), Bool, move |args| {
            args.flags(|row| Some(test(row.text(0)?, row.text(1)?)))
        });
    }
    registry.function("contains", (2, &[Text, Text]), Bool, |args| match args.row(0).text(1) {
        Some(part) if args.is_constant(1) && !part.is_empty() => {
            Ok(holds_in_order(args.array(0)?.as_string(), &[part]))
        }
        _ => args.flags(|row| Some(find(row.text(0)?, row.text(1)?).is_some())),
    });
    registry.function("instr", (2, &[Text, Text, Int, Int]), Int, |args| {
        args.ints(|row| match (row.text(0)?, row.text(1)?, row.int_or(2, 1)?, row.int_or(3, 1)?) {
            (text, part, 1, 1) => Some(locate(part, text, 1)),
            (text, part, from, occurrence @ 1..) => {
                Some(locate_nth(part, text, from, occurrence as usize))
            }
            _ => row.fail("`instr`: occurrences are counted from 1".to_owned()),
        })
    });
    registry.function("locate position", (2, &[Text, Text, Int]), Int, |args| {
        args.ints(|row| match row.int_or(2, 1) {
            Some(from) => Some(locate(row.text(0)?, row.text(1)?, from)),
            None => Some(0),
        })
    });
    registry.function("find_in_set", (2, &[Text, Text]), Int, |args| {
        args.ints(|row| {
            let wanted = row.text(0)?;
            Some(
                row.text(1)?
                    .split(',')
                    .position(|item| item == wanted)
                    .map_or(0, |at| at as i32 + 1),
            )
        })
    });
    registry.function("substring_index", (3, &[Text, Text, Int]), Text, |args| {
        args.strings(|row| Some(substring_index(row.text(0)?, row.text(1)?, row.int(2)?)))
    });
    registry.function("split_part", (3, &[Text, Text, Int]), Text, |args| {
        args.strings(|row| {
            let (text, separator, n) = (row.text(0)?, row.text(1)?, row.int(2)?);
            let skipped = n.unsigned_abs().saturating_sub(1) as usize;
            let part = match n {
                0 => {
                    return row.fail(
                        "`split_part`: parts are counted from 1, or from -1 at the end".to_owned(),
                    );
                }
                _ if separator.is_empty() => (skipped == 0).then_some(text),
                1.. => split(text, separator).nth(skipped),
                _ => split(text, separator).collect::<Vec<_>>().into_iter().nth_back(skipped),
            };
            Some(part.unwrap_or_default())
        })
    });
    registry.function("levenshtein", (2, &[Text, Text, Int]), Int, |args| {
        args.ints(|row| {
            let distance = strsim::levenshtein(row.text(0)?, row.text(1)?) as i32;
            Some(if distance > row.int_or(2, i32::MAX)? { -1 } else { distance })
        })
    });
    registry.function("jaro_winkler_similarity", (2, &[Text, Text]), Double, |args| {
        args.doubles(|row| Some(jaro_winkler(row.text(0)?, row.text(1)?)))
    });
    registry.function("luhn_check", (1, &[Text]), Bool, |args| {
        args.flags(|row| {
            let mut digits = row.text(0)?.chars().rev().zip([1, 2].into_iter().cycle());
            let sum = digits.try_fold(0, |sum, (digit, weight)| {
                digit
                    .to_digit(10)
                    .map(|digit| (sum + digit * weight % 10 + digit * weight / 10) % 10)
            });
            Some(sum == Some(0) && !row.text(0)?.is_empty())
        })
    });
    registry.function("soundex", (1, &[Text]), Text, |args| {
        args.delegate(&datafusion_spark::function::string::soundex())
    });
}

/// As `str::find`, which takes longer to prepare a search than this takes for a short text.
#[inline]
fn find(text: &str, part: &str) -> Option<usize> {
    match part.as_bytes() {
        [byte] => memchr::memchr(*byte, text.as_bytes()),
        part => memchr::memmem::find(text.as_bytes(), part),
    }
}

/// As `str::split`, for a separator that is not empty.
pub fn split<'a>(text: &'a str, separator: &str) -> impl Iterator<Item = &'a str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let (text, end) = (rest?, find(rest?, separator));
        rest = end.map(|end| &text[end + separator.len()..]);
        Some(&text[..end.unwrap_or(text.len())])
    })
}

fn locate(part: &str, text: &str, from: i32) -> i32 {
    if from < 1 {
        return 0;
    }
    if part.is_empty() {
        return 1;
    }
    let rest = &text[byte_of(text, from as usize - 1)..];
    find(rest, part).map_or(0, |at| from + count_letters(&rest[..at]) as i32)
}

/// Occurrences may overlap. A negative `from` counts from the end, and searches backwards.
fn locate_nth(part: &str, text: &str, from: i32, occurrence: usize) -> i32 {
    if from == 0 || part.is_empty() {
        return i32::from(from != 0);
    }
    let places =
        (1..).zip(text.char_indices()).filter(|(_, (at, _))| text[*at..].starts_with(part));
    let places: Vec<i32> = places.map(|(place, _)| place).collect();
    let found = if from > 0 {
        places.iter().filter(|place| **place >= from).nth(occurrence - 1)
    } else {
        let last = text.chars().count() as i32 + from + 1;
        places.iter().rev().filter(|place| **place <= last).nth(occurrence - 1)
    };
    found.copied().unwrap_or(0)
}

/// As Spark has it: half a transposition counts, and a common prefix always adds to the score.
fn jaro_winkler(left: &str, right: &str) -> f64 {
    if left == right {
        return 1.0;
    }
    let [left, right] = [left, right].map(|text| text.encode_utf16().collect::<Vec<_>>());
    let (long, short) = if left.len() > right.len() { (&left, &right) } else { (&right, &left) };
    let (reach, mut taken) = ((long.len() / 2).saturating_sub(1), vec![false; long.len()]);
    let matched = short.iter().enumerate().filter(|(at, unit)| {
        let mut near = at.saturating_sub(reach)..long.len().min(at + reach + 1);
        near.find(|other| !taken[*other] && long[*other] == **unit)
            .map(|other| taken[other] = true)
            .is_some()
    });
    let matched: Vec<&u16> = matched.map(|(_, unit)| unit).collect();
    let partners = long.iter().zip(taken).filter(|(_, is_taken)| *is_taken);
    let swapped = partners.zip(&matched).filter(|((unit, _), other)| unit != *other).count() as f64;
    let count = matched.len() as f64;
    if count == 0.0 {
        return 0.0;
    }
    let jaro =
        (count / left.len() as f64 + count / right.len() as f64 + (count - swapped / 2.0) / count)
            / 3.0;
    let prefix = left.iter().zip(&right).take(4).take_while(|(left, right)| left == right).count();
    jaro + 0.1 * prefix as f64 * (1.0 - jaro)
}

/// Occurrences of the separator may overlap.
fn substring_index<'a>(text: &'a str, separator: &str, count: i32) -> &'a str {
    if separator.is_empty() || count == 0 {
        return "";
    }
    let windows = text.as_bytes().windows(separator.len()).enumerate();
    let mut places =
        windows.filter(|(_, window)| window.iter().eq(separator.as_bytes())).map(|(at, _)| at);
    let skipped = count.unsigned_abs() as usize - 1;
    if count > 0 {
        places.nth(skipped).map_or(text, |at| &text[..at])
    } else {
        places.nth_back(skipped).map_or(text, |at| &text[at + separator.len()..])
    }
}
