//! Infers the types of CSV columns as Spark's `inferSchema` does.

use std::sync::Arc;

use lacrime_spec::dataset::Type;

use super::csv_columns::iso_date;
use super::csv_records::RecordFinder;
use super::numbers::{java_boolean, java_double, whole_decimal_digits, wider_number};
use super::times::Times;
use crate::fault::Fault;
use crate::input::Chunk;
use crate::parser::{Feeding, Parser};
use crate::spark_settings::CsvSettings;
use crate::values::{Fields, fast};

#[derive(Clone)]
pub struct CsvInference {
    pub settings: Arc<CsvSettings>,
    pub times: Times,
    pub prefers_dates: bool,
}

impl CsvInference {
    /// The narrowest type for a value. As in Spark, types below `so_far` are not tried.
    fn type_of(&self, text: &str, so_far: Option<Type>) -> Type {
        let lowest = match so_far {
            None | Some(Type::Int) => 0,
            Some(Type::Bigint) => 1,
            Some(Type::Decimal(..)) => 2,
            Some(Type::Double) => 3,
            Some(Type::Date) => 4,
            Some(Type::Timestamp) => 5,
            Some(_) => 6,
        };
        let attempt = |step: u8| match step {
            0 => text.parse::<i32>().ok().map(|_| Type::Int),
            1 => text.parse::<i64>().ok().map(|_| Type::Bigint),
            2 => whole_decimal_digits(text).map(|precision| Type::Decimal(precision, 0)),
            3 => java_double(text).or(self.settings.special_double(text)).map(|_| Type::Double),
            4 if self.prefers_dates => self.times.exact_date(text).map(|_| Type::Date),
            5 => self.times.exact_timestamp(text).map(|_| Type::Timestamp),
            6 => java_boolean(text).map(|_| Type::Boolean),
            _ => None,
        };
        (lowest..=6).find_map(attempt).unwrap_or(Type::String)
    }

    /// The type that holds both. `None` stands for a column of nulls.
    pub fn wider(&self, one: Option<Type>, other: Option<Type>) -> Option<Type> {
        let (Some(one), Some(other)) = (one, other) else { return one.or(other) };
        Some(match (one, other) {
            _ if one == other => one,
            (Type::Date, Type::Timestamp) | (Type::Timestamp, Type::Date)
                if self.times.dates_are_timestamps =>
            {
                Type::Timestamp
            }
            _ => wider_number(one, other).unwrap_or(Type::String),
        })
    }

    fn widen(&self, kind: &mut Option<Type>, mut fields: Fields) {
        let allows_bulk = !self.settings.redefines_numbers();
        while *kind != Some(Type::String) {
            let fitting = match *kind {
                _ if !allows_bulk => 0,
                Some(Type::Int) => fields.count_fitting(|window, length| {
                    fast::whole(window, length).is_some_and(|value| i32::try_from(value).is_ok())
                }),
                Some(Type::Bigint) => {
                    fields.count_fitting(|window, length| fast::whole(window, length).is_some())
                }
                Some(Type::Double) => fields
                    .count_fitting(|window, length| fast::double(window, length, b'.').is_some()),
                Some(Type::Date) if self.times.has_iso_dates => {
                    fields.count_fitting(|window, length| iso_date(window, length).is_some())
                }
                _ => 0,
            };
            let Some((&first, after)) = fields.firsts[fitting..].split_first() else { return };
            fields.firsts = after;
            if let Some(text @ [_, ..]) = self.settings.value(fields.raw(first)) {
                let found = self.type_of(&String::from_utf8_lossy(text), *kind);
                *kind = self.wider(*kind, Some(found));
            }
        }
    }
}

pub struct CsvTypes {
    inference: CsvInference,
    finder: RecordFinder,
    pub kinds: Vec<Option<Type>>,
}

impl CsvTypes {
    /// Lines that equal `header` are passed over.
    pub fn new(inference: CsvInference, header: Option<Vec<u8>>) -> CsvTypes {
        let finder = RecordFinder::new(&inference.settings, header);
        CsvTypes { kinds: vec![None; inference.settings.width], finder, inference }
    }

    fn add(&mut self, chunk: Chunk, ends_file: bool) -> usize {
        let records = self.finder.find(chunk, ends_file);
        for (index, kind) in self.kinds.iter_mut().enumerate() {
            if let Some(fields) = records.fields(index) {
                self.inference.widen(kind, fields);
            }
        }
        records.taken
    }
}

impl Parser for CsvTypes {
    fn feeding(&self) -> Feeding {
        Feeding::like_spark(false)
    }

    fn last_row_start(&self, behind: &[u8], _starts_a_row: bool) -> Option<usize> {
        self.inference.settings.line_end.after_last(behind)
    }

    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault> {
        Ok(self.add(chunk, false))
    }

    fn finish(&mut self, rest: &[u8], ends_file: bool) -> Result<(), Fault> {
        if ends_file {
            self.add(Chunk::unpadded(rest), true);
        }
        Ok(())
    }
}
