//! Takes options one by one, so that those which nobody took can be reported.

use anyhow::Result;
use lacrime_base::error::suggest;
use lacrime_base::invalid;
use lacrime_spec::dataset::Encoding;

use super::request::SparkOptions;
use crate::fault::quoted;
use crate::options::ScanOptions;
use crate::spark_settings::{Charset, LineEnd, Mode, TimeFormats};

pub struct Options {
    left: SparkOptions,
    /// The names that were asked for.
    known: Vec<&'static str>,
}

impl Options {
    pub fn new(given: &SparkOptions) -> Options {
        Options { left: given.clone(), known: Vec::new() }
    }

    pub fn text(&mut self, name: &'static str) -> Option<String> {
        self.known.push(name);
        self.left.remove(name)
    }

    pub fn text_or(&mut self, name: &'static str, default: &str) -> String {
        self.text(name).unwrap_or_else(|| default.to_owned())
    }

    /// For an option with two names, of which the first wins.
    pub fn either(&mut self, name: &'static str, other: &'static str) -> Option<String> {
        let other = self.text(other);
        self.text(name).or(other)
    }

    pub fn optional_flag(&mut self, name: &'static str) -> Result<Option<bool>> {
        let read = |text: String| {
            let flag = text.to_lowercase().parse();
            flag.map_err(|_| {
                invalid!("the option `{name}` must be true or false, not {}", quoted(&text))
            })
        };
        self.text(name).map(read).transpose()
    }

    pub fn flag(&mut self, name: &'static str, default: bool) -> Result<bool> {
        Ok(self.optional_flag(name)?.unwrap_or(default))
    }

    /// One ASCII character. An empty value turns the character off.
    pub fn character(&mut self, name: &'static str, default: Option<u8>) -> Result<Option<u8>> {
        let Some(text) = self.text(name) else { return Ok(default) };
        match *text.as_bytes() {
            [] | [0] => Ok(None),
            [byte] => Ok(Some(byte)),
            _ => Err(invalid!(
                "the option `{name}` must be one ASCII character, not {}",
                quoted(&text)
            )),
        }
    }

    /// Takes options that change no row that is read: they are for writers, or set limits.
    pub fn pass_over(&mut self, names: &[&'static str]) {
        names.iter().for_each(|name| drop(self.text(name)));
    }

    /// Refuses an option unless it is absent or has one of the values that are honoured.
    pub fn require(&mut self, name: &'static str, honoured: &[&str]) -> Result<()> {
        match self.text(name) {
            Some(text) if !honoured.iter().any(|value| value.eq_ignore_ascii_case(&text)) => {
                let instead = honoured.first().map(|value| format!(", or set it to `{value}`"));
                Err(invalid!(
                    "the option `{name}` is not supported with the value {}; remove it{}",
                    quoted(&text),
                    instead.unwrap_or_default()
                ))
            }
            _ => Ok(()),
        }
    }

    pub fn mode(&mut self, warnings: &mut Vec<String>) -> Mode {
        let text = self.text_or("mode", "PERMISSIVE");
        match text.to_uppercase().as_str() {
            "PERMISSIVE" => Mode::Permissive,
            "DROPMALFORMED" => Mode::DropMalformed,
            "FAILFAST" => Mode::FailFast,
            _ => {
                warnings.push(format!(
                    "the `mode` {} is not PERMISSIVE, DROPMALFORMED or FAILFAST, so the first is used",
                    quoted(&text)
                ));
                Mode::Permissive
            }
        }
    }

    pub fn line_end(&mut self) -> Result<LineEnd> {
        match self.text("lineSep") {
            None => Ok(LineEnd::Any),
            Some(text) if text.is_empty() => {
                Err(invalid!("the option `lineSep` is empty; remove it"))
            }
            Some(text) => Ok(LineEnd::Exact(text.into_bytes())),
        }
    }

    /// The charset that values are decoded from, and the encoding that whole files are.
    pub fn encoding(&mut self) -> Result<(Charset, Option<Encoding>)> {
        Options::encoding_of(self.either("encoding", "charset"))
    }

    pub fn encoding_of(name: Option<String>) -> Result<(Charset, Option<Encoding>)> {
        let Some(name) = name else { return Ok((Charset::Utf8, None)) };
        let encoding = match name.to_lowercase().replace(['-', '_'], "").as_str() {
            "utf8" => return Ok((Charset::Utf8, None)),
            "usascii" | "ascii" => return Ok((Charset::Ascii, None)),
            "iso88591" | "latin1" | "l1" => return Ok((Charset::Latin1, None)),
            // A byte-order mark overrides this.
            "utf16" => Encoding(encoding_rs::UTF_16BE),
            _ => Encoding::parse(&name)
                .map_err(|error| invalid!("the option `encoding` names an {error}"))?,
        };
        Ok(match encoding.0.is_single_byte() {
            true => (Charset::CodePage(encoding), None),
            false => (Charset::Utf8, Some(encoding)),
        })
    }

    pub fn time_formats(&mut self, session: &ScanOptions) -> Result<TimeFormats> {
        self.require("locale", &["en-US", "en_US", "en"])?;
        Ok(TimeFormats {
            date: self.text("dateFormat"),
            timestamp: self.text("timestampFormat"),
            timestamp_ntz: self.text("timestampNTZFormat"),
            zone: self.text_or("timeZone", &session.time_zone),
            falls_back: self.optional_flag("enableDateTimeParsingFallback")?,
            legacy_parser: session.legacy_time_parser,
        })
    }

    /// The options of inference that CSV and JSON share. Gives the name for corrupt records.
    pub fn corrupt_column(&mut self, warnings: &mut Vec<String>) -> Result<String> {
        self.require("singleVariantColumn", &[])?;
        if self.text("samplingRatio").is_some_and(|ratio| ratio.parse() != Ok(1.0)) {
            warnings.push(
                "the option `samplingRatio` has no effect: types are inferred from all rows"
                    .to_owned(),
            );
        }
        Ok(self.text_or("columnNameOfCorruptRecord", "_corrupt_record"))
    }

    /// Spark passes over options that it does not know, and programs rely on that.
    pub fn warn_of_the_rest(&self, format: &str, warnings: &mut Vec<String>) {
        for (name, _) in self.left.iter() {
            let advice = suggest(name, self.known.iter().copied());
            let advice = Some(advice).filter(|advice| advice.contains("did you mean"));
            warnings.push(format!(
                "the option {} has no effect on reading {format}{}",
                quoted(name),
                advice.unwrap_or_default()
            ));
        }
    }
}
