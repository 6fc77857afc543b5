//! Intervals: their fields, their literals and their lengths.
//!
//! Spark has thirteen types of intervals, such as `interval hour` and `interval day to minute`,
//! where we have three Arrow types to hold them. The fields decide only how an interval is cast,
//! so they are noted on the expression by [`with_fields`], and do not outlive it.

mod arithmetic;
mod text;

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Array};
use datafusion::arrow::datatypes::*;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};

pub(crate) use self::arithmetic::calculate;
pub(crate) use self::text::{calendar_to_text, parse, parse_calendar, to_text};
use crate::time::{MICROS_PER_DAY, MICROS_PER_SECOND};
use crate::{DURATION, Typed, kernels, type_name};

pub const MONTHS: DataType = DataType::Interval(IntervalUnit::YearMonth);
pub const DAYS: DataType = DataType::Interval(IntervalUnit::DayTime);
/// Months, days and time, each counted apart. `make_interval` gives it.
pub const CALENDAR: DataType = DataType::Interval(IntervalUnit::MonthDayNano);

/// The name of each field, and its size in months or in microseconds.
const FIELDS: [(&str, i64); 6] = [
    ("year", 12),
    ("month", 1),
    ("day", MICROS_PER_DAY),
    ("hour", 3600 * MICROS_PER_SECOND),
    ("minute", 60 * MICROS_PER_SECOND),
    ("second", MICROS_PER_SECOND),
];
const YEAR: usize = 0;
const MONTH: usize = 1;
const DAY: usize = 2;
const SECOND: usize = 5;

/// The first and the last field of an interval type, as positions in [`FIELDS`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Fields {
    first: usize,
    last: usize,
}

impl Fields {
    pub const DAY_TO_SECOND: Fields = Fields { first: DAY, last: SECOND };

    /// Reads a type such as `interval hour to minute`.
    pub fn parse(name: &str) -> Option<Fields> {
        let name = name.to_lowercase();
        let field = |word: &str| FIELDS.iter().position(|(name, _)| *name == word);
        let (first, last) = match name.split_whitespace().collect::<Vec<_>>()[..] {
            ["interval", only] => (field(only)?, field(only)?),
            ["interval", first, "to", last] if first != last => (field(first)?, field(last)?),
            _ => return None,
        };
        (first <= last && (first < DAY) == (last < DAY)).then_some(Fields { first, last })
    }

    pub fn name(self) -> String {
        let (first, last) = (FIELDS[self.first].0, FIELDS[self.last].0);
        if first == last {
            format!("interval {first}")
        } else {
            format!("interval {first} to {last}")
        }
    }

    /// All the fields that values of the type can have; none if it is not such an interval.
    pub fn widest(data_type: &DataType) -> Option<Fields> {
        match data_type {
            DataType::Interval(IntervalUnit::YearMonth) => {
                Some(Fields { first: YEAR, last: MONTH })
            }
            DataType::Interval(IntervalUnit::DayTime) => Some(Fields { first: DAY, last: DAY }),
            DataType::Duration(_) => Some(Fields::DAY_TO_SECOND),
            _ => None,
        }
    }

    pub fn data_type(self) -> DataType {
        match self.last {
            ..DAY => MONTHS,
            DAY => DAYS,
            _ => DURATION,
        }
    }

    pub(crate) fn merged(self, other: Fields) -> Fields {
        Fields { first: self.first.min(other.first), last: self.last.max(other.last) }
    }

    /// The months or microseconds in one of the last field, which is what casts to numbers count.
    pub(crate) fn unit(self) -> i64 {
        FIELDS[self.last].1
    }

    pub(crate) fn has_fraction(self) -> bool {
        self.last == SECOND
    }
}

pub fn is_interval(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Interval(_) | DataType::Duration(_))
}

/// The same value, with a note of its fields for [`fields_of`].
pub fn with_fields(value: Typed, fields: Fields) -> Typed {
    let is_plain =
        value.data_type == DAYS || (fields == Fields::DAY_TO_SECOND && !has_note(&value));
    if is_plain {
        value
    } else {
        Typed::new(kernels::note_fields(value.expr, Some(fields)), value.data_type)
    }
}

/// The same value, with a note that its fields cannot be told.
pub(crate) fn with_unknown_fields(value: Typed) -> Typed {
    if value.data_type == DURATION {
        Typed::new(kernels::note_fields(value.expr, None), DURATION)
    } else {
        value
    }
}

/// Whether fields are noted on some part of the expression that its result may come from.
pub(crate) fn has_note(value: &Typed) -> bool {
    let search = value.expr.apply(|part| {
        Ok(match kernels::noted_fields(part) {
            Some(_) => TreeNodeRecursion::Stop,
            None if kernels::is_arithmetic(part) => TreeNodeRecursion::Jump,
            None => TreeNodeRecursion::Continue,
        })
    });
    matches!(search, Ok(TreeNodeRecursion::Stop))
}

/// The fields of an interval, if they can be told. A column of time is taken to have them all, as
/// it does when it is the difference of two timestamps.
pub fn fields_of(value: &Typed) -> Option<Fields> {
    let is_widest = || value.data_type == DAYS || (value.data_type == DURATION && !has_note(value));
    kernels::noted_fields(&value.expr)
        .and_then(Fields::parse)
        .or_else(|| Fields::widest(&value.data_type).filter(|_| is_widest()))
}

/// Refuses to spell a value whose intervals have, or may have, fewer fields than their Arrow type.
pub fn check_fields(value: &Typed) -> Result<(), String> {
    fn holds(data_type: &DataType, wanted: &DataType) -> bool {
        match data_type {
            DataType::List(item) | DataType::Map(item, _) => holds(item.data_type(), wanted),
            DataType::Struct(fields) => fields.iter().any(|field| holds(field.data_type(), wanted)),
            other => other == wanted,
        }
    }
    let unknown = [MONTHS, DURATION].into_iter().find(|interval| {
        holds(&value.data_type, interval) && (*interval == MONTHS || has_note(value))
    });
    unknown.map_or(Ok(()), |interval| {
        Err(format!(
            "the fields that this interval was written with are no longer known; \
             cast it to one such as `{}` first",
            type_name(&interval)
        ))
    })
}

/// The value of a literal, given as `1 day -2 hours`.
pub fn literal(text: &str) -> Result<Typed, String> {
    let malformed = || format!("'{text}' is not an interval; write one like INTERVAL 3 DAYS");
    let text::Units { months, days, micros, fields } = text::units(text).ok_or_else(malformed)?;
    if fields.first < DAY && fields.last >= DAY {
        return Err("an interval cannot mix years or months with smaller units; \
                    add two intervals, or use make_interval"
            .to_owned());
    }
    let length = i64::try_from(months + days * i128::from(MICROS_PER_DAY) + micros).ok();
    let values = from_lengths(&Int64Array::from(vec![length]), &fields.data_type());
    let value = ScalarValue::try_from_array(&values, 0).ok().filter(|value| !value.is_null());
    let value = value.ok_or_else(|| format!("the interval '{text}' is too long"))?;
    Ok(with_fields(Typed::constant(value), fields))
}

/// The months or the microseconds of each interval. Calendar intervals have no length.
pub fn lengths(intervals: &ArrayRef) -> Int64Array {
    if let Some(months) = intervals.as_primitive_opt::<IntervalYearMonthType>() {
        months.unary(i64::from)
    } else if let Some(days) = intervals.as_primitive_opt::<IntervalDayTimeType>() {
        days.unary_opt(|interval| i64::from(interval.days).checked_mul(MICROS_PER_DAY))
    } else if let Some(micros) = intervals.as_primitive_opt::<DurationMicrosecondType>() {
        micros.reinterpret_cast()
    } else {
        Int64Array::new_null(intervals.len())
    }
}

/// The reverse of [`lengths`]. Too many months become null, and a part of a day is cut off.
pub fn from_lengths(lengths: &Int64Array, to: &DataType) -> ArrayRef {
    match to {
        DataType::Interval(IntervalUnit::YearMonth) => {
            Arc::new(lengths.unary_opt::<_, IntervalYearMonthType>(|months| months.try_into().ok()))
        }
        DataType::Interval(_) => Arc::new(lengths.unary::<_, IntervalDayTimeType>(|micros| {
            IntervalDayTime::new((micros / MICROS_PER_DAY) as i32, 0)
        })),
        _ => Arc::new(lengths.reinterpret_cast::<DurationMicrosecondType>()),
    }
}

/// A calendar interval, unless a part is too large. Arrow's nanoseconds hold 292 years of time.
pub fn calendar(months: i128, days: i128, micros: i128) -> Option<IntervalMonthDayNano> {
    let nanos = micros.checked_mul(1000)?.try_into().ok()?;
    Some(IntervalMonthDayNano::new(months.try_into().ok()?, days.try_into().ok()?, nanos))
}
