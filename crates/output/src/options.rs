//! Spark's writer options, checked and given their defaults.

use std::collections::BTreeMap;

use anyhow::Result;
use lacrime_base::error::nearest;
use lacrime_base::invalid;
use lacrime_types::pattern::{ParserPolicy, Pattern};
use lacrime_types::time::Zone;

use crate::encode::{Charset, Codec, ParquetCodec, SparkCsv};
use crate::spec::{Dialect, FileFormat, SaveMode, WriteSpec};
use crate::text::SparkFormats;

/// Options of Spark's readers. A table has one set of options for both directions, and Spark's
/// writers take no notice of these.
const READ_OPTIONS: &str = "path inferSchema preferDate enforceSchema maxColumns maxCharsPerColumn \
    mode multiLine samplingRatio columnNameOfCorruptRecord nanValue positiveInf negativeInf \
    unescapedQuoteHandling enableDateTimeParsingFallback columnPruning inputBufferSize \
    primitivesAsString prefersDecimal allowComments allowUnquotedFieldNames allowSingleQuotes \
    allowNumericLeadingZeros allowBackslashEscapingAnyCharacter allowUnquotedControlChars \
    allowNonNumericNumbers dropFieldIfAllNull inferTimestamp wholetext mergeSchema \
    datetimeRebaseMode int96RebaseMode pathGlobFilter recursiveFileLookup basePath modifiedBefore \
    modifiedAfter ignoreCorruptFiles ignoreMissingFiles";

/// Options that change what Spark writes, in ways that we cannot. A name may go on after these.
const UNSUPPORTED: [&str; 5] = [
    "pretty",
    "writeNonAsciiCharacterAsCodePoint",
    "singleVariantColumn",
    "parquet.encryption",
    "parquet.crypto",
];

pub struct Options {
    pub layout: Layout,
    /// All that follows the stem of a file's name, such as `.csv.gz`.
    pub extension: String,
    pub codec: Option<Codec>,
    pub charset: Charset,
    pub guards_formulas: bool,
    pub max_rows_per_file: Option<usize>,
    /// Whether an overwrite replaces only the partitions that get rows.
    pub is_dynamic_overwrite: bool,
    /// The zone in which timestamps are written, if not the session's.
    pub zone: Option<(Zone, String)>,
    pub warnings: Vec<String>,
}

/// How rows become bytes, before any compression of the whole file.
pub enum Layout {
    ResultCsv,
    ResultJson,
    SparkCsv(Box<SparkCsv>, SparkFormats),
    SparkJson { line_end: String, formats: SparkFormats },
    Text { line_end: String },
    Parquet(ParquetCodec),
}

impl Options {
    pub fn parse(spec: &WriteSpec) -> Result<Options> {
        let mut given = Given::new(spec);
        let zone = given.parsed(&["timeZone"], |name| Ok((Zone::parse(name)?, name.to_owned())))?;
        let policy = given.parsed(&["timeParserPolicy"], ParserPolicy::parse)?.unwrap_or_default();
        let layout = match (spec.format, spec.dialect) {
            (FileFormat::Csv, Dialect::Result) => Layout::ResultCsv,
            (FileFormat::Json, Dialect::Result) => Layout::ResultJson,
            (FileFormat::Csv, _) => {
                let csv = Box::new(SparkCsv::new(&mut given)?);
                Layout::SparkCsv(csv, given.formats(&zone, policy, false)?)
            }
            (FileFormat::Json, _) => {
                let skips_nulls = given.flag("ignoreNullFields", true)?;
                let formats = given.formats(&zone, policy, skips_nulls)?;
                Layout::SparkJson { line_end: given.line_end()?, formats }
            }
            (FileFormat::Text, _) => Layout::Text { line_end: given.line_end()? },
            (FileFormat::Parquet, _) => {
                let names = ["compression", "parquet.compression"];
                Layout::Parquet(given.parsed(&names, ParquetCodec::parse)?.unwrap_or_default())
            }
        };
        let codec = match layout {
            Layout::Parquet(_) => None,
            _ => given.parsed(&["compression", "codec"], Codec::parse)?.flatten(),
        };
        let charset = match layout {
            Layout::SparkCsv(..) | Layout::SparkJson { .. } => {
                given.parsed(&["encoding", "charset"], Charset::parse)?.unwrap_or_default()
            }
            _ => Charset::default(),
        };
        let is_csv = spec.format == FileFormat::Csv;
        let max_rows = given.parsed(&["maxRecordsPerFile"], |text| {
            text.trim().parse::<i64>().map_err(|_| format!("`{text}` is not a whole number"))
        })?;
        let is_dynamic =
            given.parsed(&["partitionOverwriteMode"], |mode| match &*mode.to_lowercase() {
                "static" => Ok(false),
                "dynamic" => Ok(true),
                _ => Err(format!("`{mode}` is neither static nor dynamic")),
            })?;
        Ok(Options {
            extension: extension(spec, &layout, &mut given)? + codec.map_or("", Codec::extension),
            guards_formulas: is_csv && given.flag("guardFormulas", false)?,
            max_rows_per_file: max_rows.filter(|rows| *rows > 0).map(|rows| rows as usize),
            is_dynamic_overwrite: is_dynamic == Some(true)
                && spec.mode == SaveMode::Overwrite
                && !spec.partition_by.is_empty(),
            warnings: given.leftovers(spec.format)?,
            layout,
            codec,
            charset,
            zone,
        })
    }
}

fn extension(spec: &WriteSpec, layout: &Layout, given: &mut Given) -> Result<String> {
    Ok(match (layout, spec.dialect) {
        (_, Dialect::Rdd) => String::new(),
        (Layout::Parquet(codec), Dialect::Spark) => format!("{}.parquet", codec.extension()),
        (Layout::Text { .. }, _) => ".txt".to_owned(),
        (Layout::SparkCsv(..), _) => {
            let chosen = given.parsed(&["extension"], |text| {
                let is_valid = text.chars().count() == 3 && text.chars().all(char::is_alphabetic);
                let fault = || format!("`{text}` is not three letters");
                is_valid.then(|| format!(".{text}")).ok_or_else(fault)
            });
            chosen?.unwrap_or_else(|| ".csv".to_owned())
        }
        _ => format!(".{}", spec.format.name()),
    })
}

/// The options that have not been looked at yet.
pub struct Given<'a> {
    /// The name as it was written, and the value, by the name in lower case.
    unread: BTreeMap<String, &'a (String, String)>,
    known: Vec<&'static str>,
}

impl<'a> Given<'a> {
    fn new(spec: &'a WriteSpec) -> Given<'a> {
        let unread = spec.options.iter().map(|option| (option.0.to_lowercase(), option)).collect();
        Given { unread, known: Vec::new() }
    }

    /// The value under the first of an option's names that was given.
    pub fn text(&mut self, names: &[&'static str]) -> Option<&'a str> {
        self.known.extend(names);
        let found: Vec<_> =
            names.iter().filter_map(|name| self.unread.remove(&name.to_lowercase())).collect();
        found.first().map(|&(_, value)| value.as_str())
    }

    pub fn parsed<T>(
        &mut self,
        names: &[&'static str],
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>> {
        let parsed = self.text(names).map(parse).transpose();
        parsed.map_err(|fault| invalid!("the option `{}` cannot be used: {fault}", names[0]))
    }

    pub fn flag(&mut self, name: &'static str, default: bool) -> Result<bool> {
        let flag = self.parsed(&[name], |text| {
            text.to_lowercase().parse().map_err(|_| format!("`{text}` is neither true nor false"))
        });
        Ok(flag?.unwrap_or(default))
    }

    pub fn line_end(&mut self) -> Result<String> {
        let end = self.parsed(&["lineSep"], |text| {
            if text.is_empty() { Err("it is empty".to_owned()) } else { Ok(text.to_owned()) }
        });
        Ok(end?.unwrap_or_else(|| "\n".to_owned()))
    }

    fn formats(
        &mut self,
        zone: &Option<(Zone, String)>,
        policy: ParserPolicy,
        skips_null_fields: bool,
    ) -> Result<SparkFormats> {
        self.parsed(&["locale"], |tag| match &*tag.to_lowercase() {
            "en" | "en-us" => Ok(()),
            _ => Err(format!("dates are written only in en-US, not in `{tag}`")),
        })?;
        let mut pattern = |name: &'static str, default: &str| match self
            .parsed(&[name], |text| Pattern::for_writing_files(text, policy))?
        {
            Some(pattern) => Ok(pattern),
            None => Pattern::for_formatting(default, ParserPolicy::default())
                .map_err(anyhow::Error::msg),
        };
        Ok(SparkFormats {
            date: pattern("dateFormat", "yyyy-MM-dd")?,
            timestamp: pattern("timestampFormat", "yyyy-MM-dd'T'HH:mm:ss.SSSXXXXX")?,
            timestamp_ntz: pattern("timestampNTZFormat", "yyyy-MM-dd'T'HH:mm:ss.SSS")?,
            zone: zone.clone(),
            skips_null_fields,
        })
    }

    /// Refuses the unread options that Spark would act on, and gives a warning for the others.
    fn leftovers(self, format: FileFormat) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for (key, (name, value)) in self.unread {
            if UNSUPPORTED.iter().any(|start| key.starts_with(&start.to_lowercase())) {
                if !value.eq_ignore_ascii_case("false") {
                    return Err(invalid!("the option `{name}` is not supported; leave it out"));
                }
            } else if !READ_OPTIONS.split(' ').any(|read| read.eq_ignore_ascii_case(name)) {
                let hint = nearest(name, self.known.iter().copied())
                    .map_or(String::new(), |known| format!("; did you mean `{known}`?"));
                let format = format.name();
                warnings
                    .push(format!("the option `{name}` does nothing in a {format} write{hint}"));
            }
        }
        Ok(warnings)
    }
}
