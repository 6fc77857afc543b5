//! Finding plain text in text, and how alike two texts are.

use super::string::byte_of;
use crate::builder::Want::{Bool, Int, Text};
use crate::registry::Registry;

pub fn register(registry: &mut Registry) {
    type Test = fn(&str, &str) -> bool;
    let tests: [(&str, Test); 3] = [
        ("contains", |text, part| text.contains(part)),
        ("startswith", |text, part| text.starts_with(part)),
        ("endswith", |text, part| text.ends_with(part)),
    ];
    for (name, test) in tests {
        registry.function(name, (2, &[Text, Text]), Bool, move |args| {
            args.flags(|row| Some(test(row.text(0)?, row.text(1)?)))
        });
    }
    registry.function("instr", (2, &[Text, Text]), Int, |args| {
        args.ints(|row| Some(locate(row.text(1)?, row.text(0)?, 1)))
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
                1.. => text.split(separator).nth(skipped),
                _ => text.split(separator).collect::<Vec<_>>().into_iter().nth_back(skipped),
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
    registry.function("soundex", (1, &[Text]), Text, |args| {
        args.delegate(&datafusion_spark::function::string::soundex())
    });
}

fn locate(part: &str, text: &str, from: i32) -> i32 {
    if from < 1 {
        return 0;
    }
    if part.is_empty() {
        return 1;
    }
    let rest = &text[byte_of(text, from as usize - 1)..];
    rest.find(part).map_or(0, |at| from + rest[..at].chars().count() as i32)
}

/// Occurrences of the separator may overlap.
fn substring_index<'a>(text: &'a str, separator: &str, count: i32) -> &'a str {
    if separator.is_empty() || count == 0 {
        return "";
    }
    let windows = text.as_bytes().windows(separator.len()).enumerate();
    let mut places =
        windows.filter(|(_, window)| *window == separator.as_bytes()).map(|(at, _)| at);
    let skipped = count.unsigned_abs() as usize - 1;
    if count > 0 {
        places.nth(skipped).map_or(text, |at| &text[..at])
    } else {
        places.nth_back(skipped).map_or(text, |at| &text[at + separator.len()..])
    }
}
