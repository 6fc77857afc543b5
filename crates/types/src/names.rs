//! Spark's names for types.

use datafusion::arrow::datatypes::{DataType, Field, IntervalUnit, TimeUnit};
use lacrime_base::error::suggest;

use super::{TIMESTAMP_NTZ, array_of, canonical, map_of, map_parts, timestamp};

const MAX_DEPTH: usize = 16;
const KNOWN: [&str; 16] = [
    "string",
    "int",
    "bigint",
    "smallint",
    "tinyint",
    "double",
    "float",
    "decimal",
    "boolean",
    "date",
    "timestamp",
    "timestamp_ntz",
    "binary",
    "array",
    "map",
    "struct",
];

/// Spark's name for a type: `int`, `string`, `array<double>`.
pub fn type_name(data_type: &DataType) -> String {
    use DataType::*;
    let data_type = canonical(data_type, "UTC");
    let name = match &data_type {
        Null => "void",
        Boolean => "boolean",
        Int8 => "tinyint",
        Int16 => "smallint",
        Int32 => "int",
        Int64 => "bigint",
        Float32 => "float",
        Float64 => "double",
        Utf8 => "string",
        Binary => "binary",
        Date32 => "date",
        Timestamp(_, Some(_)) => "timestamp",
        Timestamp(_, None) => "timestamp_ntz",
        Interval(IntervalUnit::YearMonth) => "interval year to month",
        Interval(IntervalUnit::DayTime) => "interval day",
        Interval(IntervalUnit::MonthDayNano) => "interval",
        Duration(_) => "interval day to second",
        Time64(_) => "time(6)",
        Decimal128(precision, scale) => return format!("decimal({precision},{scale})"),
        List(item) => return format!("array<{}>", type_name(item.data_type())),
        Struct(fields) => {
            let fields = fields
                .iter()
                .map(|field| format!("{}:{}", field.name(), type_name(field.data_type())));
            return format!("struct<{}>", fields.collect::<Vec<_>>().join(","));
        }
        other => {
            return match map_parts(other) {
                Some((key, value)) => format!("map<{},{}>", type_name(key), type_name(value)),
                None => other.to_string().to_lowercase(),
            };
        }
    };
    name.to_owned()
}

/// The type that Spark calls `name`.
pub fn parse_type(name: &str, time_zone: &str) -> Result<DataType, String> {
    let mut reader = Reader { whole: name, rest: name, time_zone };
    let data_type = reader.data_type(0)?;
    if reader.rest.trim().is_empty() { Ok(data_type) } else { Err(reader.malformed()) }
}

struct Reader<'a> {
    whole: &'a str,
    rest: &'a str,
    time_zone: &'a str,
}

impl<'a> Reader<'a> {
    fn malformed(&self) -> String {
        format!(
            "`{}` is not a type; write one like `int`, `decimal(10,2)` or `array<string>`",
            self.whole.trim()
        )
    }

    fn skip(&mut self, symbol: char) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, symbol: char) -> Result<(), String> {
        if self.skip(symbol) { Ok(()) } else { Err(self.malformed()) }
    }

    fn word(&mut self) -> Result<&'a str, String> {
        let (word, rest) = if self.skip('`') {
            self.rest.split_once('`').ok_or_else(|| self.malformed())?
        } else {
            let text = self.rest.trim_start();
            text.split_at(
                text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()),
            )
        };
        self.rest = rest;
        if word.is_empty() { Err(self.malformed()) } else { Ok(word) }
    }

    fn number(&mut self) -> Result<u32, String> {
        self.word()?.parse().map_err(|_| self.malformed())
    }

    fn data_type(&mut self, depth: usize) -> Result<DataType, String> {
        if depth > MAX_DEPTH {
            return Err(format!("a type can be nested at most {MAX_DEPTH} deep"));
        }
        let word = self.word()?;
        Ok(match word.to_lowercase().as_str() {
            "void" => DataType::Null,
            "boolean" => DataType::Boolean,
            "tinyint" | "byte" => DataType::Int8,
            "smallint" | "short" => DataType::Int16,
            "int" | "integer" => DataType::Int32,
            "bigint" | "long" => DataType::Int64,
            "float" | "real" => DataType::Float32,
            "double" => DataType::Float64,
            "string" => DataType::Utf8,
            "binary" => DataType::Binary,
            "date" => DataType::Date32,
            "timestamp" => timestamp(self.time_zone),
            "timestamp_ltz" => self.microseconds().map(|()| timestamp(self.time_zone))?,
            "timestamp_ntz" => self.microseconds().map(|()| TIMESTAMP_NTZ)?,
            "varchar" | "char" | "character" => {
                self.expect('(')?;
                self.number()?;
                self.expect(')')?;
                DataType::Utf8
            }
            "decimal" | "dec" | "numeric" => self.decimal()?,
            "interval" => self.interval()?,
            "array" => {
                self.expect('<')?;
                let element = self.data_type(depth + 1)?;
                self.expect('>')?;
                array_of(element)
            }
            "map" => {
                self.expect('<')?;
                let key = self.data_type(depth + 1)?;
                self.expect(',')?;
                let value = self.data_type(depth + 1)?;
                self.expect('>')?;
                map_of(key, value)
            }
            "struct" => {
                self.expect('<')?;
                let mut fields = Vec::new();
                while (fields.is_empty() && !self.rest.trim_start().starts_with('>'))
                    || self.skip(',')
                {
                    let name = self.word()?;
                    self.skip(':');
                    fields.push(Field::new(name, self.data_type(depth + 1)?, true));
                    self.skip_remarks()?;
                }
                self.expect('>')?;
                DataType::Struct(fields.into())
            }
            _ => return Err(format!("unknown type `{word}`{}", suggest(word, KNOWN))),
        })
    }

    /// Passes over `NOT NULL` and `COMMENT '...'` after a field, neither of which changes a value.
    fn skip_remarks(&mut self) -> Result<(), String> {
        for word in ["not", "null", "comment"] {
            let text = self.rest.trim_start();
            if text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word)) {
                self.rest = &text[word.len()..];
                if word == "comment" {
                    self.expect('\'')?;
                    self.rest = self.rest.split_once('\'').ok_or_else(|| self.malformed())?.1;
                }
            }
        }
        Ok(())
    }

    /// A timestamp may state its precision, which must be ours.
    fn microseconds(&mut self) -> Result<(), String> {
        if !self.skip('(') {
            return Ok(());
        }
        if self.number()? != 6 {
            return Err(
                "a timestamp has 6 digits after the second; leave its precision out".to_owned()
            );
        }
        self.expect(')')
    }

    fn decimal(&mut self) -> Result<DataType, String> {
        if !self.skip('(') {
            return Ok(DataType::Decimal128(10, 0));
        }
        let precision = self.number()?;
        let scale = if self.skip(',') { self.number()? } else { 0 };
        self.expect(')')?;
        if !(1..=38).contains(&precision) || scale > precision {
            return Err(
                "a decimal has 1 to 38 digits, and no more than that after the point".to_owned()
            );
        }
        Ok(DataType::Decimal128(precision as u8, scale as i8))
    }

    fn interval(&mut self) -> Result<DataType, String> {
        let fields: Vec<String> =
            std::iter::from_fn(|| self.word().ok()).map(str::to_lowercase).collect();
        match fields.join(" ").as_str() {
            "" => Ok(DataType::Interval(IntervalUnit::MonthDayNano)),
            "day" => Ok(DataType::Interval(IntervalUnit::DayTime)),
            "day to second" => Ok(DataType::Duration(TimeUnit::Microsecond)),
            "year to month" => Ok(DataType::Interval(IntervalUnit::YearMonth)),
            _ => Err("outside a cast, the interval types are `interval`, `interval day`, `interval day to second` and `interval year to month`"
                .to_owned()),
        }
    }
}
