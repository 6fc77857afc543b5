//! Opens datasets. Each file is looked at once, on the driver, and what is learned goes into plans.
//! Tasks only follow those plans, so the rows never depend on where a file is cut.

mod binding;
mod csv;
mod evidence;
mod head;
mod header;
mod json;
mod listing;
mod open;
mod parts;
mod sheet;
mod sniff;
mod text_table;
mod typed_table;

pub use self::listing::format_by_name;
pub use self::open::open;
