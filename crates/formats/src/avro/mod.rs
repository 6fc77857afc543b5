//! Avro's container files, read as Spark reads them.
//!
//! No length or count in a file is trusted: each is checked against the bytes that are there, so a
//! damaged file ends in an error and never in a huge allocation or an endless loop.

mod blocks;
mod columns;
mod cursor;
mod reader_schema;
mod schema;
mod split;

use anyhow::Result;
use lacrime_storage::Entry;

use self::blocks::Blocks;
pub use self::reader_schema::ReaderSchema;
pub use self::split::AvroSplit;
use crate::calendar::machine_zone;
use crate::input::{Store, stored_form};
use crate::plan::{DataFile, Layout};
use crate::typed::Summary;

const FORMAT: &str = "Avro";

pub async fn summarize(entry: &Entry, store: &Store, time_zone: &str) -> Result<Summary> {
    let (stored, _) = stored_form(entry, store, 16).await?;
    let (header, mut blocks) = Blocks::open(&stored, store, time_zone).await?;
    let estimated_rows = blocks.estimated_rows().await?;
    let layout = Layout::Avro { machine_zone: machine_zone().to_owned() };
    Ok(Summary {
        file: DataFile { stored, layout, data_start: 0 },
        fields: header.schema.fields(),
        estimated_rows,
        stripes: None,
    })
}
