//! One CSV record as a struct: `from_csv`, `to_csv` and `schema_of_csv`.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, StringArray, StructArray};
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::exec_err;
use datafusion::error::Result;
use lacrime_types::time::Zone;
use lacrime_types::{self as types, Typed, convert, interval, text, type_name};

use super::options::{Options, Times, is_time, schema, schema_text};
use crate::builder::Want::Text;
use crate::builder::{Builder, Built};
use crate::kernel::Args;
use crate::keys::validity;
use crate::registry::{Registry, apply};

const OPTIONS: [&str; 12] = [
    "sep",
    "delimiter",
    "quote",
    "escape",
    "nullValue",
    "emptyValue",
    "ignoreLeadingWhiteSpace",
    "ignoreTrailingWhiteSpace",
    "quoteAll",
    "mode",
    "columnNameOfCorruptRecord",
    "header",
];

pub fn register(registry: &mut Registry) {
    registry.compose("from_csv", 2..=3, |call| {
        let returns = schema(call, 1)?;
        let is_flat = |field: &Arc<Field>| {
            !field.data_type().is_nested() && !interval::is_interval(field.data_type())
        };
        if !matches!(&returns, DataType::Struct(fields) if fields.iter().all(is_flat)) {
            return Err(
                call.refuse("the schema must list fields that are neither nested nor intervals")
            );
        }
        let args = vec![
            call.arg(0, Text)?,
            Typed::constant(type_name(&returns)),
            dialect(call, 2, false)?.0,
        ];
        apply("from_csv", args, returns)
    });
    registry.kernel("from_csv", read);
    registry.compose("to_csv", 1..=2, |call| {
        if !matches!(call.type_of(0), DataType::Struct(_)) {
            return Err(call.wrong_type(0, "a struct"));
        }
        interval::check_fields(&call.args[0]).map_err(|reason| call.refuse(&reason))?;
        apply("to_csv", vec![call.given(0), dialect(call, 1, true)?.0], DataType::Utf8)
    });
    registry.kernel("to_csv", write);
    registry.compose("schema_of_csv", 1..=2, infer);
}

fn dialect(call: &Builder, position: usize, writing: bool) -> Result<(Typed, Dialect), String> {
    let options = Options::of(call, position, &OPTIONS)?;
    Ok((
        options.constant(),
        Dialect::new(&options, writing).map_err(|reason| call.refuse(&reason))?,
    ))
}

struct Dialect {
    separator: String,
    quote: char,
    escape: char,
    null: String,
    empty: String,
    trims_start: bool,
    trims_end: bool,
    quotes_all: bool,
    fails_fast: bool,
    corrupt_field: String,
    times: Times,
}

impl Dialect {
    fn new(options: &Options, writing: bool) -> Result<Dialect, String> {
        let letter = |name: &str, default: char| match options.text(name) {
            None => Ok(default),
            Some("") => Ok('\0'),
            Some(text) => {
                text.parse().map_err(|_| format!("the option `{name}` must be one character"))
            }
        };
        let separator = options.text("sep").or(options.text("delimiter")).unwrap_or(",");
        let separator = separator.replace(r"\t", "\t");
        if separator.is_empty() || separator.contains('\\') {
            return Err(
                r"the separator cannot be empty, or hold a backslash other than in `\t`".to_owned()
            );
        }
        if writing && options.flag("header", false)? {
            return Err("one record has no header; remove the option `header`".to_owned());
        }
        Ok(Dialect {
            separator,
            quote: letter("quote", '"')?,
            escape: letter("escape", '\\')?,
            null: options.text("nullValue").unwrap_or_default().to_owned(),
            empty: options
                .text("emptyValue")
                .unwrap_or(if writing { "\"\"" } else { "" })
                .to_owned(),
            trims_start: options.flag("ignoreLeadingWhiteSpace", writing)?,
            trims_end: options.flag("ignoreTrailingWhiteSpace", writing)?,
            quotes_all: options.flag("quoteAll", false)?,
            fails_fast: options.fails_fast()?,
            corrupt_field: options.corrupt_field(),
            times: Times::new(options, writing)?,
        })
    }

    fn trimmed<'a>(&self, text: &'a str) -> &'a str {
        let text = if self.trims_start { text.trim_start_matches(is_blank) } else { text };
        if self.trims_end { text.trim_end_matches(is_blank) } else { text }
    }

    fn split(&self, record: &str) -> Vec<Option<String>> {
        let (mut cells, mut next) = (Vec::new(), Some(record));
        while let Some(rest) = next {
            let is_padding = |letter: char| {
                self.trims_start && is_blank(letter) && !self.separator.starts_with(letter)
            };
            let cell;
            (cell, next) = match rest.trim_start_matches(is_padding).strip_prefix(self.quote) {
                Some(inside) => self.quoted(inside),
                None => {
                    let (cell, after) = self.until_separator(rest);
                    (Some(self.trimmed(cell).to_owned()).filter(|cell| !cell.is_empty()), after)
                }
            };
            cells.push(cell.filter(|cell| *cell != self.null));
        }
        cells
    }

    fn until_separator<'a>(&self, text: &'a str) -> (&'a str, Option<&'a str>) {
        text.split_once(&self.separator).map_or((text, None), |(cell, after)| (cell, Some(after)))
    }

    /// A quote that neither is escaped nor ends the cell makes it plain text up to the next separator.
    fn quoted<'a>(&self, inside: &'a str) -> (Option<String>, Option<&'a str>) {
        let (mut cell, mut letters, mut next) = (String::new(), inside.chars(), None);
        while let Some(letter) = letters.next() {
            if letter == self.escape && letters.as_str().starts_with([self.quote, self.escape]) {
                cell.extend(letters.next());
            } else if letter == self.quote {
                let stray;
                (stray, next) = self.until_separator(letters.as_str());
                if !stray.chars().all(is_blank) {
                    cell = format!("{letter}{cell}{letter}{stray}");
                }
                break;
            } else {
                cell.push(letter);
            }
        }
        (Some(if cell.is_empty() { self.empty.clone() } else { cell }), next)
    }

    /// The cells as values. Java's parsers are stricter than a cast, so what they refuse is dropped first.
    fn values(&self, cells: &[Option<&str>], to: &DataType) -> Result<ArrayRef> {
        if is_time(to) {
            return Ok(Times::array(cells.iter().map(|cell| self.times.read((*cell)?, to)), to));
        }
        let texts = cells.iter().map(|cell| {
            let cell = (*cell)?;
            let unsigned = cell.strip_prefix(['+', '-']).unwrap_or(cell);
            let is_valid = match to {
                DataType::Boolean => {
                    ["true", "false"].iter().any(|word| cell.eq_ignore_ascii_case(word))
                }
                DataType::Decimal128(..) => {
                    return (cell.trim() == cell).then(|| cell.replace(',', ""));
                }
                _ if to.is_integer() => unsigned.bytes().all(|digit| digit.is_ascii_digit()),
                _ if to.is_floating() => {
                    cell.contains(|digit: char| digit.is_ascii_digit())
                        || matches!(cell, "Inf" | "-Inf")
                        || matches!(unsigned.trim(), "NaN" | "Infinity")
                }
                _ => true,
            };
            is_valid.then(|| cell.to_owned())
        });
        convert(&(Arc::new(texts.collect::<StringArray>()) as ArrayRef), to, Zone::UTC)
    }

    fn write_cell(&self, cell: Option<&str>, is_first: bool, out: &mut String) {
        let text = cell.map_or(&self.null[..], |cell| self.trimmed(cell));
        if text.is_empty() && cell.is_some() {
            return out.push_str(&self.empty);
        }
        let needs_quotes = text.contains(&self.separator)
            || text.contains([self.quote, '\n', '\r'])
            || (is_first && text.starts_with('#'));
        if !needs_quotes && !self.quotes_all {
            return out.push_str(text);
        }
        out.push(self.quote);
        for letter in text.chars() {
            out.extend([self.quote, self.escape].contains(&letter).then_some(self.escape));
            out.push(letter);
        }
        out.push(self.quote);
    }
}

fn is_blank(letter: char) -> bool {
    letter <= ' '
}

fn read(args: &Args) -> Result<ArrayRef> {
    let DataType::Struct(fields) = &args.returns else { return exec_err!("expected a struct") };
    let dialect = Options::in_kernel(args, |options| Dialect::new(options, false))?;
    let texts: Vec<Option<&str>> = (0..args.rows).map(|index| args.row(index).text(0)).collect();
    let records: Vec<_> =
        texts.iter().map(|text| text.map_or(Vec::new(), |text| dialect.split(text))).collect();
    let corrupt = fields.find(&dialect.corrupt_field).map(|(position, _)| position);
    let width = fields.len() - usize::from(corrupt.is_some());
    let mut malformed: Vec<bool> = records.iter().map(|cells| cells.len() != width).collect();
    let mut columns = Vec::new();
    for field in fields.iter().filter(|field| *field.name() != dialect.corrupt_field) {
        let cells: Vec<_> =
            records.iter().map(|cells| cells.get(columns.len())?.as_deref()).collect();
        let values = dialect.values(&cells, field.data_type())?;
        (0..args.rows)
            .for_each(|row| malformed[row] |= cells[row].is_some() && values.is_null(row));
        columns.push(values);
    }
    let bad: StringArray =
        texts.iter().zip(malformed).map(|(text, is_bad)| text.filter(|_| is_bad)).collect();
    if let Some(text) = bad.iter().flatten().next().filter(|_| dialect.fails_fast) {
        return exec_err!("`from_csv`: `{text}` does not fit the schema, and the mode is FAILFAST");
    }
    if let Some(position) = corrupt {
        columns.insert(position, Arc::new(bad));
    }
    let nulls = texts.iter().map(Option::is_some).collect();
    Ok(Arc::new(StructArray::try_new_with_length(fields.clone(), columns, Some(nulls), args.rows)?))
}

/// Nested values are spelt as a cast spells them, except that a null leaves a gap.
fn texts(values: &ArrayRef, dialect: &Dialect) -> Result<Vec<Option<String>>> {
    let (parts, offsets, brackets) = match values.data_type() {
        DataType::List(_) => (
            vec![values.as_list::<i32>().values()],
            Some(values.as_list::<i32>().value_offsets()),
            "[]",
        ),
        DataType::Map(..) => (
            vec![values.as_map().keys(), values.as_map().values()],
            Some(values.as_map().value_offsets()),
            "{}",
        ),
        DataType::Struct(_) => (values.as_struct().columns().iter().collect(), None, "{}"),
        time if is_time(time) => return dialect.times.write(values),
        _ => {
            let texts = convert(values, &DataType::Utf8, Zone::UTC)?;
            return Ok(texts
                .as_string::<i32>()
                .iter()
                .map(|text| text.map(str::to_owned))
                .collect());
        }
    };
    let parts = parts.into_iter().map(|part| texts(part, dialect)).collect::<Result<Vec<_>>>()?;
    let join = |texts: &mut dyn Iterator<Item = Option<String>>, mark: &str| {
        let mut out = String::new();
        for (position, text) in texts.enumerate() {
            let text = text.or_else(|| Some(dialect.null.clone()).filter(|null| !null.is_empty()));
            out += if position > 0 { mark } else { "" };
            out.extend(text.iter().flat_map(|text| [if position > 0 { " " } else { "" }, text]));
        }
        out
    };
    let across = |at: usize, mark: &str| join(&mut parts.iter().map(|part| part[at].clone()), mark);
    let valid = validity(values);
    let rows = (0..values.len()).map(|row| {
        let inside = match offsets.map(|offsets| offsets[row] as usize..offsets[row + 1] as usize) {
            Some(span) if parts.len() == 1 => join(&mut parts[0][span].iter().cloned(), ","),
            Some(span) => join(&mut span.map(|at| Some(across(at, " ->"))), ","),
            None => across(row, ","),
        };
        valid(row).then(|| format!("{}{inside}{}", &brackets[..1], &brackets[1..]))
    });
    Ok(rows.collect())
}

fn write(args: &Args) -> Result<ArrayRef> {
    let dialect = Options::in_kernel(args, |options| Dialect::new(options, true))?;
    let columns = args.held(0).as_struct().columns().iter().map(|column| texts(column, &dialect));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    args.texts(|row, out| {
        let (at, start) = (row.valid(0)?, out.len());
        for (position, column) in columns.iter().enumerate() {
            out.push_str(if position > 0 { &dialect.separator } else { "" });
            dialect.write_cell(column[at].as_deref(), position == 0, out);
        }
        (out.len() > start).then_some(())
    })
}

fn infer(call: &Builder) -> Built {
    let (record, dialect) = (call.constant_text(0)?, dialect(call, 1, false)?.1);
    let has_date_format = Options::of(call, 1, &OPTIONS)?.text("dateFormat").is_some();
    let type_of = |cell: &str| {
        let fits = |to: &DataType| {
            dialect.values(&[Some(cell)], to).is_ok_and(|values| values.is_valid(0))
        };
        let digits = cell.trim_start_matches(['+', '-']).trim_end_matches('.');
        let whole = text::parse_decimal(cell, 38, 0)
            .filter(|_| digits.bytes().all(|digit| digit.is_ascii_digit()));
        let decimal = whole.map(|whole| {
            DataType::Decimal128(whole.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1, 0)
        });
        let date = (has_date_format || (cell.len() == 10 && !cell.contains([' ', 'T'])))
            .then_some(DataType::Date32);
        let candidates = [
            Some(DataType::Int32),
            Some(DataType::Int64),
            decimal,
            Some(DataType::Float64),
            date,
            Some(types::timestamp(call.time_zone)),
            Some(DataType::Boolean),
        ];
        candidates.into_iter().flatten().find(fits)
    };
    let fields = dialect.split(&record).into_iter().enumerate().map(|(position, cell)| {
        let data_type = cell.and_then(|cell| type_of(&cell)).unwrap_or(DataType::Utf8);
        Field::new(format!("_c{position}"), data_type, true)
    });
    Ok(Typed::constant(schema_text(&DataType::Struct(fields.collect()))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_written_record_is_split_into_its_cells() {
        let mut random = fastrand::Rng::with_seed(11);
        let dialect = Dialect::new(&Options::in_utc(), true).unwrap();
        for _ in 0..2000 {
            let mut cell = || {
                (0..random.usize(1..6))
                    .map(|_| random.choice(['a', 'é', ',', '"', '\\', '#']).unwrap())
                    .collect::<String>()
            };
            let cells = [cell(), cell(), cell()];
            let mut record = String::new();
            for (position, cell) in cells.iter().enumerate() {
                record += if position > 0 { "," } else { "" };
                dialect.write_cell(Some(cell), position == 0, &mut record);
                dialect.split(cell);
            }
            assert_eq!(dialect.split(&record), cells.map(Some), "{record}");
        }
    }
}
