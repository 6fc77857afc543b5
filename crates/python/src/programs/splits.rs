//! Reads a range of a file for an RDD, as plain bytes. The worker finds the records in them.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use bytes::{Buf, Bytes};
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_operator::store::store_url;
use lacrime_storage::{Location, store_error};
use object_store::GetOptions;
use serde::{Deserialize, Serialize};

const PIECE_BYTES: u64 = 128 << 10;

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Split {
    location: Location,
    size: u64,
    start: u64,
    end: u64,
    /// Moves both ends forward to just past a line break, as Hadoop does, so that each line is
    /// in exactly one split.
    by_lines: bool,
}

type Pieces = BoxStream<'static, Result<Bytes>>;

impl Split {
    /// No piece is empty.
    pub async fn read(&self, runtime: &RuntimeEnv) -> Result<Pieces> {
        let range = self.start..if self.by_lines { self.size } else { self.end };
        let location = self.location.clone();
        let pieces =
            open(&location, range.clone(), runtime).await.context(cannot_read(&location))?;
        let lines = self.by_lines.then(|| Lines::new(self.start, self.end));
        let left = range.end.saturating_sub(range.start);
        let kept = stream::try_unfold(
            (pieces, lines, left),
            |(mut pieces, mut lines, mut left)| async move {
                while left > 0 && !lines.as_ref().is_some_and(Lines::is_done) {
                    let piece = pieces.try_next().await?.unwrap_or_default();
                    ensure!(!piece.is_empty(), "it became shorter; run the program again");
                    left = left.saturating_sub(piece.len() as u64);
                    let piece = match &mut lines {
                        Some(lines) => lines.keep(piece),
                        None => piece,
                    };
                    if !piece.is_empty() {
                        return Ok(Some((piece, (pieces, lines, left))));
                    }
                }
                Ok(None)
            },
        );
        Ok(kept.map_err(move |error| error.context(cannot_read(&location))).boxed())
    }
}

fn cannot_read(location: &Location) -> String {
    format!("cannot read {location}")
}

async fn open(location: &Location, range: Range<u64>, runtime: &RuntimeEnv) -> Result<Pieces> {
    if range.is_empty() {
        return Ok(stream::empty().boxed());
    }
    if let Some(path) = location.as_local() {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(range.start))?;
        let mut file = file.take(range.end - range.start);
        let next = move || {
            let mut piece = Vec::with_capacity(PIECE_BYTES.min(file.limit()) as usize);
            file.by_ref().take(PIECE_BYTES).read_to_end(&mut piece)?;
            Ok(piece.into())
        };
        return Ok(stream::repeat_with(next).boxed());
    }
    let options = GetOptions { range: Some(range.into()), ..GetOptions::default() };
    let store = runtime.object_store(store_url(location))?;
    let found = store.get_opts(&location.store_path()?, options).await.map_err(store_error)?;
    let pieces = found.into_stream().try_filter(|piece| std::future::ready(!piece.is_empty()));
    Ok(pieces.map_err(store_error).boxed())
}

/// Cuts a file's bytes, from a split's start on, down to the lines that belong to the split.
struct Lines {
    start: Boundary,
    end: Boundary,
}

impl Lines {
    fn new(start: u64, end: u64) -> Lines {
        let first = if start == 0 { Boundary::Passed } else { Boundary::After(0) };
        Lines { start: first, end: Boundary::After(end.saturating_sub(start)) }
    }

    fn is_done(&self) -> bool {
        matches!(self.end, Boundary::Passed)
    }

    fn keep(&mut self, mut piece: Bytes) -> Bytes {
        let (start, end) = (self.start.bytes_before(&piece), self.end.bytes_before(&piece));
        piece.truncate(end);
        piece.advance(start.min(end));
        piece
    }
}

/// The place just past the first line break that is at or after some position.
enum Boundary {
    /// The position is this many bytes on.
    After(u64),
    /// The last byte was a `\r`, to which a `\n` would still belong.
    AfterReturn,
    Passed,
}

impl Boundary {
    /// How much of the file's next piece lies before the boundary.
    fn bytes_before(&mut self, piece: &[u8]) -> usize {
        let skipped = match std::mem::replace(self, Boundary::Passed) {
            Boundary::Passed => return 0,
            Boundary::AfterReturn => return usize::from(piece.starts_with(b"\n")),
            Boundary::After(bytes) => bytes,
        };
        let from = skipped.min(piece.len() as u64) as usize;
        let Some(at) = memchr::memchr2(b'\n', b'\r', &piece[from..]).map(|at| from + at) else {
            *self = Boundary::After(skipped - from as u64);
            return piece.len();
        };
        if &piece[at..] == b"\r" {
            *self = Boundary::AfterReturn;
        }
        at + if piece[at..].starts_with(b"\r\n") { 2 } else { 1 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splits_hold_whole_lines_and_every_byte_once() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..2000 {
            let text: Vec<u8> =
                (0..random.usize(1..40)).map(|_| b"ab\r\n"[random.usize(..4)]).collect();
            let (step, piece_bytes) = (random.usize(1..12), random.usize(1..6));
            let mut joined = Vec::new();
            for start in (0..text.len()).step_by(step) {
                let mut lines = Lines::new(start as u64, (start + step).min(text.len()) as u64);
                for piece in text[start..].chunks(piece_bytes) {
                    joined.extend(lines.keep(Bytes::copy_from_slice(piece)));
                }
                let rest = &text[joined.len()..];
                let is_whole = joined.ends_with(b"\n")
                    || (joined.ends_with(b"\r") && !rest.starts_with(b"\n"));
                assert!(is_whole || rest.is_empty(), "{text:?} in steps of {step}");
            }
            assert_eq!(joined, text, "in steps of {step}");
        }
    }
}
