//! Finds a file's separator, quoting and header row from its first lines.

use std::collections::HashSet;

use lacrime_spec::dataset::{Dataset, Quotes};

use super::head::Head;
use super::header::{ROWS_SEEN, Row, TopRows};
use crate::csv::{Kernel, Tokens, check_quotes, is_break};
use crate::plan::Dialect;
use crate::respelling::STAND_IN;
use crate::values::{Fields, Form};

/// In the order of preference: a tab or a semicolon is seldom in every row by chance.
const SEPARATORS: [u8; 4] = *b"\t;,|";

/// The first rows, as one dialect reads them.
pub struct Reading {
    pub dialect: Dialect,
    pub top: TopRows,
    /// Whether no quote was out of place.
    sound: bool,
}

impl Reading {
    fn new(head: &Head, from: usize, dialect: Dialect) -> Reading {
        let text = &head.text[from..];
        let mut tokens = Tokens::default();
        tokens.find(Kernel::best(), text, dialect.syntax(), false);
        let starts = tokens.starts();
        let mut sound = !head.is_whole || tokens.last_row_end(text).unwrap_or(0) == text.len();
        let mut rows: Vec<Row> = Vec::new();
        let (mut first, mut scratch) = (0, Vec::new());
        for last in (1..starts.len()).filter(|&last| is_break(text[starts[last] as usize - 1])) {
            let bounds = &starts[std::mem::replace(&mut first, last)..=last];
            let (start, end) = (bounds[0] as usize, starts[last] as usize);
            if tokens.summary.text_after_quote {
                sound &= check_quotes(text, bounds, &dialect).is_ok();
            }
            if rows.len() == ROWS_SEEN {
                if tokens.summary.text_after_quote {
                    continue;
                } else {
                    break;
                }
            }
            if dialect.drops(&text[start..end - 1]) {
                let ends_crlf = end - start == 1 && text[..end].ends_with(b"\r\n");
                rows.last_mut().into_iter().for_each(|row| row.before_gap |= !ends_crlf);
                continue;
            }
            let fields = Fields {
                padded: text,
                starts: bounds,
                firsts: &[],
                quotes: dialect.quotes,
                has_escapes: true,
            };
            let cell = |index: usize| {
                let (value, form, _) = fields.value(index as u32, &mut scratch);
                let cell = head.decode(value);
                // After `, ` a quote opens nothing, but a name is surely meant without it.
                let bare = cell.trim().strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
                bare.filter(|_| form == Form::Bare).unwrap_or(&cell).trim().to_owned()
            };
            let cells = (0..bounds.len() - 1).map(cell).collect();
            rows.push(Row { start: from + start, end: from + end, cells, before_gap: false });
        }
        Reading { top: TopRows { rows, separator: dialect.separator }, dialect, sound }
    }
}

/// Whether a file is named as Spark names its output, such as `part-00000-5e1d-c000.csv`.
pub fn is_sparks_part(name: &str) -> bool {
    let is_counter = |piece: &str| matches!(piece.as_bytes(), [b'c', digits @ ..] if digits.len() == 3 && digits.iter().all(u8::is_ascii_digit));
    name.starts_with("part-") && name.split(['-', '.']).any(is_counter)
}

/// Reads the head from `from` on, in the dialect that fits it best.
pub fn best_reading(
    head: &Head,
    mut from: usize,
    dataset: &Dataset,
    names: &HashSet<String>,
) -> Reading {
    let mut separators = SEPARATORS.to_vec();
    // Excel's way of naming the separator.
    if let [b's', b'e', b'p', b'=', separator, b'\r' | b'\n', ..] = head.text[from..]
        && (separator == b'\t' || separator.is_ascii_punctuation() && separator != b'"')
    {
        (separators, from) = (vec![separator], from + 6);
    } else if let Some(separator) = &dataset.separator {
        separators = vec![if let [byte] = *separator.0.as_bytes() { byte } else { STAND_IN }];
    } else {
        separators.retain(|&byte| byte == b',' || memchr::memchr(byte, &head.text).is_some());
    }
    let is_sparks = is_sparks_part(head.stored.location.name());
    let quotings = match dataset.quotes {
        Some(quotes) => vec![quotes],
        None if is_sparks => {
            vec![Quotes::Backslash, Quotes::Doubled]
        }
        None => vec![Quotes::Doubled, Quotes::Backslash],
    };
    let read = |separator: u8, quotes: Quotes| {
        let comment = dataset.comment.clone().unwrap_or_default();
        let dialect = Dialect {
            separator,
            quotes,
            width: 1,
            least_width: 1,
            ragged: dataset.ragged_rows,
            comment,
            header: None,
            keeps_bare_separators: is_sparks,
        };
        Reading::new(head, from, dialect)
    };
    let reading = |&separator: &u8| {
        let first = read(separator, quotings[0]);
        let other = quotings.get(1).filter(|_| !first.sound).map(|&quotes| read(separator, quotes));
        other.filter(|other| other.sound).unwrap_or(first)
    };
    let fit = |reading: &Reading| {
        let (width, rows) = reading.top.usual_width();
        // One word above lines such as `a|b` names a column of lists; it is no title.
        let is_name =
            |row: &Row| matches!(&row.cells[..], [cell] if !cell.contains(' ')) && !row.before_gap;
        let is_lists =
            reading.dialect.separator == b'|' && reading.top.rows.first().is_some_and(is_name);
        let share = if width > 1 && !is_lists { rows * 100 / reading.top.rows.len() } else { 0 };
        let as_declared = dataset.header == Some(false) && width == dataset.columns.len();
        let named =
            if dataset.header == Some(false) { 0 } else { reading.top.best_header(names).1 };
        // A file of one column is taken to have commas.
        (named, as_declared, share, width == 1 && reading.dialect.separator == b',')
    };
    if let [only] = &separators[..] {
        return reading(only);
    }
    let best = separators.iter().rev().map(reading).max_by_key(fit);
    best.unwrap_or_else(|| reading(&b','))
}
