//! Structs, and reaching into nested values with `.` and `[]`.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, StructArray};
use datafusion::arrow::compute::{is_null, nullif};
use datafusion::arrow::datatypes::{DataType, Field, Fields};
use datafusion::common::{ScalarValue, exec_err};
use datafusion::error::Result;
use lacrime_base::error::suggest;
use lacrime_types::{self as types, Typed, array_of, type_name};

use crate::builder::{Built, element_type};
use crate::kernel::list_array;
use crate::registry::{MANY, Registry, apply};

pub fn register(registry: &mut Registry) {
    // For `struct`, the resolver supplies the names.
    registry.compose("named_struct struct", 2..=MANY, |call| {
        if !call.count().is_multiple_of(2) {
            return Err(call.refuse("each name needs a value"));
        }
        let field = |position: usize| Ok((call.constant_text(position)?, call.given(position + 1)));
        struct_of((0..call.count()).step_by(2).map(field).collect::<Result<_, String>>()?)
    });
    registry.kernel("struct", |args| {
        let DataType::Struct(fields) = &args.returns else { return exec_err!("expected a struct") };
        Ok(Arc::new(StructArray::try_new(fields.clone(), args.arrays()?.split_off(1), None)?))
    });
    registry.kernel("field", |args| {
        let position = args.row(0).int(1).unwrap_or(0) as usize;
        match args.held(0).as_list_opt::<i32>() {
            Some(lists) => list_array(
                lists.offsets().clone(),
                column(lists.values(), position)?,
                lists.nulls().cloned(),
            ),
            None => column(args.held(0), position),
        }
    });
}

/// The fields of a null struct are null, whatever its columns hold.
fn column(structs: &ArrayRef, position: usize) -> Result<ArrayRef> {
    let column = structs.as_struct().column(position);
    if structs.null_count() == 0 || column.data_type().is_null() {
        return Ok(Arc::clone(column));
    }
    Ok(nullif(column, &is_null(structs)?)?)
}

pub fn struct_of(values: Vec<(String, Typed)>) -> Built {
    let fields: Fields = values
        .iter()
        .map(|(name, value)| Field::new(name, value.data_type.clone(), true))
        .collect();
    // DataFusion tells expressions apart by their text, so the names must show in it.
    let names =
        Typed::constant(values.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(","));
    let args = std::iter::once(names).chain(values.into_iter().map(|(_, value)| value));
    apply("struct", args.collect(), DataType::Struct(fields))
}

fn fields_of(data_type: &DataType) -> Option<Fields> {
    match (data_type, element_type(data_type)) {
        (DataType::Struct(fields), _) => Some(fields.clone()),
        (_, DataType::Struct(fields)) => Some(fields),
        _ => None,
    }
}

/// A field of a struct, or an array of that field of each struct in an array.
pub fn field_at(base: Typed, position: usize) -> Built {
    let field = fields_of(&base.data_type).and_then(|fields| fields.get(position).cloned());
    let field =
        field.ok_or_else(|| format!("{} has no field {position}", type_name(&base.data_type)))?;
    let returns = field.data_type().clone();
    let returns =
        if matches!(base.data_type, DataType::List(_)) { array_of(returns) } else { returns };
    apply("field", vec![base, Typed::constant(position as i32)], returns)
}

/// `base.name`, in any letter case, of a struct, an array of structs or a map with string keys.
pub fn field(base: Typed, name: &str) -> Built {
    if base.data_type.is_null() {
        return Ok(base);
    }
    if matches!(types::map_parts(&base.data_type), Some((DataType::Utf8, _))) {
        return super::map::lookup(base, Typed::constant(name), "UTC");
    }
    let fields = fields_of(&base.data_type).ok_or_else(|| {
        format!("a value of type {} has no field `{name}`", type_name(&base.data_type))
    })?;
    let mut found = fields
        .iter()
        .enumerate()
        .filter(|(_, field)| field.name().to_lowercase() == name.to_lowercase());
    match (found.next(), found.next()) {
        (Some((position, _)), None) => field_at(base, position),
        (Some(_), Some(_)) => Err(format!("the struct has more than one field `{name}`")),
        _ => Err(format!(
            "the struct has no field `{name}`{}",
            suggest(name, fields.iter().map(|field| field.name().as_str()))
        )),
    }
}

/// `array[i]`, `map[key]` or `struct['field']`.
pub fn index(base: Typed, index: Typed, time_zone: &str) -> Built {
    if fields_of(&base.data_type).is_some()
        && let Some(ScalarValue::Utf8(Some(name))) = index.literal()
    {
        return field(base, &name);
    }
    match &base.data_type {
        DataType::Null => Ok(base),
        DataType::Map(..) => super::map::lookup(base, index, time_zone),
        DataType::List(element) if index.data_type.is_integer() || index.data_type.is_null() => {
            let returns = element.data_type().clone();
            apply("get", vec![base, types::cast(index, &DataType::Int32, time_zone)?], returns)
        }
        DataType::List(_) => {
            Err(format!("an array's index must be an integer, not {}", type_name(&index.data_type)))
        }
        other => Err(format!(
            "`[]` needs an array, a map, or a struct and a field's name, not {}",
            type_name(other)
        )),
    }
}
