//! The functions that take a regular expression.

use std::rc::Rc;

use datafusion::arrow::array::ArrayRef;
use datafusion::error::Result;

use crate::builder::Want::{Bool, Int, Regex, Text, Texts};
use crate::java::regex::{Groups, JavaRegex, compiled};
use crate::kernel::{Args, Memo, Row};
use crate::registry::Registry;

pub fn register(registry: &mut Registry) {
    registry.function("rlike regexp regexp_like", (2, &[Text, Regex]), Bool, |args| {
        let mut regex = Memo::new(compiled);
        args.flags(|row| {
            let text = row.text(0)?;
            row.check(regex.get(row, 1)?.is_match(text))
        })
    });
    registry.function("regexp_extract", (2, &[Text, Regex, Int]), Text, |args| {
        let mut regex = Memo::new(compiled);
        args.texts(|row, out| {
            extract(row, &mut regex, row.int_or(2, 1)?, &mut |found| {
                out.push_str(found);
                false
            })
        })
    });
    registry.function("regexp_extract_all", (2, &[Text, Regex, Int]), Texts, |args| {
        let mut regex = Memo::new(compiled);
        args.text_lists(|row, out| {
            extract(row, &mut regex, row.int_or(2, 1)?, &mut |found| {
                out.push(found);
                true
            })
        })
    });
    registry.function("regexp_substr", (2, &[Text, Regex]), Text, |args| {
        let mut regex = Memo::new(compiled);
        args.strings(|row| {
            let mut first = None;
            extract(row, &mut regex, 0, &mut |found| first.replace(found).is_some())?;
            first.filter(|found| !found.is_empty())
        })
    });
    registry.function("regexp_count", (2, &[Text, Regex]), Int, |args| {
        let mut regex = Memo::new(compiled);
        args.ints(|row| {
            let mut count = 0;
            extract(row, &mut regex, 0, &mut |_| {
                count += 1;
                true
            })?;
            Some(count)
        })
    });
    // Spark takes the number of a group, but gives the place of the whole match.
    registry.function("regexp_instr", (2, &[Text, Regex, Int]), Int, |args| {
        let mut regex = Memo::new(compiled);
        args.ints(|row| {
            let (text, mut start) = (row.int_or(2, 0).and(row.text(0))?, None);
            row.check(regex.get(row, 1)?.each_match(text, false, &mut |groups| {
                start = groups[0].as_ref().map(|span| span.start);
                false
            }))?;
            Some(start.map_or(0, |start| text[..start].chars().count() as i32 + 1))
        })
    });
    registry.function("regexp_replace", (3, &[Text, Regex, Text, Int]), Text, replace);
    registry.function("split", (2, &[Text, Regex, Int]), Texts, |args| {
        let mut splitter = Memo::new(Splitter::new);
        args.text_lists(|row, out| {
            let (text, limit) = (row.text(0)?, row.int_or(2, -1)?);
            row.check(splitter.get(row, 1)?.split(
                text,
                if limit > 0 { limit as usize } else { usize::MAX },
                out,
            ))
        })
    });
}

/// Visits one group of each match. A group that took no part is empty.
fn extract<'a>(
    row: Row<'a>,
    regex: &mut Memo<'a, Rc<JavaRegex>>,
    group: i32,
    visit: &mut dyn FnMut(&'a str) -> bool,
) -> Option<()> {
    let (text, regex) = (row.text(0)?, regex.get(row, 1)?);
    let mut visit_group = |groups: &Groups| {
        let Some(span) = usize::try_from(group).ok().and_then(|group| groups.get(group)) else {
            let count = regex.group_names.len() - 1;
            row.fail::<()>(format!(
                "group {group} was asked of a regular expression that has {count}; \
                 group 0 is the whole match"
            ));
            return false;
        };
        visit(span.clone().map_or("", |span| &text[span]))
    };
    row.check(regex.each_match(text, group != 0, &mut visit_group))
}

fn replace(args: &Args) -> Result<ArrayRef> {
    let mut regex = Memo::new(compiled);
    args.texts(|row, out| {
        let (text, replacement, position) = (row.text(0)?, row.text(2)?, row.int_or(3, 1)?);
        let regex = regex.get(row, 1)?;
        if position < 1 {
            return row.fail("`regexp_replace`: the position must be positive".to_owned());
        }
        let (head, text) = text.split_at(super::string::byte_of(text, position as usize - 1));
        out.push_str(head);
        if text.is_empty() && position > 1 {
            return Some(());
        }
        let mut copied = 0;
        row.check(regex.each_match(text, replacement.contains('$'), &mut |groups| {
            let span = groups[0].clone().unwrap_or_default();
            out.push_str(&text[copied..span.start]);
            copied = span.end;
            let group = |number: usize| groups[number].clone().map_or("", |span| &text[span]);
            let expanded = expand(replacement, &regex.group_names, &group, out);
            let wrong = || {
                row.fail(format!(
                    "`regexp_replace`: in the replacement `{replacement}`, \
                     `$` must name a group and `\\` must precede a character"
                ))
            };
            expanded.or_else(wrong).and_then(|()| row.room_for_bytes(out.len())).is_some()
        }))?;
        out.push_str(&text[copied..]);
        Some(())
    })
}

/// Java's replacement syntax: `$1`, `${name}`, and a backslash to quote.
fn expand<'a>(
    replacement: &str,
    names: &[Option<String>],
    group: &dyn Fn(usize) -> &'a str,
    out: &mut String,
) -> Option<()> {
    let mut letters = replacement.chars().peekable();
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => out.push(letters.next()?),
            '$' if letters.next_if_eq(&'{').is_some() => {
                let name: String = letters.by_ref().take_while(|letter| *letter != '}').collect();
                out.push_str(group(names.iter().position(|known| known.as_ref() == Some(&name))?));
            }
            '$' => {
                let mut number = None;
                let longer = |number: Option<usize>, digit: &char| {
                    Some(number.unwrap_or(0) * 10 + digit.to_digit(10)? as usize)
                };
                while let Some(next) = letters
                    .peek()
                    .and_then(|digit| longer(number, digit))
                    .filter(|next| *next < names.len())
                {
                    number = Some(next);
                    letters.next();
                }
                out.push_str(group(number?));
            }
            _ => out.push(letter),
        }
    }
    Some(())
}

pub enum Splitter {
    Letters,
    At(char),
    Regex(Rc<JavaRegex>),
}

impl Splitter {
    pub fn new(pattern: &str) -> Result<Splitter, String> {
        let letters: Vec<char> = pattern.chars().take(3).collect();
        Ok(match letters[..] {
            [] => Splitter::Letters,
            [letter] if !r".$|()[{^?*+\".contains(letter) => Splitter::At(letter),
            ['\\', letter] if !letter.is_alphanumeric() => Splitter::At(letter),
            _ => Splitter::Regex(compiled(pattern)?),
        })
    }

    /// Appends at most `limit` parts, of which the last is all that is left.
    pub fn split<'a>(
        &self,
        text: &'a str,
        limit: usize,
        parts: &mut Vec<&'a str>,
    ) -> Result<(), String> {
        let (before, mut start) = (parts.len(), 0);
        match self {
            Splitter::At(letter) if letter.is_ascii() => {
                let cuts = text.bytes().enumerate().filter(|(_, byte)| *byte == *letter as u8);
                for (at, _) in cuts.take(limit - 1) {
                    parts.push(&text[std::mem::replace(&mut start, at + 1)..at]);
                }
            }
            Splitter::At(letter) => {
                parts.extend(text.splitn(limit, *letter));
                return Ok(());
            }
            Splitter::Letters => {
                for (at, _) in text.char_indices().skip(1).take(limit - 1) {
                    parts.push(&text[std::mem::replace(&mut start, at)..at]);
                }
            }
            Splitter::Regex(regex) => regex.each_match(text, false, &mut |groups| {
                let span = groups[0].clone().unwrap_or_default();
                let has_room = parts.len() - before + 1 < limit;
                if has_room && span.end > 0 {
                    parts.push(&text[std::mem::replace(&mut start, span.end)..span.start]);
                }
                has_room
            })?,
        }
        parts.push(&text[start..]);
        Ok(())
    }
}
