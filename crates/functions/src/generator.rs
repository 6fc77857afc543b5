//! Functions that turn one row into several. Each builds an array, which the resolver unnests.

use datafusion::arrow::datatypes::DataType;
use lacrime_types::Typed;

use super::builder::{Builder, Built, Want, element_type};
use super::registry::{MANY, Registry, apply};
use super::scalar::array::{positions, zip};
use super::scalar::structure::{field_at, struct_of};
use super::{Call, Kind};

/// What a generator yields: one row for each element of `list`, and none if it is null or empty.
#[derive(Debug, Clone)]
pub struct Generator {
    pub list: Typed,
    /// A null or empty list gives one row of nulls instead.
    pub outer: bool,
    /// The default names of the columns.
    pub columns: Vec<String>,
    /// The elements are structs whose fields, in order, are the columns.
    spread: bool,
}

impl Generator {
    /// The columns, given the unnested element.
    pub fn values(&self, element: Typed) -> Result<Vec<Typed>, String> {
        if !self.spread {
            return Ok(vec![element]);
        }
        (0..self.columns.len()).map(|position| field_at(element.clone(), position)).collect()
    }
}

pub fn generate(name: &str, args: Vec<Typed>, time_zone: &str) -> Result<Generator, String> {
    let of_a_map = args.first().is_some_and(|arg| matches!(arg.data_type, DataType::Map(..)));
    let spread = of_a_map || !name.starts_with("explode");
    let list = super::call(name, Call { args, time_zone, ..Call::default() })?;
    let columns = match element_type(&list.data_type) {
        DataType::Struct(fields) if spread => {
            fields.iter().map(|field| field.name().clone()).collect()
        }
        _ => vec!["col".to_owned()],
    };
    Ok(Generator { list, outer: name.ends_with("_outer"), columns, spread })
}

pub fn register(registry: &mut Registry) {
    registry.define(Kind::Generator, "explode explode_outer", 1..=1, elements);
    registry.define(Kind::Generator, "posexplode posexplode_outer", 1..=1, |call| {
        let list = elements(call)?;
        let positions = positions(list.clone())?;
        let columns = match call.type_of(0) {
            DataType::Map(..) => vec![
                ("pos", positions),
                ("key", field_at(list.clone(), 0)?),
                ("value", field_at(list, 1)?),
            ],
            _ => vec![("pos", positions), ("col", list)],
        };
        zip(columns.into_iter().map(|(name, list)| (name.to_owned(), list)).collect())
    });
    registry.define(Kind::Generator, "inline inline_outer", 1..=1, |call| {
        match element_type(call.type_of(0)) {
            DataType::Struct(_) => Ok(call.given(0)),
            _ => Err(call.wrong_type(0, "an array of structs")),
        }
    });
    registry.define(Kind::Generator, "stack", 2..=MANY, stack);
    registry.define(Kind::Generator, "json_tuple", 2..=MANY, |call| {
        let args = call.args_as(&[Want::Text])?;
        let column = |(position, key): (usize, &Typed)| {
            Ok((
                format!("c{position}"),
                apply("json_field", vec![args[0].clone(), key.clone()], DataType::Utf8)?,
            ))
        };
        let columns = args[1..].iter().enumerate().map(column).collect::<Result<_, String>>()?;
        call.scalar("array", vec![struct_of(columns)?])
    });
}

fn elements(call: &Builder) -> Built {
    match call.type_of(0) {
        DataType::List(_) => Ok(call.given(0)),
        DataType::Map(..) => call.scalar("map_entries", vec![call.given(0)]),
        _ => Err(call.wrong_type(0, "an array or a map")),
    }
}

fn stack(call: &Builder) -> Built {
    const MAX_ROWS: i32 = 10_000;
    let rows = call.constant_int(0)?;
    if !(1..=MAX_ROWS).contains(&rows) {
        return Err(call.refuse(&format!("the number of rows must be from 1 to {MAX_ROWS}")));
    }
    let values = &call.args[1..];
    let width = values.len().div_ceil(rows as usize);
    let column_type = |column: usize| {
        let given = values.iter().skip(column).step_by(width).map(|value| &value.data_type);
        let mut given = given.filter(|data_type| **data_type != DataType::Null);
        let first = given.next().unwrap_or(&DataType::Null);
        if given.any(|other| other != first) {
            return Err(call.refuse(&format!(
                "the values of column {} differ in type; cast them",
                column + 1
            )));
        }
        Ok(first)
    };
    let types = (0..width).map(column_type).collect::<Result<Vec<_>, _>>()?;
    let row = |row: usize| {
        let cells = types.iter().enumerate().map(|(column, data_type)| {
            let value =
                values.get(row * width + column).filter(|value| value.data_type != DataType::Null);
            (format!("col{column}"), value.cloned().unwrap_or_else(|| Typed::null(data_type)))
        });
        struct_of(cells.collect())
    };
    call.scalar("array", (0..rows as usize).map(row).collect::<Result<_, _>>()?)
}
