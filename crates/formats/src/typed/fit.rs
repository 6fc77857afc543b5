//! Gives a decoded column the type that the table has for it.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, StringArray, StructArray, new_null_array,
};
use datafusion::arrow::compute::{CastOptions, cast, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use lacrime_base::invalid;
use lacrime_spec::dataset::Type;
use lacrime_storage::Location;
use lacrime_types::time::Zone;
use lacrime_types::{map_parts, type_name};

use super::arrays::list_of;
use super::types::same_name;
use crate::counters::Counters;
use crate::plan::{ColumnPlan, Common};
use crate::values::{Column, Form};

/// Fits the columns of one ORC or Avro file.
pub struct Fitter<'a> {
    pub file: &'a Location,
    pub common: &'a Arc<Common>,
    pub counters: &'a Counters,
}

impl Fitter<'_> {
    pub fn fit(&self, array: &ArrayRef, plan: &ColumnPlan) -> Result<ArrayRef> {
        let stored = Field::new(&plan.name, array.data_type().clone(), true);
        if needs_conversion(&stored, plan, self.common, self.file)? {
            return converted(array, plan, self.common, self.file.as_str(), self.counters);
        }
        self.cast(array, &plan.data_type(&self.common.time_zone))
    }

    /// The fields of structs are matched by name, and those that the file lacks are null.
    fn cast(&self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let (rows, nulls) = (array.len(), array.nulls().cloned());
        Ok(match (array.data_type(), to) {
            (from, to) if from == to => Arc::clone(array),
            (DataType::Null, _) => new_null_array(to, rows),
            (DataType::Struct(stored), DataType::Struct(wanted)) => {
                let member = |wanted: &FieldRef| {
                    let like = || stored.iter().position(|it| same_name(it.name(), wanted.name()));
                    match stored.find(wanted.name()).map(|(index, _)| index).or_else(like) {
                        Some(at) => self.cast(array.as_struct().column(at), wanted.data_type()),
                        None => Ok(new_null_array(wanted.data_type(), rows)),
                    }
                };
                let members = wanted.iter().map(member).collect::<Result<_>>()?;
                Arc::new(StructArray::try_new_with_length(wanted.clone(), members, nulls, rows)?)
            }
            (DataType::List(_), DataType::List(element)) => {
                let list = array.as_list::<i32>();
                let elements = self.cast(list.values(), element.data_type())?;
                list_of(list.offsets().clone(), vec![elements], nulls, to)?
            }
            (DataType::Map(..), _) if let Some((key, value)) = map_parts(to) => {
                let map = array.as_map();
                let parts = vec![self.cast(map.keys(), key)?, self.cast(map.values(), value)?];
                list_of(map.offsets().clone(), parts, nulls, to)?
            }
            // A number that does not fit becomes null, as in ORC's own reader.
            (from, to) if from.is_integer() && to.is_integer() => cast(array, to)?,
            _ => {
                let zone = Zone::parse(&self.common.time_zone).map_err(anyhow::Error::msg)?;
                lacrime_types::convert(array, to, zone)?
            }
        })
    }
}

/// Whether a stored column must be read by its declaration, value by value. Otherwise a cast will
/// do, because it can lose nothing.
pub fn needs_conversion(
    stored: &Field,
    plan: &ColumnPlan,
    common: &Common,
    file: &Location,
) -> Result<bool> {
    use DataType::{Binary, Float32, Float64, Int8, Int16, Int32, Int64, Null};
    if plan.inferred.is_some() {
        return Ok(false);
    }
    match (stored.data_type(), &plan.data_type(&common.time_zone)) {
        (Null, _) | (Int8, Int16) | (Int8 | Int16, Int32) | (Int8 | Int16 | Int32, Int64) => {
            Ok(false)
        }
        (Int8 | Int16 | Int32 | Float32, Float64) => Ok(false),
        (from, to) if from == to => Ok(plan.rules.kind == Type::Code),
        (from, to) if from.is_nested() || *to == Binary => Err(invalid!(
            "{file} stores `{}` as {}, which cannot be read as the declared {}",
            stored.name(),
            type_name(from),
            plan.rules.kind
        )),
        _ => Ok(true),
    }
}

/// Reads stored values by the rules of a declared column. `place` names the file or files.
pub fn converted(
    array: &ArrayRef,
    plan: &ColumnPlan,
    common: &Arc<Common>,
    place: &str,
    counters: &Counters,
) -> Result<ArrayRef> {
    let strictly = CastOptions { safe: false, ..CastOptions::default() };
    let (from, to) = (array.data_type(), &plan.data_type(&common.time_zone));
    if from.is_integer()
        && to.is_numeric()
        && let Ok(numbers) = cast_with_options(array, to, &strictly)
    {
        return Ok(numbers);
    }
    // A cast gives a new array, whose dictionary codes would not be known.
    let texts = match from {
        DataType::Utf8 => Ok(Arc::clone(array)),
        _ => cast_with_options(array, &DataType::Utf8, &strictly),
    };
    let texts = texts.map_err(|error| anyhow!("{place}, column `{}`: {error}", plan.name))?;
    if plan.rules.width.is_some_and(|width| are_sound_codes(texts.as_string(), width.into())) {
        return Ok(texts);
    }
    let is_text = matches!(from, DataType::Utf8 | DataType::Binary);
    let mut column = Column::new(plan.clone(), common, None)?;
    for text in texts.as_string::<i32>() {
        let Some(text) = text else {
            column.push_null();
            continue;
        };
        let pushed = match is_text {
            true => column.push(text.as_bytes(), Form::Verbatim, 0),
            false => column.push_standard(text),
        };
        pushed.map_err(|fault| anyhow!("{place}, column `{}`: {fault}", column.plan.name))?;
    }
    column.take(&mut |warning, count| counters.warn(warning, count))
}

/// Whether no code is short or has a mark in it, which is so for a file that we wrote.
fn are_sound_codes(codes: &StringArray, width: usize) -> bool {
    let lengths = || codes.value_offsets().windows(2).map(|ends| (ends[1] - ends[0]) as usize);
    let bytes = codes.value_data();
    lengths().fold(true, |sound, length| sound & ((length == 0) | (length >= width)))
        && bytes.is_ascii()
        && memchr::memchr2(b'.', b',', bytes).is_none()
}
