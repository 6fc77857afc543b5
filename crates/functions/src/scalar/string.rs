//! Measuring, cutting, joining and rewriting text. Positions count characters from 1.

use std::sync::Arc;

use datafusion::arrow::array::{Array as _, ArrayRef, AsArray, Int32Array, StringArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use lacrime_types::{Typed, array_of};

use super::string_search::split;
use crate::builder::Want::{Array, Bytes, Int, Long, Text};
use crate::builder::{Builder, Built, element_type};
use crate::kernel::{Args, Row};
use crate::registry::{MANY, Registry, apply};

pub fn register(registry: &mut Registry) {
    measuring(registry);
    cutting(registry);
    joining(registry);
    rewriting(registry);
}

fn measuring(registry: &mut Registry) {
    let bytes = |call: &Builder| {
        if *call.type_of(0) == DataType::Binary {
            Ok(call.given(0))
        } else {
            call.cast(call.arg(0, Text)?, &DataType::Binary)
        }
    };
    registry.compose("length len char_length character_length", 1..=1, |call| {
        match call.type_of(0) {
            DataType::Binary => call.scalar("octet_length", call.args.clone()),
            _ => apply("length", vec![call.arg(0, Text)?], DataType::Int32),
        }
    });
    registry.kernel("length", |args| {
        let texts = args.held(0).as_string::<i32>();
        if !bytes_of(texts).is_ascii() {
            return args.ints(|row| Some(count_letters(row.text(0)?) as i32));
        }
        let lengths = texts.value_offsets().windows(2).map(|ends| ends[1] - ends[0]);
        Ok(Arc::new(Int32Array::new(lengths.collect(), texts.nulls().cloned())))
    });
    for (name, unit) in [("octet_length", 1), ("bit_length", 8)] {
        registry.compose(name, 1..=1, move |call| apply(name, vec![bytes(call)?], DataType::Int32));
        registry.kernel(name, move |args| {
            args.ints(|row| Some((row.bytes(0)?.len() as i32).wrapping_mul(unit)))
        });
    }
    registry.function("ascii", (1, &[Text]), Int, |args| {
        args.ints(|row| Some(row.text(0)?.chars().next().map_or(0, |first| first as i32)))
    });
    registry.function("char chr", (1, &[Long]), Text, |args| {
        args.texts(|row, out| {
            row.long(0).map(|code| out.extend((code >= 0).then_some(char::from(code as u8))))
        })
    });
}

/// The bytes of all rows together.
fn bytes_of(texts: &StringArray) -> &[u8] {
    &texts.values()[texts.offsets()[0] as usize..texts.offsets()[texts.len()] as usize]
}

#[inline]
pub fn count_letters(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().count() }
}

/// The byte at which a character starts, or the end of the text.
pub fn byte_of(text: &str, characters: usize) -> usize {
    if characters >= text.len() || text.as_bytes()[..characters].is_ascii() {
        return characters.min(text.len());
    }
    text.char_indices().nth(characters).map_or(text.len(), |(at, _)| at)
}

/// A negative position counts from the end.
fn substring(text: &str, position: i64, length: i64) -> &str {
    let start = match position {
        1.. => position - 1,
        0 => 0,
        _ => count_letters(text) as i64 + position,
    };
    let rest = &text[byte_of(text, start.max(0) as usize)..];
    &rest[..byte_of(rest, (length + start.min(0)).max(0) as usize)]
}

fn cutting(registry: &mut Registry) {
    const ALL: i64 = i32::MAX as i64;
    registry.function("substring substr", (2, &[Text, Int, Int]), Text, |args| {
        args.strings(|row| {
            Some(substring(row.text(0)?, row.int(1)?.into(), row.int_or(2, i32::MAX)?.into()))
        })
    });
    registry.function("left", (2, &[Text, Int]), Text, |args| {
        args.strings(|row| Some(substring(row.text(0)?, 1, row.int(1)?.into())))
    });
    registry.function("right", (2, &[Text, Int]), Text, |args| {
        args.strings(|row| {
            let (text, length) = (row.text(0)?, i64::from(row.int(1)?));
            Some(if length <= 0 { "" } else { substring(text, -length, ALL) })
        })
    });
    registry.function("overlay", (3, &[Text, Text, Int, Int]), Text, |args| {
        args.texts(|row, out| {
            let (text, new, position, length) =
                (row.text(0)?, row.text(1)?, i64::from(row.int(2)?), row.int_or(3, -1)?);
            let length = if length < 0 { new.chars().count() as i64 } else { length.into() };
            out.extend([
                substring(text, 1, position - 1),
                new,
                substring(text, position + length, ALL),
            ]);
            Some(())
        })
    });
    // With two arguments, the characters to remove come first, except in `btrim`.
    for (name, start, end) in [
        ("trim", true, true),
        ("ltrim", true, false),
        ("rtrim", false, true),
        ("btrim", true, true),
    ] {
        registry.function(name, (1, &[Text, Text]), Text, move |args| {
            if args.count() == 1 {
                return args.strings(|row| Some(without_spaces(row.text(0)?, start, end)));
            }
            let subject = usize::from(name != "btrim");
            args.strings(|row| {
                let (mut text, unwanted) = (row.text(subject)?, row.text(1 - subject)?);
                let is_unwanted = |letter: char| unwanted.chars().any(|other| other == letter);
                if start {
                    text = text.trim_start_matches(is_unwanted);
                }
                Some(if end { text.trim_end_matches(is_unwanted) } else { text })
            })
        });
    }
}

fn without_spaces(text: &str, start: bool, end: bool) -> &str {
    let is_space = |byte: &u8| *byte == b' ';
    let text = if start { &text[text.bytes().take_while(is_space).count()..] } else { text };
    if end { &text[..text.len() - text.bytes().rev().take_while(is_space).count()] } else { text }
}

fn joining(registry: &mut Registry) {
    registry.compose("concat", 0..=MANY, |call| {
        let all = |test: fn(&DataType) -> bool| {
            call.count() > 0 && call.args.iter().all(|arg| test(&arg.data_type))
        };
        if call.args.iter().any(|arg| matches!(arg.data_type, DataType::List(_))) {
            let (arrays, data_type) = call.unify(call.args.clone())?;
            apply("concat_arrays", arrays, data_type)
        } else if all(|given| *given == DataType::Binary) {
            apply("concat_bytes", call.args_as(&[Bytes])?, DataType::Binary)
        } else {
            apply(
                "concat",
                (0..call.count())
                    .map(|position| call.arg(position, Text))
                    .collect::<Result<_, _>>()?,
                DataType::Utf8,
            )
        }
    });
    registry.kernel("concat", |args| {
        args.texts(|row, out| {
            (0..args.count())
                .try_for_each(|position| row.text(position).map(|text| out.push_str(text)))
        })
    });
    registry.kernel("concat_bytes", |args| {
        args.bytes(|row, out| {
            (0..args.count()).try_for_each(|position| {
                row.bytes(position).map(|bytes| out.extend_from_slice(bytes))
            })
        })
    });
    registry.compose("concat_ws", 1..=MANY, |call| {
        let part = |position: usize| match call.type_of(position) {
            DataType::List(_) if position > 0 => texts(call, position),
            _ => call.arg(position, Text),
        };
        apply("concat_ws", (0..call.count()).map(part).collect::<Result<_, _>>()?, DataType::Utf8)
    });
    registry.kernel("concat_ws", concat_ws);
    registry.compose("array_join", 2..=3, |call| {
        let mut args = vec![texts(call, 0)?, call.arg(1, Text)?];
        args.extend(call.args.get(2).map(|_| call.arg(2, Text)).transpose()?);
        apply("array_join", args, DataType::Utf8)
    });
    registry.kernel("array_join", |args| {
        let elements = args.elements(0).as_string::<i32>();
        args.texts(|row, out| {
            let stand_in = if row.has(2) { Some(row.text(2)?) } else { None };
            let parts = row.list(0)?.filter_map(|at| {
                if elements.is_valid(at) { Some(elements.value(at)) } else { stand_in }
            });
            join(row, parts, row.text(1)?, out)
        })
    });
    registry
        .compose("elt", 2..=MANY, |call| apply("elt", call.args_as(&[Int, Text])?, DataType::Utf8));
    registry.kernel("elt", |args| {
        args.strings(|row| {
            row.text(usize::try_from(row.int(0)?).ok().filter(|n| (1..args.count()).contains(n))?)
        })
    });
    registry.function("repeat", (2, &[Text, Int]), Text, |args| {
        args.strings(|row| repeat(row, row.text(0)?, row.int(1)?))
    });
    registry.function("space", (1, &[Int]), Text, |args| {
        args.strings(|row| repeat(row, " ", row.int(0)?))
    });
    for (name, before) in [("lpad", true), ("rpad", false)] {
        registry.function(name, (2, &[Text, Int, Text]), Text, move |args| {
            args.texts(|row, out| {
                let (text, width, padding) =
                    (row.text(0)?, row.int(1)?.max(0) as usize, row.text_or(2, " ")?);
                let text = &text[..byte_of(text, width)];
                let missing = if padding.is_empty() { 0 } else { width - count_letters(text) };
                row.room_for_bytes(missing)?;
                out.push_str(if before { "" } else { text });
                out.extend(padding.chars().cycle().take(missing));
                out.push_str(if before { text } else { "" });
                Some(())
            })
        });
    }
}

fn texts(call: &Builder, position: usize) -> Built {
    let list = call.arg(position, Array)?;
    if element_type(&list.data_type).is_nested() {
        return Err(call.wrong_type(position, "an array of strings"));
    }
    call.cast(list, &array_of(DataType::Utf8))
}

fn concat_ws(args: &Args) -> Result<ArrayRef> {
    let lists: Vec<Option<&StringArray>> = (0..args.count())
        .map(|position| {
            args.held(position).as_list_opt::<i32>().map(|list| list.values().as_string())
        })
        .collect();
    let mut parts: Vec<&str> = Vec::new();
    args.texts(|row, out| {
        let separator = row.text(0)?;
        parts.clear();
        for (position, elements) in lists.iter().enumerate().skip(1) {
            match elements {
                Some(elements) => {
                    let list = row.list(position).unwrap_or_default();
                    parts.extend(
                        list.filter(|at| elements.is_valid(*at)).map(|at| elements.value(at)),
                    );
                }
                None => parts.extend(row.text(position)),
            }
        }
        join(row, parts.iter().copied(), separator, out)
    })
}

/// Asks for room at each part, since many parts and a long separator multiply.
fn join<'a>(
    row: Row,
    parts: impl Iterator<Item = &'a str>,
    separator: &str,
    out: &mut String,
) -> Option<()> {
    let mut before = "";
    for part in parts {
        row.room_for_bytes(out.len() + before.len() + part.len())?;
        out.push_str(std::mem::replace(&mut before, separator));
        out.push_str(part);
    }
    Some(())
}

fn repeat(row: Row, text: &str, times: i32) -> Option<String> {
    let times = times.max(0) as usize;
    row.room_for_bytes(text.len().saturating_mul(times))?;
    Some(text.repeat(times))
}

fn rewriting(registry: &mut Registry) {
    registry.function("lower lcase", (1, &[Text]), Text, |args| {
        change_case(args, <[u8]>::to_ascii_lowercase, str::to_lowercase)
    });
    registry.function("upper ucase", (1, &[Text]), Text, |args| {
        change_case(args, <[u8]>::to_ascii_uppercase, str::to_uppercase)
    });
    registry.function("initcap", (1, &[Text]), Text, |args| {
        args.texts(|row, out| {
            let text = row.text(0)?;
            if text.is_ascii() {
                let before = std::iter::once(b' ').chain(text.bytes());
                out.extend(text.chars().zip(before).map(|(letter, before)| match before {
                    b' ' => letter.to_ascii_uppercase(),
                    _ => letter.to_ascii_lowercase(),
                }));
                return Some(());
            }
            for word in text.split_inclusive(' ') {
                let first = word.chars().next()?;
                push_title_case(first, out);
                out.extend(word.to_lowercase().chars().skip(first.to_lowercase().len()));
            }
            Some(())
        })
    });
    registry.compose("reverse", 1..=1, |call| match call.type_of(0) {
        list @ DataType::List(_) => apply("reverse_array", vec![call.given(0)], list.clone()),
        _ => apply("reverse", vec![call.arg(0, Text)?], DataType::Utf8),
    });
    registry.kernel("reverse", |args| {
        args.texts(|row, out| row.text(0).map(|text| out.extend(text.chars().rev())))
    });
    registry.function("replace", (2, &[Text, Text, Text]), Text, |args| {
        args.texts(|row, out| {
            let (text, old, new) = (row.text(0)?, row.text(1)?, row.text_or(2, "")?);
            if old.is_empty() {
                return join(row, [text].into_iter(), new, out);
            }
            join(row, split(text, old), new, out)
        })
    });
    registry.function("translate", (3, &[Text, Text, Text]), Text, |args| {
        args.texts(|row, out| {
            let (text, from, to) = (row.text(0)?, row.text(1)?, row.text(2)?);
            let replaced = |letter: char| {
                from.chars()
                    .position(|other| other == letter)
                    .map_or(Some(letter), |at| to.chars().nth(at))
            };
            out.extend(text.chars().filter_map(replaced));
            Some(())
        })
    });
    registry.function("quote", (1, &[Text]), Text, |args| {
        args.strings(|row| Some(format!("'{}'", row.text(0)?.replace('\'', r"\'"))))
    });
    registry.compose("mask", 1..=5, |call| {
        let mut args = vec![call.arg(0, Text)?];
        for (position, default) in [Some("X"), Some("x"), Some("n"), None].into_iter().enumerate() {
            let given = call.arg_or(position + 1, Text, default)?.literal();
            let is_one_letter = |given: &ScalarValue| {
                given.try_as_str().flatten().is_none_or(|text| text.chars().count() == 1)
            };
            let letter = given.filter(is_one_letter).ok_or_else(|| {
                call.refuse("each replacement must be one constant character, or null")
            })?;
            args.push(Typed::constant(letter));
        }
        apply("mask", args, DataType::Utf8)
    });
    registry.kernel("mask", |args| {
        args.texts(|row, out| {
            for letter in row.text(0)?.chars() {
                let class = [
                    letter.is_uppercase(),
                    letter.is_lowercase() && !matches!(letter, 'ª' | 'º'),
                    letter.is_ascii_digit(),
                ]
                .iter()
                .position(|is| *is)
                .unwrap_or(3);
                out.push(
                    row.text(class + 1).and_then(|mask| mask.chars().next()).unwrap_or(letter),
                );
            }
            Some(())
        })
    });
}

/// For a few letters, the form that starts a word is not the capital.
fn push_title_case(letter: char, out: &mut String) {
    match letter {
        'Ǆ'..='ǆ' => out.push('ǅ'),
        'Ǉ'..='ǉ' => out.push('ǈ'),
        'Ǌ'..='ǌ' => out.push('ǋ'),
        'Ǳ'..='ǳ' => out.push('ǲ'),
        '\u{10d0}'..='\u{10ff}' => out.push(letter),
        'ŉ' => out.extend(letter.to_uppercase()),
        _ => {
            let mut capital = letter.to_uppercase();
            out.extend(capital.next());
            out.extend(capital.flat_map(char::to_lowercase));
        }
    }
}

fn change_case(
    args: &Args,
    ascii: fn(&[u8]) -> Vec<u8>,
    unicode: fn(&str) -> String,
) -> Result<ArrayRef> {
    let texts = args.held(0).as_string::<i32>();
    let (first, bytes) = (texts.offsets()[0], bytes_of(texts));
    if !bytes.is_ascii() {
        return args.strings(|row| row.text(0).map(unicode));
    }
    let offsets = OffsetBuffer::new(texts.offsets().iter().map(|offset| offset - first).collect());
    Ok(Arc::new(StringArray::try_new(offsets, ascii(bytes).into(), texts.nulls().cloned())?))
}
