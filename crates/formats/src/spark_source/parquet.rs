//! Opens Parquet files as Spark does: one file gives the schema, unless `mergeSchema` is set.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use indexmap::IndexMap;
use lacrime_base::invalid;
use lacrime_types::{map_parts, type_name};

use super::columns::{Source, same_name};
use super::options::Options;
use super::texts::Opening;
use crate::fault::{listed, quoted};
use crate::parquet::{Footer, ParquetFile, ParquetTable, merged_type};
use crate::plan::{ColumnPlan, Origin, Shape};

pub struct ParquetReader {
    merges_schemas: bool,
}

impl ParquetReader {
    pub fn new(options: &mut Options) -> Result<ParquetReader> {
        options.require("datetimeRebaseMode", &["CORRECTED"])?;
        options.require("int96RebaseMode", &["CORRECTED"])?;
        Ok(ParquetReader { merges_schemas: options.flag("mergeSchema", false)? })
    }

    pub async fn open(
        &self,
        opening: &Opening<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<ParquetTable> {
        let time_zone = &opening.common.time_zone;
        let footers =
            Footer::read_all(opening.files.iter().collect(), opening.store, time_zone).await?;
        let in_files = match &opening.columns.given {
            Some(fields) => fields.clone(),
            None => self.stored_fields(&footers, warnings)?,
        };
        let sources =
            opening.columns.arrange(in_files.iter().map(|field| field.name().as_str()))?;
        let (mut fields, mut plans) = (Vec::new(), Vec::new());
        for source in &sources {
            let (field, plan) = match *source {
                Source::File(index) => {
                    let name = in_files[index].name();
                    (
                        in_files[index].clone(),
                        ColumnPlan::new(name, Origin::Key(name.clone()), Shape::Unknown),
                    )
                }
                Source::Folder(key) => {
                    let plan = &opening.columns.partitions[key];
                    (Field::new(&plan.name, plan.data_type(time_zone), true), plan.clone())
                }
            };
            fields.push(field);
            plans.push(plan);
        }

        let mut files = Vec::new();
        for (footer, listed) in footers.into_iter().zip(opening.files) {
            let by_name: IndexMap<String, usize> =
                footer.fields.iter().map(|field| field.name().to_lowercase()).zip(0..).collect();
            let (mut positions, mut folder_values) = (Vec::new(), Vec::new());
            for (source, field) in sources.iter().zip(&fields) {
                let (position, value) = match *source {
                    Source::File(_) => (by_name.get(&field.name().to_lowercase()).copied(), None),
                    Source::Folder(key) => (None, listed.partition[key].1.clone()),
                };
                if let Some(stored) = position.map(|position| footer.fields[position].data_type())
                    && !can_widen(stored, field.data_type())
                {
                    return Err(invalid!(
                        "{} stores {} as {}, which cannot be read as {}; give a schema with a type that holds it, and cast afterwards",
                        footer.location,
                        quoted(field.name()),
                        type_name(stored),
                        type_name(field.data_type())
                    ));
                }
                positions.push(position);
                folder_values.push(value);
            }
            files.push(ParquetFile::new(footer, &positions, folder_values));
        }
        let (common, schema) = (Arc::clone(&opening.common), Arc::new(Schema::new(fields)));
        Ok(ParquetTable {
            common,
            options: opening.session.clone(),
            schema,
            plans,
            files,
            lacks: Vec::new(),
        })
    }

    fn stored_fields(&self, footers: &[Footer], warnings: &mut Vec<String>) -> Result<Vec<Field>> {
        let mut footers: Vec<&Footer> = footers.iter().collect();
        footers.sort_by_key(|footer| &footer.location);
        let Some((first, others)) = footers.split_first() else { return Ok(Vec::new()) };
        let (mut fields, mut left_out) = (first.fields.clone(), IndexMap::new());
        for footer in others.iter().filter(|footer| footer.fields != first.fields) {
            for field in &footer.fields {
                match fields.iter_mut().find(|known| same_name(known.name(), field.name())) {
                    None if self.merges_schemas => fields.push(field.clone()),
                    None => drop(left_out.insert(field.name().as_str(), ())),
                    Some(known) if self.merges_schemas => {
                        let (before, here) = (known.data_type(), field.data_type());
                        let merged = merged_type(before, here, &wider_of).ok_or_else(|| {
                            invalid!(
                                "{} stores {} as {}, but other files as {}; read them separately",
                                footer.location,
                                quoted(field.name()),
                                type_name(here),
                                type_name(before)
                            )
                        })?;
                        known.set_data_type(merged);
                    }
                    Some(_) => {}
                }
            }
        }
        if !left_out.is_empty() {
            warnings.push(format!(
                "the columns are those of {}, which lacks {}; set the option `mergeSchema` to get those of all files",
                first.location,
                listed(left_out.into_keys())
            ));
        }
        Ok(fields)
    }
}

fn wider_of(one: &DataType, other: &DataType) -> Option<DataType> {
    [(one, other), (other, one)]
        .into_iter()
        .find(|(from, to)| can_widen(from, to))
        .map(|(_, to)| to.clone())
}

/// Whether Spark reads what is stored as `from` into a column of the type `to`.
fn can_widen(from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    let holds_digits = |whole: i16, scale: i8| matches!(*to, Decimal128(precision, wider) if wider >= scale && i16::from(precision) - i16::from(wider) >= whole);
    match (from, to) {
        _ if from == to => true,
        (Null, _) | (Int8, Int16) | (Int8 | Int16, Int32) | (Int8 | Int16 | Int32, Int64) => true,
        (Int8 | Int16 | Int32 | Float32, Float64) | (Utf8, Binary) | (Binary, Utf8) => true,
        (Date32, Timestamp(_, None)) => true,
        (Int8 | Int16 | Int32, _) => holds_digits(10, 0),
        (Int64, _) => holds_digits(20, 0),
        (Decimal128(precision, scale), _) => {
            holds_digits(i16::from(*precision) - i16::from(*scale), *scale)
        }
        (List(from), List(to)) => can_widen(from.data_type(), to.data_type()),
        // The reader matches the fields of a struct by their exact names.
        (Struct(stored), Struct(wanted)) => wanted.iter().all(|wanted| {
            let found = stored.iter().find(|stored| same_name(stored.name(), wanted.name()));
            found.is_none_or(|stored| {
                stored.name() == wanted.name() && can_widen(stored.data_type(), wanted.data_type())
            })
        }),
        _ => map_parts(from)
            .zip(map_parts(to))
            .is_some_and(|(from, to)| can_widen(from.0, to.0) && can_widen(from.1, to.1)),
    }
}
