//! Opens JSON files as Spark does, and GeoJSON as Sedona does.

use std::sync::Arc;

use anyhow::Result;
use indexmap::IndexMap;
use lacrime_base::invalid;
use lacrime_spec::dataset::{Encoding, Type};

use super::columns::unsupported;
use super::options::Options;
use super::texts::{Looked, Opening, Start};
use crate::options::ScanOptions;
use crate::plan::{ColumnPlan, DataFile, Layout, MAX_COLUMNS, Origin, Shape};
use crate::spark_parsers::{JsonInference, JsonTypes, Times};
use crate::spark_settings::{JsonSettings, JsonSyntax, Mode};
use crate::table::FileTable;

pub struct JsonReader {
    inference: JsonInference,
    encoding: Option<Encoding>,
    corrupt_column: String,
}

impl JsonReader {
    pub fn new(
        options: &mut Options,
        has_geometries: bool,
        session: &ScanOptions,
        warnings: &mut Vec<String>,
    ) -> Result<JsonReader> {
        options.pass_over(&[
            "ignoreNullFields",
            "pretty",
            "useUnsafeRow",
            "writeNonAsciiCharacterAsCodePoint",
        ]);
        let (charset, encoding) = options.encoding()?;
        let line_end = options.line_end()?;
        let settings = JsonSettings {
            line_end: (!options.flag("multiLine", false)?).then_some(line_end),
            charset,
            syntax: JsonSyntax {
                comments: options.flag("allowComments", false)?,
                bare_names: options.flag("allowUnquotedFieldNames", false)?,
                single_quotes: options.flag("allowSingleQuotes", true)?,
                leading_zeros: options.flag("allowNumericLeadingZeros", false)?,
                any_escape: options.flag("allowBackslashEscapingAnyCharacter", false)?,
                control_characters: options.flag("allowUnquotedControlChars", false)?,
                non_numbers: options.flag("allowNonNumericNumbers", true)?,
            },
            times: options.time_formats(session)?,
            mode: options.mode(warnings),
        };
        let inference = JsonInference {
            times: Times::new(&settings.times)?,
            settings: Arc::new(settings),
            primitives_as_strings: options.flag("primitivesAsString", false)?,
            prefers_decimals: options.flag("prefersDecimal", false)?,
            infers_timestamps: options.flag("inferTimestamp", false)?,
            drops_all_null: options.flag("dropFieldIfAllNull", false)?,
            has_geometries,
        };
        Ok(JsonReader { inference, encoding, corrupt_column: options.corrupt_column(warnings)? })
    }

    pub async fn open(&self, opening: &Opening<'_>) -> Result<FileTable> {
        let files =
            opening.look_at_files(self.encoding, &|start| Ok(Some(self.look(start)))).await?;
        let mut shapes = Vec::new();
        match &opening.columns.given {
            None => shapes.extend(self.infer(opening, &files).await?),
            Some(fields) => {
                for field in fields {
                    let mut shape = Shape::for_text(field.data_type())
                        .ok_or_else(|| unsupported(field, "JSON"))?;
                    if self.inference.has_geometries {
                        mark_geometries(field.name(), &mut shape);
                    }
                    shapes.push((field.name().clone(), shape));
                }
            }
        }
        let column = |(name, shape): (String, Shape)| match name == self.corrupt_column {
            true => ColumnPlan::for_corrupt_records(&name, &shape),
            false => Ok(ColumnPlan::new(&name, Origin::Key(name.clone()), shape)),
        };
        opening.table(files, &shapes.into_iter().map(column).collect::<Result<Vec<_>>>()?)
    }

    fn look(&self, start: &Start) -> Looked {
        let mut looked = start.file(Layout::SparkJson(Arc::clone(&self.inference.settings)), 0);
        // Spark recognises UTF-16 by itself only when a file is one record.
        if let (None, None) = (&self.inference.settings.line_end, self.encoding)
            && let Some((marked, 2)) = encoding_rs::Encoding::for_bom(&start.text)
        {
            looked.file.stored.encoding = Some(Encoding(marked));
        }
        looked
    }

    async fn infer(
        &self,
        opening: &Opening<'_>,
        files: &[Looked],
    ) -> Result<IndexMap<String, Shape>> {
        let (mut root, mut saw_malformed) = (Shape::Struct(IndexMap::new()), false);
        let rules = self.inference.clone();
        let merge = |piece: JsonTypes| {
            saw_malformed |= piece.saw_malformed;
            JsonInference::widen(&mut root, piece.root);
        };
        let texts = files.iter().map(|looked| looked.file.clone()).collect();
        opening.survey(texts, move |_: &DataFile| JsonTypes::new(rules.clone()), merge).await?;
        if saw_malformed && self.inference.settings.mode == Mode::Permissive {
            let corrupt = [(self.corrupt_column.clone(), Shape::Plain(Type::String))];
            JsonInference::widen(&mut root, Shape::Struct(corrupt.into()));
        }
        match self.inference.settle(root) {
            Some(Shape::Struct(columns)) if columns.len() > MAX_COLUMNS => Err(invalid!(
                "the records of {} have more names than the limit of {MAX_COLUMNS}; give a schema",
                opening.common.dataset
            )),
            Some(Shape::Struct(columns)) => Ok(columns),
            _ => Ok(IndexMap::new()),
        }
    }
}

/// A geometry is binary in a schema, so only its name tells it from other bytes.
fn mark_geometries(name: &str, shape: &mut Shape) {
    match shape {
        Shape::Binary if name == "geometry" => *shape = Shape::Plain(Type::Geometry),
        Shape::List(element) => mark_geometries("", element),
        Shape::Struct(members) => {
            members.iter_mut().for_each(|(name, shape)| mark_geometries(name, shape))
        }
        _ => {}
    }
}
