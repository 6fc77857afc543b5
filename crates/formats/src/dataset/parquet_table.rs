//! Settles the columns of a dataset of Parquet files.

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
use crate::options::ScanOptions;
use crate::parquet::{Footer, ParquetFile, ParquetTable, merged_type};
use crate::plan::{ColumnPlan, Common, Mark, Origin, Shape};

/// One of a file's columns: its name, and its position in the footer or else its folder's value.
type Present<'a> = (&'a str, Option<usize>, Option<&'a str>);

/// The file's fields, then its folders' keys. As in Spark, a folder wins over a field of its name.
fn present<'a>(footer: &'a Footer, file: &'a Listed) -> Vec<Present<'a>> {
    let in_folders =
        |name: &str| file.partition.iter().any(|(key, _)| key.eq_ignore_ascii_case(name));
    let fields =
        footer.fields.iter().enumerate().map(|(at, field)| (field.name().as_str(), Some(at), None));
    let keys = file.partition.iter().map(|(key, value)| (key.as_str(), None, value.as_deref()));
    fields.filter(|(name, ..)| !in_folders(name)).chain(keys).collect()
}

pub fn parquet_table(
    common: Arc<Common>,
    dataset: &Dataset,
    listed_files: &[&Listed],
    footers: Vec<Footer>,
    options: &ScanOptions,
    warnings: &mut Vec<String>,
) -> Result<ParquetTable> {
    let present: Vec<_> =
        footers.iter().zip(listed_files).map(|(footer, file)| present(footer, file)).collect();
    let names: Vec<Vec<&str>> =
        present.iter().map(|file| file.iter().map(|column| column.0).collect()).collect();
    let binding = bind(dataset, &names);
    let (mut lacks, mut positions, mut folder_values) = (Vec::new(), Vec::new(), Vec::new());
    for (index, (footer, source)) in footers.iter().zip(&binding.sources).enumerate() {
        lacks.extend(Lack::of(&footer.location, dataset, &names[index], source));
        let absent =
            (dataset.columns.len()..source.len()).filter(|&column| source[column].is_none());
        let absent = listed(absent.map(|column| binding.names[column].as_str()));
        if !absent.is_empty() {
            warnings
                .push(format!("{} lacks {absent}, so its rows have null there", footer.location));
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
            let stored = footers
                .iter()
                .zip(&positions)
                .filter_map(|(footer, at)| Some((footer, at[index]?)));
            shared_type(
                in_folders.map_or(DataType::Null, |_| plan.data_type(&common.time_zone)),
                stored,
            )?
        };
        fields.push(Field::new(name, data_type, true));
        plans.push(plan);
    }
    let files = footers.into_iter().zip(positions).zip(folder_values);
    let files = files
        .map(|((footer, positions), values)| ParquetFile::new(footer, &positions, values))
        .collect();
    let (options, schema) = (options.clone(), Arc::new(Schema::new(fields)));
    Ok(ParquetTable { common, options, schema, plans, files, lacks })
}

/// The type that holds `shared` and the fields at these positions of these files.
fn shared_type<'a>(
    mut shared: DataType,
    stored: impl Iterator<Item = (&'a Footer, usize)>,
) -> Result<DataType> {
    for (footer, position) in stored {
        let (name, here) = (footer.fields[position].name(), footer.fields[position].data_type());
        let plain = |one: &DataType, other: &DataType| common_type(&[one.clone(), other.clone()]);
        shared = merged_type(&shared, here, &plain).ok_or_else(|| {
            let (file, here, before) = (&footer.location, type_name(here), type_name(&shared));
            invalid!("{file} stores `{name}` as {here}, but other files as {before}; read them as separate tables")
        })?;
    }
    Ok(if shared == DataType::Null { DataType::Utf8 } else { shared })
}
