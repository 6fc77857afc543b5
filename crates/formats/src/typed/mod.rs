//! What the formats that store their own types have in common: Parquet, ORC and Avro.

mod arrays;
mod block_codec;
mod files;
mod fit;
mod format;
mod types;

use lacrime_base::error::Invalid;
use lacrime_base::invalid;
use lacrime_storage::Location;

pub use self::arrays::{integers_as, list_of, strings_of};
pub use self::block_codec::BlockCodec;
pub use self::files::{FileSchema, Matched, MatchedFile, Summary, TypedFiles};
pub use self::fit::{Fitter, converted, needs_conversion};
pub use self::format::TypedFormat;
pub use self::types::{StoredType, can_read_as, marked_type, merged_type, same_name, wider_of};

/// How deep the types of an ORC or Avro file may nest.
pub const MAX_DEPTH: usize = 64;

/// Names the file in a decoder's error. An [`Invalid`] error says what a sound file holds that is
/// not read, as the rest of a sentence about the file. Any other is the cause of damage.
pub fn unreadable(file: &Location, format: &str, error: anyhow::Error) -> anyhow::Error {
    if error.is::<Invalid>() {
        return invalid!("{file} {error}");
    }
    invalid!(
        "cannot read {file} as {format}: {error:#}\nIt is cut off, damaged or of another format; \
         copy it again, or check the format."
    )
}
