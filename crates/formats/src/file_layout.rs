//! Where a file's data is, and how its rows are laid out in it. These types travel to executors.

use std::sync::Arc;

use lacrime_spec::dataset::{Encoding, Quotes};
use lacrime_storage::{Entry, Location};
use serde::{Deserialize, Serialize};

use crate::archive::Member;
use crate::compression::Compression;
use crate::hive_settings::HiveSettings;
use crate::respelling::Respelling;
use crate::spark_settings::{CsvSettings, JsonSettings, LineEnd, TextSettings};
use crate::workbook::SheetRows;

/// Where a file's bytes are, and what must be undone to get its text.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Stored {
    pub location: Location,
    pub size: u64,
    /// For a zip archive, the file in it that is read. All that follows is about that file.
    pub member: Option<Member>,
    pub compression: Option<Compression>,
    /// `None` is UTF-8.
    pub encoding: Option<Encoding>,
    pub respelling: Option<Respelling>,
}

impl Stored {
    /// A file whose bytes are read as they are.
    pub fn plain(file: &Entry) -> Stored {
        let (location, size) = (file.location.clone(), file.size);
        Stored { location, size, member: None, compression: None, encoding: None, respelling: None }
    }

    /// The message for a file that no longer is as the driver saw it.
    pub fn changed(&self) -> String {
        format!("{} changed while it was read; run the job again", self.location)
    }

    /// An encoding in which a byte that looks like a delimiter may be part of a letter, so that
    /// the whole file is turned into UTF-8 before it is parsed.
    pub fn transcoded(&self) -> Option<Encoding> {
        self.encoding.filter(|encoding| !encoding.0.is_single_byte())
    }

    /// An encoding from which only the values that are kept are decoded.
    pub fn code_page(&self) -> Option<Encoding> {
        self.encoding.filter(|encoding| encoding.0.is_single_byte())
    }

    pub fn is_packed(&self) -> bool {
        self.compression.is_some() || self.member.is_some()
    }

    /// The name that may tell the format.
    pub fn name(&self) -> &str {
        self.member.as_ref().map_or(self.location.name(), |member| &member.name)
    }

    pub fn is_seekable(&self) -> bool {
        !self.is_packed() && self.transcoded().is_none() && self.respelling.is_none()
    }

    /// A guess at the size of the text.
    pub fn text_size(&self) -> u64 {
        const USUAL_RATIO: u64 = 5;
        match &self.member {
            Some(member) => member.size,
            None if self.compression.is_some() => self.size * USUAL_RATIO,
            None => self.size,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Layout {
    Csv(Dialect),
    Text,
    Json(Framing),
    SparkCsv(Arc<CsvSettings>),
    SparkJson(Arc<JsonSettings>),
    SparkText(TextSettings),
    HiveText(Arc<HiveSettings>),
    Sheet(SheetRows),
    /// The zone is that of the driver's machine, on which the meaning of some timestamps depends.
    Orc {
        machine_zone: String,
    },
    Avro {
        machine_zone: String,
    },
}

impl Layout {
    pub fn format_name(&self) -> &'static str {
        match self {
            Layout::Csv(_) | Layout::SparkCsv(_) => "csv",
            Layout::Text | Layout::SparkText(_) | Layout::HiveText(_) => "text",
            Layout::Sheet(_) => "excel",
            Layout::Orc { .. } => "orc",
            Layout::Avro { .. } => "avro",
            Layout::Json(framing) if framing.rows != RowKind::Objects => "geojson",
            Layout::Json(_) | Layout::SparkJson(_) => "json",
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct DataFile {
    pub stored: Stored,
    pub layout: Layout,
    /// Where the first row starts in the text: after any byte-order mark, title and header.
    pub data_start: u64,
}

impl DataFile {
    /// Whether several tasks can share the file.
    pub fn can_be_split(&self) -> bool {
        let by_lines =
            |line_end: &Option<LineEnd>| line_end.as_ref().is_some_and(LineEnd::allows_splitting);
        self.stored.is_seekable()
            && match &self.layout {
                Layout::Csv(_) | Layout::Text | Layout::Json(_) | Layout::HiveText(_) => true,
                Layout::Orc { .. } | Layout::Avro { .. } => true,
                Layout::Sheet(_) => false,
                Layout::SparkCsv(settings) => {
                    !settings.multi_line && settings.line_end.allows_splitting()
                }
                Layout::SparkJson(settings) => by_lines(&settings.line_end),
                Layout::SparkText(settings) => by_lines(&settings.line_end),
            }
    }
}

/// How a dataset's CSV file is written.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Dialect {
    pub separator: u8,
    pub quotes: Quotes,
    /// Fields in a row.
    pub width: usize,
    /// Fewer will do if the last columns have no name.
    pub least_width: usize,
    pub ragged: bool,
    /// Empty if there are no comments.
    pub comment: String,
    /// The header's line. Files that were joined end to end repeat it among their rows.
    pub header: Option<Vec<u8>>,
    /// Whether bare separators are a row of nulls, as Spark writes one, and not a blank row.
    pub keeps_bare_separators: bool,
}

/// What the first row lies in. Objects and arrays of objects may follow in any order.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Container {
    /// Objects follow one another.
    Nothing,
    Array,
    /// The array is a member of a FeatureCollection.
    Collection,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum RowKind {
    Objects,
    Features,
    /// GeoJSON geometries with no feature around them.
    Geometries,
}

/// How the rows stand in a JSON file.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Framing {
    pub rows: RowKind,
    pub container: Container,
    /// The first name in the first row, with its quotes.
    pub first_name: String,
}
