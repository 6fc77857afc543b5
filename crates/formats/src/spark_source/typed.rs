//! Opens Parquet, ORC and Avro files as Spark does: one file gives the schema, unless `mergeSchema`
//! is set.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{Field, Schema};
use indexmap::IndexSet;
use lacrime_base::invalid;
use lacrime_types::type_name;

use super::columns::Source;
use super::options::Options;
use super::texts::Opening;
use crate::avro::ReaderSchema;
use crate::fault::{listed, quoted};
use crate::options::ScanOptions;
use crate::plan::{ColumnPlan, Origin, Shape};
use crate::provider::Scannable;
use crate::typed::{
    FileSchema, Matched, MatchedFile, TypedFiles, TypedFormat, can_read_as, merged_type, same_name,
    wider_of,
};

pub struct TypedReader {
    format: TypedFormat,
    merges_schemas: bool,
    reader_schema: Option<ReaderSchema>,
}

impl TypedReader {
    pub fn new(
        format: TypedFormat,
        options: &mut Options,
        session: &ScanOptions,
    ) -> Result<TypedReader> {
        let mut reader = TypedReader { format, merges_schemas: false, reader_schema: None };
        match format {
            TypedFormat::Parquet => {
                options.require("datetimeRebaseMode", &["CORRECTED"])?;
                options.require("int96RebaseMode", &["CORRECTED"])?;
                reader.merges_schemas = options.flag("mergeSchema", false)?;
            }
            TypedFormat::Orc => {
                options.require("orc.force.positional.evolution", &["false"])?;
                options.require("orc.proleptic.gregorian.default", &["false"])?;
                options.pass_over(&["orc.compress", "orc.bloom.filter.columns", "orc.stripe.size"]);
                reader.merges_schemas = options.flag("mergeSchema", false)?;
            }
            TypedFormat::Avro => {
                options.require("datetimeRebaseMode", &["CORRECTED"])?;
                options.require("ignoreExtension", &["true"])?;
                options.require("positionalFieldMatching", &["false"])?;
                options.require("enableStableIdentifiersForUnionType", &["false"])?;
                options.require("recursiveFieldMaxDepth", &["-1"])?;
                options.require("avroSchemaUrl", &[])?;
                options.pass_over(&["recordName", "recordNamespace"]);
                let parse = |text: String| ReaderSchema::parse(&text, &session.time_zone);
                reader.reader_schema = options.text("avroSchema").map(parse).transpose()?;
            }
        }
        Ok(reader)
    }

    pub async fn open(
        &self,
        opening: &Opening<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Arc<dyn Scannable>> {
        let (listed, time_zone) = (opening.files.iter().collect(), &opening.common.time_zone);
        let files = TypedFiles::read(self.format, listed, opening.store, time_zone).await?;
        let matched = self.match_columns(&files.schemas(), opening, warnings)?;
        Ok(files.into_table(matched, Arc::clone(&opening.common), opening.session))
    }

    fn match_columns(
        &self,
        schemas: &[FileSchema],
        opening: &Opening<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Matched> {
        let time_zone = &opening.common.time_zone;
        let in_files = match (&opening.columns.given, &self.reader_schema) {
            (Some(fields), _) | (_, Some(ReaderSchema { fields, .. })) => fields.clone(),
            (None, None) => self.stored_fields(schemas, warnings)?,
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
        for (&file, listed) in schemas.iter().zip(opening.files) {
            let mut found = self.find_columns(&in_files, file)?;
            let (positions, constants) = sources
                .iter()
                .map(|source| match *source {
                    Source::File(index) => std::mem::take(&mut found[index]),
                    Source::Folder(key) => (None, listed.partition[key].1.clone()),
                })
                .unzip();
            let matched = MatchedFile { positions, constants };
            self.check_types(&fields, &matched.positions, file)?;
            files.push(matched);
        }
        Ok(Matched { schema: Arc::new(Schema::new(fields)), plans, files, lacks: Vec::new() })
    }

    /// For each wanted column, its position in the file, or else its value there.
    fn find_columns(
        &self,
        wanted: &[Field],
        file: FileSchema,
    ) -> Result<Vec<(Option<usize>, Option<String>)>> {
        if let Some(schema) = &self.reader_schema {
            return wanted.iter().map(|field| schema.resolve(field.name(), file)).collect();
        }
        // Hive before version 2 named no columns in its ORC files.
        let is_unnamed = |field: &Field| field.name().starts_with("_col");
        if self.format == TypedFormat::Orc && file.fields.iter().all(is_unnamed) {
            let stored = file.fields.len();
            if stored > wanted.len() {
                return Err(invalid!(
                    "{} has {stored} columns without names, which are matched by position, but the schema has only {}; give a schema with all of them",
                    file.location,
                    wanted.len()
                ));
            }
            return Ok((0..wanted.len()).map(|at| ((at < stored).then_some(at), None)).collect());
        }
        let mut by_name: HashMap<String, Vec<usize>> = HashMap::new();
        for (position, field) in file.fields.iter().enumerate() {
            by_name.entry(field.name().to_lowercase()).or_default().push(position);
        }
        let find = |field: &Field| match by_name.get(&field.name().to_lowercase()) {
            Some(positions) if positions.len() > 1 => Err(invalid!(
                "{} has more than one column {}, since letter case does not count; leave it out of the schema",
                file.location,
                quoted(field.name())
            )),
            positions => Ok((positions.map(|positions| positions[0]), None)),
        };
        wanted.iter().map(find).collect()
    }

    fn check_types(&self, wanted: &[Field], at: &[Option<usize>], file: FileSchema) -> Result<()> {
        for (field, position) in wanted.iter().zip(at) {
            if let Some(stored) = position.map(|position| file.fields[position].data_type())
                && !can_read_as(self.format, stored, field.data_type())
            {
                return Err(invalid!(
                    "{} stores {} as {}, which cannot be read as {}; give a schema with a type that holds it, and cast afterwards",
                    file.location,
                    quoted(field.name()),
                    type_name(stored),
                    type_name(field.data_type())
                ));
            }
        }
        Ok(())
    }

    fn stored_fields(
        &self,
        files: &[FileSchema],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Field>> {
        let mut files: Vec<&FileSchema> = files.iter().filter(|it| !it.fields.is_empty()).collect();
        files.sort_by_key(|file| file.location);
        let Some((first, others)) = files.split_first() else { return Ok(Vec::new()) };
        let (mut fields, mut left_out) = (first.fields.to_vec(), IndexSet::new());
        for file in others.iter().filter(|file| file.fields != first.fields) {
            for field in file.fields {
                match fields.iter_mut().find(|known| same_name(known.name(), field.name())) {
                    None if self.merges_schemas => fields.push(field.clone()),
                    None => drop(left_out.insert(field.name().as_str())),
                    Some(known) if self.merges_schemas => {
                        let (before, here) = (known.data_type(), field.data_type());
                        let merged = merged_type(self.format, before, here, &wider_of);
                        let merged = merged.ok_or_else(|| {
                            invalid!(
                                "{} stores {} as {}, but other files as {}; read them separately",
                                file.location,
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
            let cure = match self.format {
                TypedFormat::Avro => "give a schema",
                _ => "set the option `mergeSchema`",
            };
            warnings.push(format!(
                "the columns are those of {}, which lacks {}; {cure} to get those of all files",
                first.location,
                listed(left_out)
            ));
        }
        Ok(fields)
    }
}
