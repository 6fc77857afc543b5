//! Opens the files of a Hive table that is stored as text, with its SerDe's properties as options.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::Field;
use lacrime_base::invalid;

use super::columns::unsupported;
use super::options::Options;
use super::texts::{Opening, Start};
use crate::hive_settings::{HiveSettings, HiveType};
use crate::plan::{ColumnPlan, Layout, Origin};
use crate::table::FileTable;

/// The format that only [`super::open_listed`] knows.
pub const HIVE_TEXT: &str = "hive text";
/// An option of our own: for each column, the `n` of `VARCHAR(n)` or nothing, with commas between.
pub const HIVE_TEXT_LENGTHS: &str = "lengths";
/// The properties of a table that are options of this format under the same names.
pub const HIVE_TEXT_PROPERTIES: [&str; 9] = [
    "field.delim",
    "serialization.format",
    "collection.delim",
    // This is how Hive 2 spells it.
    "colelction.delim",
    "mapkey.delim",
    "escape.delim",
    "serialization.null.format",
    "serialization.last.column.takes.rest",
    "serialization.encoding",
];

/// The separators of the fourth and deeper levels, which no property sets.
const DEEPER_SEPARATORS: [u8; 21] =
    [4, 5, 6, 7, 8, 11, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 28, 29];

pub struct HiveTextReader {
    settings: HiveSettings,
    lengths: Vec<Option<usize>>,
}

/// A property holds either a byte's number, or a text whose first character counts.
fn byte_of(text: Option<String>, default: u8) -> u8 {
    let text = text.unwrap_or_default();
    let first = || text.encode_utf16().next().map_or(default, |unit| unit as u8);
    text.parse::<i8>().map_or_else(|_| first(), |number| number as u8)
}

impl HiveTextReader {
    pub fn new(options: &mut Options) -> Result<HiveTextReader> {
        let first = [
            byte_of(options.either("field.delim", "serialization.format"), 1),
            byte_of(options.either("colelction.delim", "collection.delim"), 2),
            byte_of(options.text("mapkey.delim"), 3),
        ];
        let (charset, None) = Options::encoding_of(options.text("serialization.encoding"))? else {
            return Err(invalid!(
                "its serialization.encoding is not supported; convert the files to UTF-8"
            ));
        };
        let settings = HiveSettings {
            separators: [&first[..], &DEEPER_SEPARATORS].concat(),
            escape: options.text("escape.delim").map(|text| byte_of(Some(text), b'\\')),
            null: options.text_or("serialization.null.format", "\\N").into_bytes(),
            last_column_takes_rest: options.flag("serialization.last.column.takes.rest", false)?,
            charset,
            columns: Vec::new(),
        };
        let lengths = options.text_or(HIVE_TEXT_LENGTHS, "");
        Ok(HiveTextReader {
            settings,
            lengths: lengths.split(',').map(|n| n.parse().ok()).collect(),
        })
    }

    pub async fn open(&self, opening: &Opening<'_>) -> Result<FileTable> {
        let fields = opening.columns.given.as_deref().filter(|fields| !fields.is_empty());
        let fields = fields.ok_or_else(|| invalid!("a table of text needs columns"))?;
        let hive_type = |(position, field): (usize, &Field)| {
            let varchar = self.lengths.get(position).copied().flatten().map(HiveType::Varchar);
            let found = varchar.or_else(|| HiveType::of(field.data_type()));
            let found = found.filter(|found| found.levels() < self.settings.separators.len());
            found.ok_or_else(|| unsupported(field, "Hive's text"))
        };
        let columns = fields.iter().enumerate().map(hive_type).collect::<Result<Vec<_>>>()?;
        let plan = |(position, column): (usize, &HiveType)| {
            ColumnPlan::new(fields[position].name(), Origin::Field(position), column.shape())
        };
        let plans: Vec<ColumnPlan> = columns.iter().enumerate().map(plan).collect();
        let settings = Arc::new(HiveSettings { columns, ..self.settings.clone() });
        let look = |start: &Start| Ok(Some(start.file(Layout::HiveText(Arc::clone(&settings)), 0)));
        opening.table(opening.look_at_files(None, &look).await?, &plans)
    }
}
