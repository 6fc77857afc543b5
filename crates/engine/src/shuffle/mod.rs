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
mod output;
mod partitioner;
mod range;
mod record;
mod scatter;
mod source;
mod store;
mod write;

pub use codec::{KeyFilterCodec, ShuffleCodec};
pub use fetch::{FetchFailed, Fetcher};
pub use input::{Reading, ShuffleInputExec, TaskInputs};
pub use key_filter::{KeyFilterExec, Keys, is_worth_reading};
pub use partitioner::split_off_exchange;
pub use range::{Direction, Key, Sampling, SortKeys, choose_bounds};
pub use record::{Slice, StageOutput, sum};
pub use source::{Address, Holder, Selection, Source};
pub use store::{Piece, ShuffleStore};
pub use write::{ShuffleWriter, Written};

const BATCH_ROWS: usize = 8192;
