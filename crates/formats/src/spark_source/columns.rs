//! The columns of a source: those of its files, then those of its `key=value` folders.

use std::collections::HashSet;

use anyhow::Result;
use datafusion::arrow::datatypes::{Field, SchemaRef};
use lacrime_base::invalid;
use lacrime_spec::dataset::Type;
use lacrime_types::{canonical, type_name};

use crate::fault::quoted;
use crate::folders::{Listed, partition_type};
use crate::plan::{ColumnPlan, Origin, Shape};
use crate::spark_parsers::java_double;
use crate::typed::same_name;

/// A schema taken apart.
pub struct Columns {
    /// The columns that the files are to have, if the user gave a schema.
    pub given: Option<Vec<Field>>,
    /// In the order of each file's [`Listed::partition`].
    pub partitions: Vec<ColumnPlan>,
}

impl Columns {
    pub fn new(
        schema: Option<&SchemaRef>,
        files: &mut [Listed],
        time_zone: &str,
    ) -> Result<Columns> {
        let ours =
            |field: &Field| Field::new(field.name(), canonical(field.data_type(), time_zone), true);
        let mut given: Option<Vec<Field>> =
            schema.map(|schema| schema.fields().iter().map(|field| ours(field)).collect());
        let mut partitions = Vec::new();
        let keys = files.first().map(|file| file.partition.clone()).unwrap_or_default();
        for (index, (key, _)) in keys.iter().enumerate() {
            let declared = given.as_mut().and_then(|fields| {
                Some(fields.remove(fields.iter().position(|field| same_name(field.name(), key))?))
            });
            let plain = |file: &Listed| file.partition[index].1.as_deref().map(without_java_suffix);
            let plain: Vec<Option<String>> = files.iter().map(plain).collect();
            let values = plain.iter().map(Option::as_deref);
            let (name, shape) = match &declared {
                Some(field) => (field.name(), flat_shape(field, "a partition column")?),
                None => (key, Shape::Plain(partition_type(values).unwrap_or(Type::String))),
            };
            if matches!(shape.kind(), Type::Float | Type::Double) {
                files
                    .iter_mut()
                    .zip(plain)
                    .for_each(|(file, value)| file.partition[index].1 = value);
            }
            partitions.push(ColumnPlan::new(name, Origin::Constant(None), shape));
        }
        Ok(Columns { given, partitions })
    }

    /// For each column of the table, whose files have columns with these names, where it is from.
    /// A folder wins over a column of the same name, and takes its place.
    pub fn arrange<'a>(&'a self, in_files: impl Iterator<Item = &'a str>) -> Result<Vec<Source>> {
        let (mut sources, mut seen) = (Vec::new(), HashSet::new());
        for (index, name) in in_files.enumerate() {
            if !seen.insert(name.to_lowercase()) {
                return Err(invalid!(
                    "[COLUMN_ALREADY_EXISTS] there is more than one column {}, since letter case does not count; \
                     give a schema that has only one",
                    quoted(name)
                ));
            }
            let key = self.partitions.iter().position(|key| same_name(&key.name, name));
            sources.push(key.map_or(Source::File(index), Source::Folder));
        }
        let keys = 0..self.partitions.len();
        sources.extend(
            keys.filter(|&key| seen.insert(self.partitions[key].name.to_lowercase()))
                .map(Source::Folder),
        );
        Ok(sources)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Source {
    /// An index into the columns of the files.
    File(usize),
    /// An index into [`Columns::partitions`].
    Folder(usize),
}

/// Java, and so Spark, takes a folder such as `window=7d` to hold the double 7.0.
fn without_java_suffix(value: &str) -> String {
    let number = java_double::<f64>(value).filter(|_| value.ends_with(['d', 'D', 'f', 'F']));
    number.map_or_else(|| value.to_owned(), |number| format!("{number:?}"))
}

/// The shape of a type that is not nested. `place` names what has to hold it.
pub fn flat_shape(field: &Field, place: &str) -> Result<Shape> {
    let shape = Shape::for_text(field.data_type()).filter(|_| !field.data_type().is_nested());
    shape.ok_or_else(|| unsupported(field, place))
}

pub fn unsupported(field: &Field, place: &str) -> anyhow::Error {
    let (name, kind) = (quoted(field.name()), type_name(field.data_type()));
    invalid!(
        "{place} cannot be read as {kind}, the type of {name}; read it as a string, and convert that"
    )
}
