//! Rows on their way from one stage to the next.
//!
//! A task's `ShuffleWriter` leaves its rows in its executor's `ShuffleStore`. The driver remembers
//! only which executor holds each task's output, and gives each task of the next stage a `Source`
//! to read through a `Fetcher`.

mod codec;
mod fetch;
mod input;
mod key_filter;
mod key_set;
mod source;
mod store;
mod write;

pub use codec::{KeyFilterCodec, ShuffleCodec};
pub use fetch::{FetchFailed, Fetcher};
pub use input::{Reading, ShuffleInputExec, TaskInputs};
pub use key_filter::{KeyFilterExec, Keys, is_worth_reading};
pub use source::{Address, Holder, Selection, Source, StageOutput};
pub use store::{Piece, ShuffleStore};
pub use write::{Partitioner, ShuffleWriter, Written};
