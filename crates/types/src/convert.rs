//! CAST on arrays of values.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BooleanArray, Int64Array, ListArray, MapArray,
    PrimitiveArray, StringArray, StringBuilder, StructArray, new_null_array,
};
use datafusion::arrow::compute::cast as arrow_cast;
use datafusion::arrow::datatypes::*;
use datafusion::common::Result;
use datafusion::error::DataFusionError;

use super::interval::{self, CALENDAR, Fields};
use super::time::{self, MICROS_PER_SECOND, Zone};
use super::{Arithmetic, canonical, decimal, text, type_name};

pub fn convert(array: &ArrayRef, to: &DataType, zone: Zone) -> Result<ArrayRef> {
    Converter { zone, checked: false, fields: None }.run(array, to)
}

#[derive(Clone, Copy)]
pub(super) struct Converter {
    pub zone: Zone,
    /// As `try_cast`: a value that does not fit becomes null, where `CAST` wraps or cuts it.
    pub checked: bool,
    /// Of the interval that is made, or else of the one that is read. By default, all that its type has.
    pub fields: Option<Fields>,
}

/// Applies `f` to each value; `None` becomes null.
fn map<I: ArrowPrimitiveType, O: ArrowPrimitiveType>(
    array: &ArrayRef,
    to: &DataType,
    f: impl Fn(I::Native) -> Option<O::Native>,
) -> ArrayRef {
    Arc::new(array.as_primitive::<I>().unary_opt::<_, O>(f).with_data_type(to.clone()))
}

fn parse<O: ArrowPrimitiveType>(
    array: &ArrayRef,
    to: &DataType,
    f: impl Fn(&str) -> Option<O::Native>,
) -> ArrayRef {
    let values: PrimitiveArray<O> = array.as_string::<i32>().iter().map(|text| f(text?)).collect();
    Arc::new(values.with_data_type(to.clone()))
}

fn print<I: ArrowPrimitiveType>(
    array: &ArrayRef,
    f: impl Fn(I::Native) -> Option<String>,
) -> ArrayRef {
    Arc::new(array.as_primitive::<I>().iter().map(|value| f(value?)).collect::<StringArray>())
}

/// The same, where `f` appends to a text, which spares an allocation for each value.
fn push<I: ArrowPrimitiveType>(
    array: &ArrayRef,
    f: impl Fn(I::Native, &mut String) -> Option<()>,
) -> ArrayRef {
    let (mut texts, mut text) =
        (StringBuilder::with_capacity(array.len(), array.len() * 10), String::new());
    for value in array.as_primitive::<I>() {
        text.clear();
        texts.append_option(value.and_then(|value| f(value, &mut text)).map(|()| &text));
    }
    Arc::new(texts.finish())
}

impl Converter {
    pub fn run(self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        use DataType::*;
        let from = array.data_type();
        if from == to && self.fields.is_none() {
            return Ok(array.clone());
        }
        let unusual = |data_type: &DataType| {
            let zone = if let Timestamp(_, Some(zone)) = data_type { zone } else { "UTC" };
            let nested = matches!(data_type, List(_) | Struct(_) | Map(..));
            Some(canonical(data_type, zone)).filter(|usual| usual != data_type && !nested)
        };
        if let Some(usual) = unusual(from) {
            return self.run(&arrow_cast(array, &usual)?, to);
        }
        if let Some(usual) = unusual(to) {
            return Ok(arrow_cast(&self.run(array, &usual)?, to)?);
        }
        Ok(match (from, to) {
            (Null, _) => new_null_array(to, array.len()),
            _ if interval::is_interval(from) || interval::is_interval(to) => {
                self.interval(array, to)?
            }
            (_, Utf8) => self.print(array)?,
            (Utf8, _) => self.parse(array, to)?,
            (List(_), List(item)) => {
                let list = array.as_list::<i32>();
                let values = self.run(list.values(), item.data_type())?;
                Arc::new(ListArray::try_new(
                    item.clone(),
                    list.offsets().clone(),
                    values,
                    list.nulls().cloned(),
                )?)
            }
            (Struct(_), Struct(fields)) => {
                let parts = array.as_struct().columns().iter().zip(fields);
                let parts = parts
                    .map(|(part, field)| self.run(part, field.data_type()))
                    .collect::<Result<_>>()?;
                Arc::new(StructArray::try_new_with_length(
                    fields.clone(),
                    parts,
                    array.nulls().cloned(),
                    array.len(),
                )?)
            }
            (Map(..), Map(field, sorted)) => {
                let map = array.as_map();
                let entries =
                    self.run(&(Arc::new(map.entries().clone()) as ArrayRef), field.data_type())?;
                let (offsets, nulls) = (map.offsets().clone(), map.nulls().cloned());
                Arc::new(MapArray::try_new(
                    field.clone(),
                    offsets,
                    entries.as_struct().clone(),
                    nulls,
                    *sorted,
                )?)
            }
            (Date32 | Timestamp(..), _) => self.temporal(array, to)?,
            _ => self.number(array, to)?,
        })
    }

    fn zone_of(self, data_type: &DataType) -> Zone {
        if matches!(data_type, DataType::Timestamp(_, None)) { Zone::UTC } else { self.zone }
    }

    fn parse(self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        use DataType::*;
        let integer =
            |text: &str| text::parse_integer(text).filter(|_| !self.checked || !text.contains('.'));
        Ok(match to {
            Int64 => parse::<Int64Type>(array, to, integer),
            Int32 => parse::<Int32Type>(array, to, |text| integer(text)?.try_into().ok()),
            Int16 | Int8 => arrow_cast(&self.parse(array, &Int32)?, to)?,
            Float64 => parse::<Float64Type>(array, to, text::parse_double),
            Float32 => parse::<Float32Type>(array, to, text::parse_floating),
            Decimal128(precision, scale) => parse::<Decimal128Type>(array, to, |text| {
                text::parse_decimal(text, *precision, *scale)
            }),
            Boolean => {
                let values = array.as_string::<i32>().iter().map(|text| text::parse_boolean(text?));
                Arc::new(values.collect::<BooleanArray>())
            }
            Date32 => parse::<Date32Type>(array, to, time::parse_date),
            Timestamp(_, Some(_)) => parse::<TimestampMicrosecondType>(array, to, |text| {
                time::parse_timestamp(text, self.zone)
            }),
            Timestamp(_, None) => parse::<TimestampMicrosecondType>(array, to, |text| {
                Some(Zone::UTC.instant(time::parse_local_timestamp(text)?.0))
            }),
            Binary => arrow_cast(array, to)?,
            _ => return Err(impossible(array, to)),
        })
    }

    fn print(self, array: &ArrayRef) -> Result<ArrayRef> {
        use DataType::*;
        let zone = self.zone_of(array.data_type());
        Ok(match array.data_type() {
            Boolean | Int8 | Int16 | Int32 | Int64 => arrow_cast(array, &Utf8)?,
            Float64 => print::<Float64Type>(array, |value| Some(text::double_to_text(value))),
            Float32 => print::<Float32Type>(array, |value| Some(text::float_to_text(value))),
            Decimal128(_, scale) => push::<Decimal128Type>(array, |value, out| {
                text::push_decimal(value, *scale, out);
                Some(())
            }),
            Date32 => push::<Date32Type>(array, |days, out| {
                time::date(days).map(|day| time::push_date(day, out))
            }),
            Timestamp(..) => push::<TimestampMicrosecondType>(array, |micros, out| {
                zone.local(micros).map(|local| time::push_timestamp(local, out))
            }),
            Binary => {
                let values =
                    array.as_binary::<i32>().iter().map(|bytes| bytes.map(String::from_utf8_lossy));
                Arc::new(values.collect::<StringArray>())
            }
            List(_) | Struct(_) | Map(..) => self.print_nested(array)?,
            _ => return Err(impossible(array, &Utf8)),
        })
    }

    fn print_nested(self, array: &ArrayRef) -> Result<ArrayRef> {
        let (parts, offsets, brackets) = match array.data_type() {
            DataType::List(_) => {
                let list = array.as_list::<i32>();
                (vec![list.values()], Some(list.value_offsets()), ['[', ']'])
            }
            DataType::Map(..) => {
                let map = array.as_map();
                (vec![map.keys(), map.values()], Some(map.value_offsets()), ['{', '}'])
            }
            _ => (array.as_struct().columns().iter().collect(), None, ['{', '}']),
        };
        let parts = parts
            .into_iter()
            .map(|part| self.run(part, &DataType::Utf8))
            .collect::<Result<Vec<_>>>()?;
        let across = |at: usize, separator: &str| {
            let texts = parts.iter().map(|part| {
                if part.is_null(at) { "null" } else { part.as_string::<i32>().value(at) }
            });
            texts.collect::<Vec<_>>().join(separator)
        };
        let rows = (0..array.len()).map(|row| {
            let inside = match offsets {
                Some(offsets) => {
                    let elements =
                        (offsets[row]..offsets[row + 1]).map(|at| across(at as usize, " -> "));
                    elements.collect::<Vec<_>>().join(", ")
                }
                None => across(row, ", "),
            };
            array.is_valid(row).then(|| format!("{}{inside}{}", brackets[0], brackets[1]))
        });
        Ok(Arc::new(rows.collect::<StringArray>()))
    }

    fn temporal(self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        use DataType::*;
        type Micros = TimestampMicrosecondType;
        let (from_zone, to_zone) = (self.zone_of(array.data_type()), self.zone_of(to));
        let fitting = Converter { checked: true, ..self };
        Ok(match (array.data_type(), to) {
            (Date32, Timestamp(..)) => map::<Date32Type, Micros>(array, to, |days| {
                Some(to_zone.instant(time::date(days)?.into()))
            }),
            (Date32, _) => new_null_array(to, array.len()),
            (Timestamp(..), Date32) => map::<Micros, Date32Type>(array, to, |micros| {
                Some(time::days(from_zone.local(micros)?.date()))
            }),
            (Timestamp(_, Some(_)), Timestamp(_, Some(_))) => {
                map::<Micros, Micros>(array, to, Some)
            }
            (Timestamp(..), Timestamp(..)) => map::<Micros, Micros>(array, to, |micros| {
                Some(to_zone.instant(from_zone.local(micros)?))
            }),
            (Timestamp(..), Boolean) => arrow_cast(&arrow_cast(array, &Int64)?, to)?,
            (Timestamp(..), Int8 | Int16 | Int32 | Int64) => {
                let seconds = map::<Micros, Int64Type>(array, &Int64, |micros| {
                    Some(micros.div_euclid(MICROS_PER_SECOND))
                });
                fitting.run(&seconds, to)?
            }
            (Timestamp(..), _) if to.is_numeric() => {
                let micros = arrow_cast(array, &Int64)?;
                fitting.run(
                    &map::<Int64Type, Decimal128Type>(&micros, &Decimal128(19, 6), |n| {
                        Some(n.into())
                    }),
                    to,
                )?
            }
            _ => return Err(impossible(array, to)),
        })
    }

    fn interval(self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let from = array.data_type();
        let Some(fields) = self.fields.or(Fields::widest(to)).or(Fields::widest(from)) else {
            return Ok(match (from, to) {
                (DataType::Utf8, _) => {
                    parse::<IntervalMonthDayNanoType>(array, &CALENDAR, interval::parse_calendar)
                }
                (_, DataType::Utf8) => print::<IntervalMonthDayNanoType>(array, |each| {
                    Some(interval::calendar_to_text(each))
                }),
                _ => return Err(impossible(array, to)),
            });
        };
        let (unit, plain) = (fields.unit(), Converter { checked: true, fields: None, ..self });
        // Seconds keep their fraction; any other last field is whole.
        let step = if fields.has_fraction() { 1 } else { unit };
        if !interval::is_interval(to) {
            let lengths: ArrayRef = Arc::new(interval::lengths(array));
            if *to == DataType::Utf8 {
                return Ok(print::<Int64Type>(&lengths, |length| {
                    Some(interval::to_text(length, fields))
                }));
            }
            let count = DataType::Decimal128(19, if fields.has_fraction() { 6 } else { 0 });
            return plain.run(
                &map::<Int64Type, Decimal128Type>(&lengths, &count, |length| {
                    Some((length / step).into())
                }),
                to,
            );
        }
        let lengths: Int64Array = match (from, super::as_decimal(from)) {
            (DataType::Utf8, _) => {
                array.as_string::<i32>().iter().map(|text| interval::parse(text?, fields)).collect()
            }
            (_, Some((precision, scale))) => {
                let counts = plain.run(array, &DataType::Decimal128(precision, scale))?;
                counts.as_primitive::<Decimal128Type>().unary_opt(|count| {
                    decimal::calculate(
                        Arithmetic::Multiply,
                        (count, scale),
                        (unit.into(), 0),
                        38,
                        0,
                    )?
                    .try_into()
                    .ok()
                })
            }
            _ => interval::lengths(array).unary(|length| length - length % step),
        };
        let intervals = interval::from_lengths(&lengths, to);
        match (0..array.len())
            .find(|row| !self.checked && array.is_valid(*row) && intervals.is_null(*row))
        {
            None => Ok(intervals),
            Some(row) => Err(DataFusionError::Execution(format!(
                "`{}` cannot be cast to {}, which is written like {}; try_cast gives null instead",
                plain.run(&array.slice(row, 1), &DataType::Utf8)?.as_string::<i32>().value(0),
                fields.name(),
                interval::to_text(unit, fields),
            ))),
        }
    }

    fn number(self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        use DataType::*;
        type Micros = TimestampMicrosecondType;
        let from = array.data_type();
        Ok(match (from, to) {
            (Boolean, Timestamp(..)) => {
                map::<Int64Type, Micros>(&arrow_cast(array, &Int64)?, to, Some)
            }
            (Boolean, _) => self.run(&arrow_cast(array, &Int8)?, to)?,
            (Int8 | Int16 | Int32 | Int64, Binary) => {
                let skipped = 8 - from.primitive_width().unwrap_or(8);
                let wide = arrow_cast(array, &Int64)?;
                let values = wide.as_primitive::<Int64Type>().iter();
                Arc::new(
                    values
                        .map(|n| Some(n?.to_be_bytes()[skipped..].to_vec()))
                        .collect::<BinaryArray>(),
                )
            }
            (Int8 | Int16 | Int32, _) => self.run(&arrow_cast(array, &Int64)?, to)?,
            (Int64, Int8 | Int16 | Int32) if self.checked => arrow_cast(array, to)?,
            (Int64, Int8) => map::<Int64Type, Int8Type>(array, to, |n| Some(n as i8)),
            (Int64, Int16) => map::<Int64Type, Int16Type>(array, to, |n| Some(n as i16)),
            (Int64, Int32) => map::<Int64Type, Int32Type>(array, to, |n| Some(n as i32)),
            (Int64, Boolean | Float32 | Float64) | (Float64, Boolean | Float32) => {
                arrow_cast(array, to)?
            }
            (Int64, Decimal128(precision, scale)) => {
                map::<Int64Type, Decimal128Type>(array, to, |n| {
                    decimal::rescale((n.into(), 0), *precision, *scale)
                })
            }
            (Int64, Timestamp(..)) => {
                map::<Int64Type, Micros>(array, to, |n| Some(n.saturating_mul(MICROS_PER_SECOND)))
            }
            (Float32, _) => self.run(&arrow_cast(array, &Float64)?, to)?,
            (Float64, Int8 | Int16 | Int32 | Int64) if self.checked => arrow_cast(array, to)?,
            (Float64, Int64) => map::<Float64Type, Int64Type>(array, to, |x| Some(x as i64)),
            (Float64, Int32) => map::<Float64Type, Int32Type>(array, to, |x| Some(x as i32)),
            (Float64, Int8 | Int16) => self.run(&self.run(array, &Int32)?, to)?,
            (Float64, Decimal128(precision, scale)) => {
                map::<Float64Type, Decimal128Type>(array, to, |x| {
                    decimal::from_double(x, *precision, *scale)
                })
            }
            (Float64, Timestamp(..)) => {
                map::<Float64Type, Micros>(array, to, |x| x.is_finite().then_some((x * 1e6) as i64))
            }
            (Decimal128(_, old), Decimal128(precision, scale)) => {
                map::<Decimal128Type, Decimal128Type>(array, to, |n| {
                    decimal::rescale((n, *old), *precision, *scale)
                })
            }
            (Decimal128(_, scale), Int8 | Int16 | Int32 | Int64) => {
                let unit = 10i128.pow(scale.unsigned_abs().into());
                let whole = map::<Decimal128Type, Int64Type>(array, &Int64, |n| {
                    if self.checked { (n / unit).try_into().ok() } else { Some((n / unit) as i64) }
                });
                self.run(&whole, to)?
            }
            (Decimal128(_, scale), Timestamp(..)) => {
                let unit = 10i128.pow(scale.unsigned_abs().into());
                map::<Decimal128Type, Micros>(array, to, |n| {
                    Some((n.checked_mul(MICROS_PER_SECOND.into())? / unit) as i64)
                })
            }
            (Decimal128(_, scale), Float32 | Float64 | Boolean) => self.run(
                &map::<Decimal128Type, Float64Type>(array, &Float64, |n| {
                    decimal::to_double((n, *scale))
                }),
                to,
            )?,
            _ => return Err(impossible(array, to)),
        })
    }
}

pub(super) fn cannot_cast(from: &DataType, to: &DataType) -> String {
    format!("cannot cast {} to {}", type_name(from), type_name(to))
}

fn impossible(array: &ArrayRef, to: &DataType) -> DataFusionError {
    DataFusionError::Execution(cannot_cast(array.data_type(), to))
}
