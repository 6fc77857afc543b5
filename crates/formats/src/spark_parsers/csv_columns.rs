//! Builds columns from CSV records by Spark's rules.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::ArrayRef;
use lacrime_base::units::plural;
use lacrime_spec::dataset::{Tidy, Type};

use super::csv_records::RecordFinder;
use super::malformed::{RowLedger, unfit_values};
use super::numbers::{java_boolean, number};
use super::times::Times;
use crate::fault::{Fault, quoted};
use crate::input::Chunk;
use crate::parser::{Builder, Feeding, Parser, Warn};
use crate::plan::{ColumnPlan, Common, Origin};
use crate::spark_settings::CsvSettings;
use crate::values::fast::{self, KnownTime};
use crate::values::{Buffer, Fields, Value, Values, take_numbers, take_text};

struct CsvColumn {
    name: String,
    field: usize,
    kind: Type,
    buffer: Buffer,
    /// Whether the bulk loops may be used, which know only the empty value as null.
    allows_bulk: bool,
    made_null: usize,
}

impl CsvColumn {
    /// Calls `unfit` with the index of each record whose value does not fit the type.
    fn extend(
        &mut self,
        fields: Fields,
        settings: &CsvSettings,
        times: &Times,
        mut unfit: impl FnMut(usize),
    ) {
        let mut rest = fields;
        loop {
            let taken = if self.allows_bulk { self.take_usual(&rest, times) } else { 0 };
            let Some((&first, after)) = rest.firsts[taken..].split_first() else { return };
            rest.firsts = after;
            match settings.value(fields.raw(first)) {
                None => self.buffer.push_null(),
                Some(text) if matches!(self.buffer.values, Values::Bytes { .. }) => {
                    self.buffer.push_bytes(text);
                }
                Some(text) => match self.read(text, settings, times) {
                    Some(value) => self.buffer.push(value),
                    None => {
                        self.buffer.push_null();
                        self.made_null += 1;
                        unfit(fields.firsts.len() - after.len() - 1);
                    }
                },
            }
        }
    }

    /// Adds values up to the first unusual one, and gives their number.
    fn take_usual(&mut self, fields: &Fields, times: &Times) -> usize {
        let Buffer { values, nulls } = &mut self.buffer;
        match (values, self.kind) {
            (Values::Bytes { bytes, ends }, _) => {
                take_text(fields, bytes, ends, nulls, Tidy::Nothing, None)
            }
            (Values::Narrow(values), Type::Int) => {
                take_numbers(fields, values, nulls, |window, length| {
                    fast::whole(window, length)?.try_into().ok()
                })
            }
            (Values::Wide(values), Type::Bigint) => {
                take_numbers(fields, values, nulls, fast::whole)
            }
            (Values::Doubles(values), Type::Double) => {
                take_numbers(fields, values, nulls, |window, length| {
                    fast::double(window, length, b'.')
                })
            }
            (Values::Narrow(values), Type::Date) if times.has_iso_dates => {
                take_numbers(fields, values, nulls, iso_date)
            }
            _ => 0,
        }
    }

    fn read(&self, text: &[u8], settings: &CsvSettings, times: &Times) -> Option<Value> {
        let text = str::from_utf8(text).ok()?;
        match self.kind {
            Type::Boolean => java_boolean(text).map(Value::Boolean),
            Type::Float | Type::Double => {
                settings.special_double(text).map(Value::Double).or_else(|| number(text, self.kind))
            }
            kind if kind.is_time() => times.value(text, kind),
            kind => number(text, kind),
        }
    }
}

#[inline(always)]
pub fn iso_date(window: &fast::Window, length: usize) -> Option<i32> {
    if length == 10 { fast::date(window, length, None, &KnownTime::default()) } else { None }
}

impl CsvSettings {
    pub fn special_double(&self, text: &str) -> Option<f64> {
        let words = [
            (&self.nan, f64::NAN),
            (&self.negative_infinity, f64::NEG_INFINITY),
            (&self.positive_infinity, f64::INFINITY),
        ];
        words.into_iter().find(|(word, _)| *word == text).map(|(_, value)| value)
    }

    /// Whether an option gives a meaning of its own to something that starts like a number.
    pub fn redefines_numbers(&self) -> bool {
        let words = [&self.null_value, &self.nan, &self.positive_infinity, &self.negative_infinity];
        !self.empty_value.is_empty()
            || words.iter().any(|word| word.contains(|letter: char| letter.is_ascii_digit()))
    }
}

pub struct CsvColumns {
    settings: Arc<CsvSettings>,
    common: Arc<Common>,
    times: Times,
    finder: RecordFinder,
    columns: Vec<CsvColumn>,
    ledger: RowLedger,
    /// Whether a row with another number of fields than the schema's is malformed.
    checks_width: bool,
    /// The rows that ended before a column that is read.
    short_rows: usize,
}

impl CsvColumns {
    pub fn new(
        settings: &Arc<CsvSettings>,
        plans: &[&ColumnPlan],
        common: &Arc<Common>,
    ) -> Result<CsvColumns> {
        let ledger = RowLedger::new(settings.mode, &common.dataset, plans);
        let column = |plan: &&ColumnPlan| {
            let Origin::Field(field) = plan.origin else { return None };
            let kind = plan.rules.kind;
            // With another null value, `""` is an empty string, and malformed as a number.
            let allows_bulk = !settings.redefines_numbers()
                && (settings.null_value.is_empty()
                    || (kind.is_number() || kind.is_time()) && !ledger.wants_malformed_rows());
            let (name, buffer) = (plan.name.clone(), Buffer::new(kind));
            Some(CsvColumn { name, field, kind, buffer, allows_bulk, made_null: 0 })
        };
        let columns: Vec<CsvColumn> = plans.iter().filter_map(column).collect();
        Ok(CsvColumns {
            times: Times::new(&settings.times)?,
            finder: RecordFinder::new(settings, None),
            checks_width: !settings.prunes_columns || columns.len() == settings.width,
            settings: Arc::clone(settings),
            common: Arc::clone(common),
            columns,
            ledger,
            short_rows: 0,
        })
    }

    fn add(&mut self, chunk: Chunk, ends_file: bool) -> Result<usize, Fault> {
        let records = self.finder.find(chunk, ends_file);
        let (before, count) = (self.ledger.built, records.count());
        self.ledger.built += count;
        // For each record, the first column whose value does not fit.
        let mut unfit = vec![None; if self.ledger.wants_malformed_rows() { count } else { 0 }];
        for (index, column) in self.columns.iter_mut().enumerate() {
            let note = |row: usize| {
                if let Some(first) = unfit.get_mut(row) {
                    *first = first.or(Some(index));
                }
            };
            match records.fields(column.field) {
                Some(fields) => column.extend(fields, &self.settings, &self.times, note),
                None => column.buffer.pad_with_nulls(before + count),
            }
        }
        let needed = self.columns.iter().map(|column| column.field + 1).max();
        self.short_rows += records.count_narrower_than(needed.unwrap_or(0));

        for (row, unfit) in unfit.into_iter().enumerate() {
            let (fields, width) = (records.width_of(row), self.settings.width);
            if unfit.is_none() && (fields == width || !self.checks_width) {
                continue;
            }
            let reason = || match unfit.map(|index| &self.columns[index]) {
                Some(column) => format!("its {} is no {}", quoted(&column.name), column.kind),
                None => format!("it has {}, not {width}", plural(fields as u64, "field")),
            };
            let place = records.place_of(row);
            let record = self.settings.charset.decode(&chunk.text[place.clone()]);
            self.ledger.malformed(before + row..before + row + 1, &record, place.start, reason)?;
        }
        Ok(records.taken)
    }
}

impl Parser for CsvColumns {
    fn feeding(&self) -> Feeding {
        Feeding::like_spark(false)
    }

    fn last_row_start(&self, behind: &[u8], _starts_a_row: bool) -> Option<usize> {
        self.settings.line_end.after_last(behind)
    }

    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault> {
        self.add(chunk, false)
    }

    fn finish(&mut self, rest: &[u8], ends_file: bool) -> Result<(), Fault> {
        if ends_file { self.add(Chunk::unpadded(rest), true).map(drop) } else { Ok(()) }
    }
}

impl Builder for CsvColumns {
    fn rows(&self) -> usize {
        self.ledger.kept()
    }

    fn take(&mut self, warn: Warn) -> Result<Vec<ArrayRef>> {
        let short = || "{count} of the rows lack fields, which were made null".to_owned();
        self.ledger.warn_of_nulls(short, std::mem::take(&mut self.short_rows), warn);
        let mut arrays = Vec::new();
        for column in &mut self.columns {
            let count = std::mem::take(&mut column.made_null);
            let what = || unfit_values(&column.name, &column.kind.to_string());
            self.ledger.warn_of_nulls(what, count, warn);
            arrays.push(column.buffer.finish(column.kind, &self.common.time_zone)?);
        }
        self.ledger.finish(arrays, warn)
    }
}
