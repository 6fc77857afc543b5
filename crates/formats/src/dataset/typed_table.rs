//! Settles the columns of a dataset of Parquet, ORC or Avro files.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use lacrime_base::invalid;
use lacrime_spec::dataset::Dataset;
use lacrime_types::{common_type, type_name};

use super::binding::bind;
use crate::fault::listed;
use crate::folders::{Listed, partition_type};
use crate::lacks::Lack;
use crate::plan::{ColumnPlan, Common, Mark, Origin, Shape};
use crate::typed::{FileSchema, Matched, MatchedFile, TypedFormat, merged_type};

/// One of a file's columns: its name, and its position in the file or else its folder's value.
type Present<'a> = (&'a str, Option<usize>, Option<&'a str>);

/// The file's fields, then its folders' keys. As in Spark, a folder wins over a field of its name.
fn present<'a>(
    schema: &FileSchema<'a>,
    file: &'a Listed,
    dataset: &'a Dataset,
) -> Vec<Present<'a>> {
    let in_folders =
        |name: &str| file.partition.iter().any(|(key, _)| key.eq_ignore_ascii_case(name));
    // Hive's old ORC files have no names of their own, as a CSV file may have no header.
    let is_unnamed = |field: &Field| field.name().starts_with("_col");
    let is_by_position = dataset.header == Some(false) && schema.fields.iter().all(is_unnamed);
    let mut declared = dataset.columns.keys().filter(|name| is_by_position && !in_folders(name));
    let fields = schema.fields.iter().enumerate();
    let fields = fields
        .map(|(at, field)| (declared.next().unwrap_or(field.name()).as_str(), Some(at), None));
    let keys = file.partition.iter().map(|(key, value)| (key.as_str(), None, value.as_deref()));
    fields.filter(|(name, ..)| !in_folders(name)).chain(keys).collect()
}

pub fn match_columns(
    format: TypedFormat,
    common: &Common,
    dataset: &Dataset,
    listed_files: &[&Listed],
    schemas: &[FileSchema],
    warnings: &mut Vec<String>,
) -> Result<Matched> {
    let files = schemas.iter().zip(listed_files);
    let present: Vec<_> = files.map(|(schema, file)| present(schema, file, dataset)).collect();
    let names: Vec<Vec<&str>> =
        present.iter().map(|file| file.iter().map(|column| column.0).collect()).collect();
    let binding = bind(dataset, &names);
    let (mut lacks, mut positions, mut folder_values) = (Vec::new(), Vec::new(), Vec::new());
    for (index, (schema, source)) in schemas.iter().zip(&binding.sources).enumerate() {
        // Hive leaves files with neither columns nor rows.
        let is_bare = schema.fields.is_empty();
        lacks
            .extend(Lack::of(schema.location, dataset, &names[index], source).filter(|_| !is_bare));
        let absent =
            (dataset.columns.len()..source.len()).filter(|&column| source[column].is_none());
        let absent = listed(absent.map(|column| binding.names[column].as_str()));
        if !absent.is_empty() && !is_bare {
            warnings
                .push(format!("{} lacks {absent}, so its rows have null there", schema.location));
        }
        let found = || source.iter().map(|at| at.map(|at| present[index][at]));
        positions.push(found().map(|column| column?.1).collect::<Vec<_>>());
        folder_values.push(found().map(|column| column?.2.map(str::to_owned)).collect::<Vec<_>>());
    }

    let (mut fields, mut plans) = (Vec::new(), Vec::new());
    for (index, name) in binding.names.iter().enumerate() {
        let in_folders =
            partition_type(folder_values.iter().map(|values| values[index].as_deref()));
        let mut plan = ColumnPlan::new(
            name,
            Origin::Key(name.clone()),
            in_folders.map_or(Shape::Unknown, Shape::Plain),
        );
        plan.mark = dataset.decimal_mark.map_or(Mark::LikelyPoint, Mark::Known);
        let data_type = if let Some((_, declared)) = dataset.columns.get_index(index) {
            (plan.rules, plan.inferred) = (declared.0.clone(), None);
            plan.data_type(&common.time_zone)
        } else {
            let stored = schemas
                .iter()
                .zip(&positions)
                .filter_map(|(schema, at)| Some((schema, at[index]?)));
            shared_type(
                format,
                in_folders.map_or(DataType::Null, |_| plan.data_type(&common.time_zone)),
                stored,
            )?
        };
        fields.push(Field::new(name, data_type, true));
        plans.push(plan);
    }
    let file = |(positions, constants)| MatchedFile { positions, constants };
    let files = positions.into_iter().zip(folder_values).map(file).collect();
    Ok(Matched { schema: Arc::new(Schema::new(fields)), plans, files, lacks })
}

/// The type that holds `shared` and the fields at these positions of these files.
fn shared_type<'a>(
    format: TypedFormat,
    mut shared: DataType,
    stored: impl Iterator<Item = (&'a FileSchema<'a>, usize)>,
) -> Result<DataType> {
    for (schema, position) in stored {
        let (name, here) = (schema.fields[position].name(), schema.fields[position].data_type());
        let plain = |one: &DataType, other: &DataType| common_type(&[one.clone(), other.clone()]);
        shared = merged_type(format, &shared, here, &plain).ok_or_else(|| {
            let (file, here, before) = (schema.location, type_name(here), type_name(&shared));
            invalid!("{file} stores `{name}` as {here}, but other files as {before}; read them as separate tables")
        })?;
    }
    Ok(if shared == DataType::Null { DataType::Utf8 } else { shared })
}
