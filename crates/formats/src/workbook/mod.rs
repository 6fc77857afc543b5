//! Excel and OpenDocument workbooks. The crate `calamine` decodes them; this module keeps it within
//! limits, and turns one sheet into rows of text that remember what kind of cell each value was.

mod book;
mod cell;
mod limits;
mod sheet;
mod split;

use anyhow::Result;
use lacrime_base::{invalid, units};

pub use self::book::Zipped;
pub use self::cell::CellKind;
use self::limits::LARGEST_FILE;
pub use self::sheet::{Cell, Sheet, SheetRows};
pub use self::split::SheetSplit;
use crate::archive::is_zip;
use crate::input::{Store, read_range};
use crate::panics::contained;
use crate::plan::Stored;
use crate::typed::unreadable;

/// How a file of Office 97 to 2003 starts, and so does any workbook that has a password.
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

/// For the start of a file that is not an archive of other data.
pub fn is_workbook(start: &[u8]) -> bool {
    is_zip(start) || start.starts_with(COMPOUND_FILE)
}

/// Reads the sheet of this name, or else the first visible one that has cells.
pub async fn read_sheet(stored: &Stored, store: &Store, name: Option<&str>) -> Result<Sheet> {
    let too_large = || {
        let (file, limit) = (&stored.location, units::bytes(LARGEST_FILE));
        invalid!("{file} is larger than {limit}, the limit for a workbook; save its sheet as CSV")
    };
    if stored.size > LARGEST_FILE {
        return Err(too_large());
    }
    let bytes = read_range(stored, store, 0..LARGEST_FILE + 1).await?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err(too_large());
    }
    let name = name.map(str::to_owned);
    let decode = move || contained(|| book::read_sheet(&bytes, name.as_deref()));
    let sheet = tokio::task::spawn_blocking(decode).await?;
    sheet.map_err(|error| unreadable(&stored.location, "a workbook", error))
}
