//! Opens CSV files as Spark does: columns go by position, and the largest file names them.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_base::units::{self, plural};
use lacrime_spec::dataset::{Encoding, Type};

use super::columns::flat_shape;
use super::options::Options;
use super::texts::{Looked, Opening, Start};
use crate::fault::{listed, quoted};
use crate::options::ScanOptions;
use crate::parser::LONGEST_LINE;
use crate::plan::{ColumnPlan, DataFile, Layout, MAX_COLUMNS, Origin, Shape};
use crate::spark_parsers::{CsvInference, CsvTypes, Times, first_record};
use crate::spark_settings::{Charset, CsvSettings, LineEnd};
use crate::table::FileTable;
use crate::typed::same_name;

pub struct CsvReader {
    settings: CsvSettings,
    encoding: Option<Encoding>,
    has_header: bool,
    infers_types: bool,
    prefers_dates: bool,
    checks_header: bool,
    corrupt_column: String,
}

/// A file, and its first record.
struct CsvFile {
    looked: Looked,
    line_end: LineEnd,
    first_line: Vec<u8>,
    first_values: Vec<String>,
    /// The position of the text after any byte-order mark.
    text_start: u64,
}

impl CsvReader {
    pub fn new(
        options: &mut Options,
        session: &ScanOptions,
        warnings: &mut Vec<String>,
    ) -> Result<CsvReader> {
        options.pass_over(&[
            "maxColumns",
            "maxCharsPerColumn",
            "inputBufferSize",
            "escapeQuotes",
            "quoteAll",
            "extension",
            "codec",
        ]);
        options.require("unescapedQuoteHandling", &["STOP_AT_DELIMITER"])?;
        let (charset, encoding) = options.encoding()?;
        let quote = options.character("quote", Some(b'"'))?;
        let escape = options.character("escape", Some(b'\\'))?;
        let multi_line = options.flag("multiLine", false)?;
        let settings = CsvSettings {
            separator: separator(
                &options.either("sep", "delimiter").unwrap_or(",".to_owned()),
                charset,
            )?,
            quote,
            escape,
            escape_of_escape: options
                .character("charToEscapeQuoteEscaping", escape.filter(|_| escape != quote))?,
            comment: options.character("comment", None)?,
            trims_start: options.flag("ignoreLeadingWhiteSpace", false)?,
            trims_end: options.flag("ignoreTrailingWhiteSpace", false)?,
            multi_line,
            line_end: options.line_end()?,
            charset,
            null_value: options.text_or("nullValue", ""),
            empty_value: options.text_or("emptyValue", ""),
            nan: options.text_or("nanValue", "NaN"),
            positive_infinity: options.text_or("positiveInf", "Inf"),
            negative_infinity: options.text_or("negativeInf", "-Inf"),
            times: options.time_formats(session)?,
            mode: options.mode(warnings),
            prunes_columns: options.flag("columnPruning", !multi_line)?,
            width: 0,
        };
        Ok(CsvReader {
            settings,
            encoding,
            has_header: options.flag("header", false)?,
            infers_types: options.flag("inferSchema", false)?,
            prefers_dates: options.flag("preferDate", true)? && !session.legacy_time_parser,
            checks_header: !options.flag("enforceSchema", true)?,
            corrupt_column: options.corrupt_column(warnings)?,
        })
    }

    pub async fn open(&self, opening: &Opening<'_>) -> Result<FileTable> {
        let times = Times::new(&self.settings.times)?;
        let mut files = opening.look_at_files(self.encoding, &|start| self.look(start)).await?;
        let first = files.iter().position(|file| !file.first_values.is_empty());
        let mut columns = match (&opening.columns.given, first) {
            (Some(fields), _) => self.given_columns(fields)?,
            (None, first) => {
                self.named_columns(first.map_or(&[], |first| &files[first].first_values))
            }
        };
        let in_rows: Vec<&str> = columns
            .iter()
            .filter(|column| column.origin != Origin::CorruptRecord)
            .map(|column| column.name.as_str())
            .collect();
        if in_rows.len() > MAX_COLUMNS {
            let (name, count) = (&opening.common.dataset, plural(in_rows.len() as u64, "column"));
            return Err(invalid!("{name} has {count}; the limit is {MAX_COLUMNS}"));
        }
        let shared = Arc::new(CsvSettings { width: in_rows.len(), ..self.settings.clone() });
        for file in &mut files {
            self.check_header(file, &in_rows)?;
            let mut settings = Arc::clone(&shared);
            if settings.line_end != file.line_end {
                Arc::make_mut(&mut settings).line_end = file.line_end.clone();
            }
            file.looked.file.layout = Layout::SparkCsv(settings);
        }
        if let (Some(first), None, true) = (first, &opening.columns.given, self.infers_types) {
            let inference =
                CsvInference { settings: shared, times, prefers_dates: self.prefers_dates };
            let kinds = self.infer(opening, &files, &files[first], inference).await?;
            for (column, kind) in columns.iter_mut().zip(kinds) {
                let shape = Shape::Plain(kind.unwrap_or(Type::String));
                *column = ColumnPlan::new(&column.name, column.origin.clone(), shape);
            }
        }
        opening.table(files.into_iter().map(|file| file.looked).collect(), &columns)
    }

    /// Gives `None` if more of the file must be seen.
    fn look(&self, start: &Start) -> Result<Option<CsvFile>> {
        let mut settings = self.settings.clone();
        if settings.multi_line && settings.line_end == LineEnd::Any {
            let first = LineEnd::Any.find(&start.text).map(|place| &start.text[place]);
            settings.line_end = LineEnd::Exact(first.unwrap_or(b"\n").to_vec());
        }
        let record = first_record(&settings, &start.text);
        if !start.is_whole && record.as_ref().is_none_or(|record| record.next >= start.text.len()) {
            if start.text.len() <= LONGEST_LINE {
                return Ok(None);
            }
            let (file, limit) = (&start.stored.location, units::bytes(LONGEST_LINE as u64));
            return Err(invalid!(
                "the first row of {file} is longer than the limit of {limit}; check that the file is CSV"
            ));
        }
        let rows_start =
            record.as_ref().filter(|_| self.has_header).map_or(0, |record| record.next);
        let (place, first_values) =
            record.map(|record| (record.place, record.values)).unwrap_or_default();
        Ok(Some(CsvFile {
            looked: start.file(Layout::Text, rows_start),
            line_end: settings.line_end,
            first_line: start.text[place].to_vec(),
            first_values,
            text_start: start.mark as u64,
        }))
    }

    fn given_columns(
        &self,
        fields: &[datafusion::arrow::datatypes::Field],
    ) -> Result<Vec<ColumnPlan>> {
        let (mut columns, mut position) = (Vec::new(), 0);
        for field in fields {
            let shape = flat_shape(field, "CSV")?;
            if *field.name() == self.corrupt_column {
                columns.push(ColumnPlan::for_corrupt_records(field.name(), &shape)?);
            } else {
                columns.push(ColumnPlan::new(field.name(), Origin::Field(position), shape));
                position += 1;
            }
        }
        Ok(columns)
    }

    /// String columns. A blank name becomes `_c` and its position, and a repeated one gains its position.
    fn named_columns(&self, first_row: &[String]) -> Vec<ColumnPlan> {
        let mut uses: HashMap<String, usize> = HashMap::new();
        first_row.iter().for_each(|name| *uses.entry(name.to_lowercase()).or_default() += 1);
        let column = |(index, name): (usize, &String)| {
            let name = if !self.has_header || name.is_empty() || *name == self.settings.null_value {
                format!("_c{index}")
            } else if uses[&name.to_lowercase()] > 1 {
                format!("{name}{index}")
            } else {
                name.clone()
            };
            ColumnPlan::new(&name, Origin::Field(index), Shape::Plain(Type::String))
        };
        first_row.iter().enumerate().map(column).collect()
    }

    fn check_header(&self, file: &CsvFile, names: &[&str]) -> Result<()> {
        let header = &file.first_values;
        let matches = || {
            header.len() == names.len()
                && header.iter().zip(names).all(|(one, other)| same_name(one, other))
        };
        if !self.has_header || !self.checks_header || header.is_empty() || matches() {
            return Ok(());
        }
        Err(invalid!(
            "the header of {} has {}, but the schema has {}; correct one of them, or remove the option `enforceSchema`",
            file.looked.file.stored.location,
            listed(header.iter().map(String::as_str)),
            listed(names.iter().copied())
        ))
    }

    async fn infer(
        &self,
        opening: &Opening<'_>,
        files: &[CsvFile],
        first: &CsvFile,
        inference: CsvInference,
    ) -> Result<Vec<Option<Type>>> {
        // Spark passes over the lines that equal the header, so another file's other header is data.
        let header =
            Some(first.first_line.clone()).filter(|_| self.has_header && !self.settings.multi_line);
        let text = |file: &CsvFile| match &header {
            Some(header) if *header != file.first_line => {
                DataFile { data_start: file.text_start, ..file.looked.file.clone() }
            }
            _ => file.looked.file.clone(),
        };
        let texts = files.iter().map(text).collect();
        let mut kinds = vec![None; inference.settings.width];
        let rules = inference.clone();
        let new_parser = move |file: &DataFile| {
            let mut rules = rules.clone();
            if let Layout::SparkCsv(settings) = &file.layout {
                rules.settings = Arc::clone(settings);
            }
            CsvTypes::new(rules, header.clone())
        };
        let merge = |piece: CsvTypes| {
            kinds
                .iter_mut()
                .zip(piece.kinds)
                .for_each(|(kind, other)| *kind = inference.wider(*kind, other));
        };
        opening.survey(texts, new_parser, merge).await?;
        Ok(kinds)
    }
}

/// The separator's bytes in the files. The option may spell a tab as `\t`.
fn separator(written: &str, charset: Charset) -> Result<Vec<u8>> {
    let wrong = |problem: &str| {
        invalid!("the separator {} {problem}; correct the option `sep`", quoted(written))
    };
    let (mut text, spelled) = (String::new(), if written == "\\u0000" { "\0" } else { written });
    let mut letters = spelled.chars();
    while let Some(letter) = letters.next() {
        text.push(match (letter == '\\').then(|| letters.next()) {
            None => letter,
            Some(Some('t')) => '\t',
            Some(Some('r')) => '\r',
            Some(Some('b')) => '\u{8}',
            Some(Some('f')) => '\u{c}',
            Some(Some(plain @ ('"' | '\'' | '\\'))) => plain,
            Some(_) => return Err(wrong("has a backslash that is not doubled")),
        });
    }
    let bytes = match charset {
        Charset::Utf8 | Charset::Ascii => text.clone().into_bytes(),
        Charset::Latin1 => text.chars().map(|letter| letter as u8).collect(),
        Charset::CodePage(page) => page.0.encode(&text).0.into_owned(),
    };
    match bytes.is_empty() {
        true => Err(wrong("is empty")),
        false if charset.decode(&bytes) != text => {
            Err(wrong("does not exist in the files' encoding"))
        }
        false => Ok(bytes),
    }
}
