//! Rows between stages. Ballista writes and serves the files; the reader is ours, because
//! Ballista's takes blocks in random order and holds each remote one in memory whole.

mod codec;
mod fetch;
mod input;
mod key_filter;

pub use codec::{KeyFilterCodec, ShuffleCodec};
pub use fetch::{Address, Block, FetchFailed, Fetcher, JOB, stage_folder};
pub use input::{Reading, ShuffleInputExec, TaskInputs};
pub use key_filter::{KeyFilterExec, Keys, is_worth_reading};
