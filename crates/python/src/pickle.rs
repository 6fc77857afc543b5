//! Writes Arrow columns as a pickle of lists.
//!
//! One call into Python's C unpickler then makes every value of a batch. A string or date that
//! repeats is written once and referred to after that, so the worker does not make it again.

use std::hash::Hash;

use ahash::AHashMap;
use anyhow::{Result, bail};
use chrono::{DateTime, Datelike, NaiveDate, TimeZone, Timelike};
use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, new_empty_array};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{
    DataType, Date32Type, Float64Type, Int64Type, TimeUnit, TimestampMicrosecondType, UInt64Type,
};
use lacrime_types::type_name;

/// Opcodes, as Python's `pickletools` names them.
mod op {
    pub const PROTO: u8 = 0x80;
    pub const STOP: u8 = b'.';
    pub const MARK: u8 = b'(';
    pub const LIST: u8 = b'l';
    pub const DICT: u8 = b'd';
    pub const NONE: u8 = b'N';
    pub const NEWTRUE: u8 = 0x88;
    pub const NEWFALSE: u8 = 0x89;
    pub const BININT1: u8 = b'K';
    pub const BININT: u8 = b'J';
    pub const LONG1: u8 = 0x8a;
    pub const BINFLOAT: u8 = b'G';
    pub const BINUNICODE: u8 = b'X';
    pub const BINBYTES: u8 = b'B';
    pub const GLOBAL: u8 = b'c';
    pub const TUPLE1: u8 = 0x85;
    pub const REDUCE: u8 = b'R';
    pub const MEMOIZE: u8 = 0x94;
    pub const BINGET: u8 = b'h';
    pub const LONG_BINGET: u8 = b'j';
}

/// A column with more different values than this is not worth looking up any further.
const MAX_REMEMBERED: usize = 4096;

pub fn columns(arrays: &[ArrayRef], time_zone: &str) -> Result<Vec<u8>> {
    let mut pickle = Pickle { bytes: vec![op::PROTO, 4, op::MARK], memoized: 0 };
    for array in arrays {
        let array = simplified(array)?;
        let mut write = writer(&array, time_zone)?;
        pickle.bytes.push(op::MARK);
        (0..array.len()).try_for_each(|row| write(&mut pickle, row))?;
        pickle.bytes.push(op::LIST);
    }
    pickle.bytes.extend([op::LIST, op::STOP]);
    Ok(pickle.bytes)
}

/// Whether Python can be given values of this type.
pub fn check_type(data_type: &DataType) -> Result<()> {
    columns(&[new_empty_array(data_type)], "UTC").map(|_| ())
}

/// Casts to the few types that `writer` knows, losing nothing that Python could hold.
fn simplified(array: &ArrayRef) -> Result<ArrayRef> {
    fn simple(data_type: &DataType) -> DataType {
        use DataType::*;
        let field = |field: &datafusion::arrow::datatypes::FieldRef| {
            field.as_ref().clone().with_data_type(simple(field.data_type())).into()
        };
        match data_type {
            Int8 | Int16 | Int32 | UInt8 | UInt16 | UInt32 => Int64,
            Float16 | Float32 => Float64,
            LargeUtf8 | Utf8View => Utf8,
            LargeBinary | BinaryView | FixedSizeBinary(_) => Binary,
            Date64 => Date32,
            Timestamp(_, zone) => Timestamp(TimeUnit::Microsecond, zone.clone()),
            Dictionary(_, values) => simple(values),
            List(item) | LargeList(item) | FixedSizeList(item, _) => List(field(item)),
            Struct(fields) => Struct(fields.iter().map(field).collect()),
            // `writer` refuses a map with nested keys, and names their type as the user knows it.
            Map(entries, sorted) => match entries.data_type() {
                Struct(entry) if entry[0].data_type().is_nested() => data_type.clone(),
                _ => Map(field(entries), *sorted),
            },
            other => other.clone(),
        }
    }
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    Ok(cast_with_options(array, &simple(array.data_type()), &strict)?)
}

/// Writes the value of one row.
type Writer<'a> = Box<dyn FnMut(&mut Pickle, usize) -> Result<()> + 'a>;

fn writer<'a>(array: &'a ArrayRef, time_zone: &str) -> Result<Writer<'a>> {
    let mut write = writer_of_values(array, time_zone)?;
    let Some(nulls) = array.logical_nulls().filter(|nulls| nulls.null_count() > 0) else {
        return Ok(write);
    };
    Ok(Box::new(move |pickle, row| {
        if nulls.is_valid(row) {
            return write(pickle, row);
        }
        pickle.bytes.push(op::NONE);
        Ok(())
    }))
}

fn infallible<'a>(mut write: impl FnMut(&mut Pickle, usize) + 'a) -> Writer<'a> {
    Box::new(move |pickle, row| {
        write(pickle, row);
        Ok(())
    })
}

fn writer_of_values<'a>(array: &'a ArrayRef, time_zone: &str) -> Result<Writer<'a>> {
    Ok(match array.data_type() {
        DataType::Null => infallible(|pickle, _| pickle.bytes.push(op::NONE)),
        DataType::Boolean => {
            let values = array.as_boolean();
            infallible(|pickle, row| {
                pickle.bytes.push(if values.value(row) { op::NEWTRUE } else { op::NEWFALSE })
            })
        }
        DataType::Int64 => {
            let values = array.as_primitive::<Int64Type>();
            infallible(|pickle, row| pickle.integer(values.value(row).into()))
        }
        DataType::UInt64 => {
            let values = array.as_primitive::<UInt64Type>();
            infallible(|pickle, row| pickle.integer(values.value(row).into()))
        }
        DataType::Float64 => {
            let values = array.as_primitive::<Float64Type>();
            infallible(|pickle, row| pickle.put(op::BINFLOAT, &values.value(row).to_be_bytes()))
        }
        DataType::Binary => {
            let values = array.as_binary::<i32>();
            infallible(|pickle, row| pickle.sized(op::BINBYTES, values.value(row)))
        }
        DataType::Utf8 => {
            let (values, mut seen) = (array.as_string::<i32>(), Seen::default());
            Box::new(move |pickle, row| seen.string(pickle, values.value(row)))
        }
        DataType::Date32 => dates(array),
        DataType::Timestamp(_, zone) => {
            timestamps(array, zone.as_ref().map(|_| time_zone.parse()).transpose()?)
        }
        DataType::Decimal32(..)
        | DataType::Decimal64(..)
        | DataType::Decimal128(..)
        | DataType::Decimal256(..) => {
            let texts = datafusion::arrow::compute::cast(array, &DataType::Utf8)?;
            let (texts, mut class) =
                (texts.as_string::<i32>().clone(), Class::new("decimal\nDecimal\n"));
            infallible(move |pickle, row| {
                class.call(pickle, op::BINUNICODE, texts.value(row).as_bytes())
            })
        }
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            collections(op::LIST, lists.value_offsets(), vec![writer(lists.values(), time_zone)?])
        }
        DataType::Map(..) => {
            let maps = array.as_map();
            if maps.key_type().is_nested() {
                let key = type_name(maps.key_type());
                bail!(
                    "a Python dict cannot have keys of type {key}; pass `map_entries` of the map"
                );
            }
            let parts = vec![writer(maps.keys(), time_zone)?, writer(maps.values(), time_zone)?];
            collections(op::DICT, maps.value_offsets(), parts)
        }
        DataType::Struct(fields) => {
            let columns =
                array.as_struct().columns().iter().map(|column| writer(column, time_zone));
            let (mut columns, mut names) = (columns.collect::<Result<Vec<_>>>()?, Seen::default());
            Box::new(move |pickle, row| {
                pickle.bytes.push(op::MARK);
                for (field, write) in fields.iter().zip(&mut columns) {
                    names.string(pickle, field.name())?;
                    write(pickle, row)?;
                }
                pickle.bytes.push(op::DICT);
                Ok(())
            })
        }
        other => bail!("Python cannot take a value of type {}; cast it first", type_name(other)),
    })
}

fn collections<'a>(kind: u8, offsets: &'a [i32], mut parts: Vec<Writer<'a>>) -> Writer<'a> {
    Box::new(move |pickle, row| {
        pickle.bytes.push(op::MARK);
        for item in offsets[row] as usize..offsets[row + 1] as usize {
            parts.iter_mut().try_for_each(|write| write(pickle, item))?;
        }
        pickle.bytes.push(kind);
        Ok(())
    })
}

fn dates(array: &ArrayRef) -> Writer<'_> {
    let values = array.as_primitive::<Date32Type>();
    let (mut seen, mut class) = (Seen::default(), Class::new("datetime\ndate\n"));
    Box::new(move |pickle, row| {
        seen.write(pickle, values.value(row), |pickle| {
            class.call(pickle, op::BINBYTES, &date_state(values.value_as_date(row))?);
            Ok(())
        })
    })
}

/// As in PySpark, an instant is a naive `datetime` on the clock of the session's zone.
fn timestamps(array: &ArrayRef, zone: Option<Tz>) -> Writer<'_> {
    const FOLD: u8 = 0x80;
    let values = array.as_primitive::<TimestampMicrosecondType>();
    let mut class = Class::new("datetime\ndatetime\n");
    Box::new(move |pickle, row| {
        let instant = DateTime::from_timestamp_micros(values.value(row))
            .filter(|at| (0..=10_000).contains(&at.year()));
        let local = instant
            .map(|at| zone.map_or(at.naive_utc(), |zone| at.with_timezone(&zone).naive_local()));
        let [century, year, mut month, day] = date_state(local.map(|local| local.date()))?;
        let local = local.unwrap_or_default();
        // In the hour that a clock repeats, `fold` marks the second pass.
        let first_pass = zone.and_then(|zone| zone.from_local_datetime(&local).earliest());
        if first_pass.is_some_and(|first| first.timestamp_micros() != values.value(row)) {
            month |= FOLD;
        }
        let [hour, minute, second] =
            [local.hour(), local.minute(), local.second()].map(|part| part as u8);
        let [_, high, middle, low] = (local.nanosecond() / 1000).to_be_bytes();
        class.call(
            pickle,
            op::BINBYTES,
            &[century, year, month, day, hour, minute, second, high, middle, low],
        );
        Ok(())
    })
}

/// The bytes from which Python unpickles a date.
fn date_state(date: Option<NaiveDate>) -> Result<[u8; 4]> {
    let Some(date) = date.filter(|date| (1..=9999).contains(&date.year())) else {
        bail!(
            "Python cannot take a date outside the years 1 to 9999; filter it out or cast it to a string"
        );
    };
    let [high, low] = (date.year() as u16).to_be_bytes();
    Ok([high, low, date.month() as u8, date.day() as u8])
}

struct Pickle {
    bytes: Vec<u8>,
    memoized: u32,
}

impl Pickle {
    fn put(&mut self, opcode: u8, operand: &[u8]) {
        self.bytes.push(opcode);
        self.bytes.extend_from_slice(operand);
    }

    fn sized(&mut self, opcode: u8, data: &[u8]) {
        self.put(opcode, &(data.len() as u32).to_le_bytes());
        self.bytes.extend_from_slice(data);
    }

    fn integer(&mut self, value: i128) {
        if let Ok(byte) = u8::try_from(value) {
            self.put(op::BININT1, &[byte]);
        } else if let Ok(word) = i32::try_from(value) {
            self.put(op::BININT, &word.to_le_bytes());
        } else {
            // Nine bytes hold any signed or unsigned 64-bit number.
            self.put(op::LONG1, &[9]);
            self.bytes.extend_from_slice(&value.to_le_bytes()[..9]);
        }
    }

    /// Gives the number by which the value just written can be recalled.
    fn memoize(&mut self) -> u32 {
        self.bytes.push(op::MEMOIZE);
        self.memoized += 1;
        self.memoized - 1
    }

    fn recall(&mut self, number: u32) {
        match u8::try_from(number) {
            Ok(byte) => self.put(op::BINGET, &[byte]),
            Err(_) => self.put(op::LONG_BINGET, &number.to_le_bytes()),
        }
    }
}

/// The immutable values of a column that have been written.
#[derive(Default)]
struct Seen<T>(AHashMap<T, u32>);

impl<T: Hash + Eq> Seen<T> {
    fn write(
        &mut self,
        pickle: &mut Pickle,
        value: T,
        first_time: impl FnOnce(&mut Pickle) -> Result<()>,
    ) -> Result<()> {
        if self.0.len() == MAX_REMEMBERED {
            return first_time(pickle);
        }
        if let Some(&number) = self.0.get(&value) {
            pickle.recall(number);
        } else {
            first_time(pickle)?;
            self.0.insert(value, pickle.memoize());
        }
        Ok(())
    }
}

impl<'a> Seen<&'a str> {
    fn string(&mut self, pickle: &mut Pickle, value: &'a str) -> Result<()> {
        self.write(pickle, value, |pickle| {
            pickle.sized(op::BINUNICODE, value.as_bytes());
            Ok(())
        })
    }
}

/// A class that makes its instances from one string or one run of bytes.
struct Class {
    module_and_name: &'static str,
    memoized: Option<u32>,
}

impl Class {
    fn new(module_and_name: &'static str) -> Class {
        Class { module_and_name, memoized: None }
    }

    fn call(&mut self, pickle: &mut Pickle, opcode: u8, argument: &[u8]) {
        match self.memoized {
            Some(number) => pickle.recall(number),
            None => {
                pickle.put(op::GLOBAL, self.module_and_name.as_bytes());
                self.memoized = Some(pickle.memoize());
            }
        }
        pickle.sized(opcode, argument);
        pickle.bytes.extend([op::TUPLE1, op::REDUCE]);
    }
}
