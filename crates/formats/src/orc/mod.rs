//! ORC files, read as Spark reads them.
//!
//! No length or count in a file is trusted: values are stored only as they are decoded, so a damaged
//! file ends in an error and never in a huge allocation.

mod bounds;
mod columns;
mod messages;
mod runs;
mod schema;
mod split;
mod stream;
mod tail;
mod times;

use std::sync::Arc;

use anyhow::Result;
use lacrime_storage::Entry;

pub use self::bounds::{Conditions, Stripes};
pub use self::split::OrcSplit;
use self::tail::Tail;
use crate::calendar::machine_zone;
use crate::input::Store;
use crate::plan::{DataFile, Layout, Stored};
use crate::typed::Summary;

const FORMAT: &str = "ORC";

pub async fn summarize(entry: &Entry, store: &Store, time_zone: &str) -> Result<Summary> {
    let stored = Stored::plain(entry);
    let tail = Tail::read(&stored, store, time_zone).await?;
    let statistics = tail.stripe_statistics(&stored, store).await?;
    let layout = Layout::Orc { machine_zone: machine_zone().to_owned() };
    Ok(Summary {
        file: DataFile { stored, layout, data_start: 0 },
        fields: tail.fields(),
        estimated_rows: tail.footer.rows,
        stripes: Some(Arc::new(Stripes::new(tail, statistics))),
    })
}
