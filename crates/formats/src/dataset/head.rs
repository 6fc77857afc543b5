//! Looks at a file before it is scanned: its start, and if need be a wider sample.

use std::borrow::Cow;

use anyhow::Result;
use lacrime_base::{invalid, units};
use lacrime_spec::dataset::{Dataset, Encoding, Quotes, Type};
use lacrime_storage::Entry;

use super::evidence::Evidence;
use crate::fault::Fault;
use crate::input::{Store, read_range, stored_form};
use crate::parser::{LONGEST_LINE, Parser};
use crate::plan::{DataFile, Layout, Mark, Origin, Shape, Stored};
use crate::reader::{Reader, locate};
use crate::respelling::{Respeller, Respelling, STAND_IN};
use crate::typed::TypedFormat;
use crate::workbook::is_workbook;

const HEAD: usize = 32 << 10;

/// The start of a file's text.
pub struct Head {
    pub stored: Stored,
    /// If this is the whole file, it ends in a line break.
    pub text: Vec<u8>,
    /// The length of any byte-order mark.
    pub start: usize,
    pub is_whole: bool,
}

pub enum Opened {
    Text(Head),
    Typed(TypedFormat),
    Workbook(Stored),
}

impl Head {
    pub async fn read(entry: &Entry, dataset: &Dataset, store: &Store) -> Result<Opened> {
        let (stored, text) = stored_form(entry, store, HEAD).await?;
        let mut head = Head { stored, text: Vec::new(), start: 0, is_whole: false };
        match head.stored.is_packed() {
            true => head.load(store, HEAD).await?,
            false => head.hold(text, HEAD),
        }
        if is_workbook(&head.text) {
            return Ok(Opened::Workbook(head.stored));
        }
        if let Some(format) = TypedFormat::of(&head.text) {
            if head.stored.is_packed() && format != TypedFormat::Avro {
                let (file, format) = (&entry.location, format.name());
                return Err(invalid!("{file} is {format} that was packed as a whole; unpack it"));
            }
            return Ok(Opened::Typed(format));
        }
        if let Some((what, advice)) = foreign(&head.text) {
            return Err(invalid!("{} is {what}, which cannot be read; {advice}", entry.location));
        }
        head.stored.encoding = encoding(&head.text, dataset.encoding);
        if let Some(separator) =
            dataset.separator.as_ref().filter(|separator| separator.0.len() > 1)
        {
            let page = head.stored.code_page().map_or(encoding_rs::UTF_8, |page| page.0);
            let (separator, quotes) = (
                page.encode(&separator.0).0.into_owned(),
                dataset.quotes.unwrap_or(Quotes::Doubled),
            );
            head.stored.respelling =
                Some(Respelling { separator, replacement: STAND_IN, drops_spaces: false, quotes });
        }
        if head.stored.transcoded().is_some() || head.stored.respelling.is_some() {
            head.load(store, HEAD).await?;
        }
        if head.text.starts_with(b"\xef\xbb\xbf") {
            head.start = 3;
        }
        let controls =
            head.text.iter().take(1024).filter(|byte| matches!(byte, 1..=8 | 0x0e..=0x19));
        if dataset.separator.is_none() && controls.count() * 20 > head.text.len().min(1024) {
            return Err(invalid!(
                "{} is not a text file, nor Parquet, ORC, Avro or a workbook\nIf a control character parts its fields, set the dataset's `separator`.",
                entry.location
            ));
        }
        Ok(Opened::Text(head))
    }

    async fn load(&mut self, store: &Store, length: usize) -> Result<()> {
        let text = read_range(&self.stored, store, 0..length as u64).await?;
        self.hold(text, length);
        Ok(())
    }

    fn hold(&mut self, text: Vec<u8>, length: usize) {
        self.text = text;
        self.is_whole = self.text.len() < length;
        if self.is_whole && !self.text.is_empty() && !self.text.ends_with(b"\n") {
            self.text.push(b'\n');
        }
    }

    /// Drops the spaces before opening quotes, as in `1, "Doe, Jo"`, if the file's start has any.
    /// Gives whether it has.
    pub async fn drop_spaces_before_quotes(
        &mut self,
        separator: u8,
        quotes: Quotes,
        store: &Store,
    ) -> Result<bool> {
        let rules = Respelling {
            separator: vec![separator],
            replacement: separator,
            drops_spaces: true,
            quotes,
        };
        let rewritten = Respeller::new(rules.clone()).rewrite(&self.text, true);
        if rewritten.is_none_or(|text| text.len() == self.text.len()) {
            return Ok(false);
        }
        self.stored.respelling.get_or_insert(rules).drops_spaces = true;
        self.load(store, HEAD).await?;
        Ok(true)
    }

    /// Reads further. Gives `false` if there is no more, or the longest line would fit.
    pub async fn grow(&mut self, store: &Store) -> Result<bool> {
        let at_limit = self.text.len() > LONGEST_LINE;
        if at_limit && memchr::memchr2(b'\n', b'\r', &self.text).is_none() {
            let (name, limit) = (&self.stored.location, units::bytes(LONGEST_LINE as u64));
            return Err(invalid!("{name}, line 1: the line is longer than the limit of {limit}"));
        }
        if self.is_whole || at_limit {
            return Ok(false);
        }
        self.load(store, (self.text.len() * 16).min(LONGEST_LINE + 1)).await?;
        Ok(true)
    }

    pub fn is_blank(&self) -> bool {
        self.is_whole && self.text[self.start..].trim_ascii().is_empty()
    }

    /// The position after the first `count` lines.
    pub fn after_lines(&self, count: usize) -> usize {
        let text = &self.text;
        let ends =
            memchr::memchr2_iter(b'\n', b'\r', text).filter(|&at| !text[at..].starts_with(b"\r\n"));
        std::iter::once(self.start).chain(ends.map(|at| at + 1)).nth(count).unwrap_or(text.len())
    }

    /// For names, where a wrong letter does no harm.
    pub fn decode<'a>(&self, bytes: &'a [u8]) -> Cow<'a, str> {
        match self.stored.code_page() {
            Some(page) => page.0.decode_without_bom_handling(bytes).0,
            None => String::from_utf8_lossy(bytes),
        }
    }

    /// As one row a line.
    pub async fn describe_lines(mut self, request: &Request<'_>) -> Result<Described> {
        let (dataset, skipped) = (request.dataset, request.dataset.skip_lines.unwrap_or(0));
        while self.after_lines(skipped) == self.text.len() && self.grow(request.store).await? {}
        let name = dataset.columns.keys().next().map_or("value", String::as_str).to_owned();
        let mut evidence = Evidence::default();
        (evidence.shape, evidence.bytes) = (Shape::Plain(Type::String), self.text.len() as u64);
        let data_start = self.after_lines(skipped) as u64;
        Ok(Described {
            found: vec![Found { name, origin: Origin::Field(0), evidence }],
            sampled_rows: memchr::memchr_iter(b'\n', &self.text).count() as u64,
            sampled_bytes: self.text.len() as u64,
            sampled_all: self.is_whole,
            usual_mark: Mark::LikelyPoint,
            guessed_no_header: false,
            file: DataFile { stored: self.stored, layout: Layout::Text, data_start },
            warnings: Vec::new(),
        })
    }
}

fn foreign(start: &[u8]) -> Option<(&'static str, &'static str)> {
    Some(match start {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => ("UTF-32 text", "save it as UTF-8"),
        _ if start.starts_with(b"version https://git-lfs") => {
            ("a Git LFS pointer", "run `git lfs pull`")
        }
        _ if start.get(..14).is_some_and(|start| start.eq_ignore_ascii_case(b"<!doctype html")) => {
            ("a web page", "download the data file itself")
        }
        _ => return None,
    })
}

/// What the file itself shows comes before the declaration, as a dataset's files may differ.
fn encoding(start: &[u8], declared: Option<Encoding>) -> Option<Encoding> {
    let zeros =
        |offset: usize| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let is_utf16 =
        |offset: usize| zeros(offset) * 4 > start.len() && zeros(1 - offset) * 20 < start.len();
    let shows_utf8 = || match std::str::from_utf8(start) {
        Ok(text) => !text.is_ascii(),
        Err(error) => error.error_len().is_none() && !start[..error.valid_up_to()].is_ascii(),
    };
    let found = match encoding_rs::Encoding::for_bom(start) {
        Some((marked, _)) => marked,
        None if is_utf16(1) => encoding_rs::UTF_16LE,
        None if is_utf16(0) => encoding_rs::UTF_16BE,
        None => declared.filter(|declared| !(declared.0.is_single_byte() && shows_utf8()))?.0,
    };
    (found != encoding_rs::UTF_8).then_some(Encoding(found))
}

/// A column as one file has it.
pub struct Found {
    pub name: String,
    pub origin: Origin,
    pub evidence: Evidence,
}

pub struct Described {
    pub file: DataFile,
    pub found: Vec<Found>,
    pub sampled_rows: u64,
    pub sampled_bytes: u64,
    pub sampled_all: bool,
    /// For numbers, if none of them shows its decimal mark.
    pub usual_mark: Mark,
    pub guessed_no_header: bool,
    pub warnings: Vec<String>,
}

impl Described {
    pub fn estimated_rows(&self) -> u64 {
        if self.sampled_all {
            return self.sampled_rows;
        }
        let rows_a_byte = self.sampled_rows.max(1) as f64 / self.sampled_bytes.max(1) as f64;
        (self.file.stored.text_size() as f64 * rows_a_byte) as u64
    }
}

pub struct Request<'a> {
    pub dataset: &'a Dataset,
    pub store: &'a Store,
    /// A file up to this size is sampled whole; of a larger one, an eighth of this is.
    pub sample_bytes: u64,
}

impl Request<'_> {
    /// Parses the file, or stretches spread over it. Gives the bytes seen, and whether they
    /// were all. `restart` is called before each stretch.
    pub async fn survey<P: Parser>(
        &self,
        file: &DataFile,
        parser: &mut P,
        restart: fn(&mut P),
    ) -> Result<(u64, bool)> {
        const STRETCH: u64 = 256 << 10;
        let size = file.stored.size;
        let mut stretches = Vec::new();
        let spread = size > self.sample_bytes && file.stored.is_seekable();
        if spread {
            let count = (self.sample_bytes / 8 / STRETCH).max(2);
            let start = |index: u64| size.saturating_sub(STRETCH) / (count - 1) * index;
            stretches.extend((0..count - 1).map(|index| start(index)..start(index) + STRETCH));
        }
        stretches.push(if spread { size.saturating_sub(STRETCH) } else { 0 }..size);
        let (mut seen, mut all, mut budget) = (0, !spread, self.sample_bytes);
        stretches.reverse();
        while let Some(stretch) = stretches.pop() {
            restart(parser);
            // Whether a fault is certain, and whether a row was too long to find its start or end.
            let (mut is_from_the_top, mut is_too_long) = (stretch.start == 0, true);
            let read = async {
                let mut reader = Reader::open(file, self.store, stretch, parser).await?;
                let (mut more, mut position) = (true, reader.input.position);
                is_from_the_top = position == file.data_start;
                while more && seen <= budget {
                    let step = reader.step(parser).await;
                    is_too_long = reader.input.chunk().text.len() > parser.feeding().longest_row;
                    more = step?;
                    seen += reader.input.position
                        - std::mem::replace(&mut position, reader.input.position);
                }
                anyhow::Ok(!more)
            };
            let outcome = read.await;
            let is_doubtful = |fault: &Fault| fault.is_unsafe_split || !is_from_the_top;
            match outcome {
                Ok(ended) => all &= ended,
                // The scan meets the same fault, and can tell whether it is one.
                Err(error) if spread && error.downcast_ref().is_some_and(is_doubtful) => {
                    // Such a row may be the only one with some column, so it is looked for now.
                    if is_too_long {
                        (stretches, budget) = (Vec::from_iter(std::iter::once(0..size)), u64::MAX);
                    }
                }
                Err(error) => return Err(locate(error, file, self.store).await),
            }
        }
        Ok((seen, all))
    }
}
