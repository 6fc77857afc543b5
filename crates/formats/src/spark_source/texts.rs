//! What the text formats share: a look at each file's start, a pass over all rows, and the table.

use std::num::NonZero;
use std::sync::Arc;

use anyhow::Result;
use futures::{StreamExt, TryStreamExt};
use lacrime_base::invalid;
use lacrime_spec::dataset::Encoding;
use tokio_util::task::AbortOnDropHandle;

use super::columns::{Columns, Source};
use crate::folders::Listed;
use crate::input::{FILES_AT_ONCE, Store, read_range, stored_form};
use crate::options::ScanOptions;
use crate::parser::Parser;
use crate::plan::{ColumnPlan, Common, DataFile, FilePlan, Layout, Origin, Stored};
use crate::reader::{Reader, locate};
use crate::table::FileTable;
use crate::workbook::is_workbook;

/// Inference takes pieces of this size whatever the cores are, so that they cannot change a type.
const PIECE: u64 = 8 << 20;
const FIRST_LOOK: usize = 8 << 10;

/// All that is known of a source before its format has a say.
pub struct Opening<'a> {
    pub files: &'a [Listed],
    pub columns: &'a Columns,
    pub store: &'a Store,
    pub common: Arc<Common>,
    pub session: &'a ScanOptions,
}

/// The start of a file's text.
pub struct Start {
    pub stored: Stored,
    pub text: Vec<u8>,
    /// The length of any byte-order mark, which `text` leaves out.
    pub mark: usize,
    pub is_whole: bool,
}

impl Start {
    async fn read(stored: Stored, store: &Store, length: usize) -> Result<Start> {
        let mut text = read_range(&stored, store, 0..length as u64).await?;
        let is_whole = text.len() < length;
        let mark = if text.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 };
        text.drain(..mark);
        Ok(Start { stored, text, mark, is_whole })
    }

    /// The file, if its rows start at this position of `text`.
    pub fn file(&self, layout: Layout, rows_start: usize) -> Looked {
        let lines = memchr::memchr_iter(b'\n', &self.text).count().max(1) as u64;
        let size = if self.is_whole { self.text.len() as u64 } else { self.stored.text_size() };
        Looked {
            estimated_rows: size.saturating_mul(lines) / self.text.len().max(1) as u64,
            file: DataFile {
                stored: self.stored.clone(),
                layout,
                data_start: (self.mark + rows_start) as u64,
            },
        }
    }
}

pub struct Looked {
    pub file: DataFile,
    estimated_rows: u64,
}

impl Opening<'_> {
    /// Calls `look` with the start of each file, and with ever more of it while it gives `None`.
    pub async fn look_at_files<T: Send>(
        &self,
        encoding: Option<Encoding>,
        look: &(dyn Fn(&Start) -> Result<Option<T>> + Sync),
    ) -> Result<Vec<T>> {
        let looks: Vec<_> =
            self.files.iter().map(|file| self.look_at(file, encoding, look)).collect();
        futures::stream::iter(looks).buffered(FILES_AT_ONCE).try_collect().await
    }

    async fn look_at<T>(
        &self,
        file: &Listed,
        encoding: Option<Encoding>,
        look: &(dyn Fn(&Start) -> Result<Option<T>> + Sync),
    ) -> Result<T> {
        let (stored, raw) = stored_form(&file.entry, self.store, FIRST_LOOK).await?;
        let stored = Stored { encoding, ..stored };
        let mut start = match stored.is_seekable() && !raw.starts_with(b"\xef") {
            true => Start { stored, mark: 0, is_whole: raw.len() < FIRST_LOOK, text: raw },
            false => Start::read(stored, self.store, FIRST_LOOK).await?,
        };
        if is_workbook(&start.text) {
            return Err(invalid!(
                "{} is a workbook, which only a dataset can read; name it with --table, or save it as CSV",
                file.entry.location
            ));
        }
        loop {
            if let Some(seen) = look(&start)? {
                return Ok(seen);
            }
            start = Start::read(start.stored, self.store, start.text.len() * 8).await?;
        }
    }

    /// Parses all of the files on all of this machine's cores. `merge` gets the parsers in order.
    pub async fn survey<P: Parser + 'static>(
        &self,
        files: Vec<DataFile>,
        new_parser: impl Fn(&DataFile) -> P + Clone + Send + 'static,
        mut merge: impl FnMut(P) + Send,
    ) -> Result<()> {
        let mut pieces = Vec::new();
        for file in files.into_iter().map(Arc::new) {
            let size = file.stored.size;
            let length = if file.can_be_split() { PIECE } else { size.max(1) };
            for start in (0..size).step_by(length as usize) {
                let (file, store, new_parser) =
                    (Arc::clone(&file), Arc::clone(self.store), new_parser.clone());
                let parse = async move {
                    let mut parser = new_parser(&file);
                    let read = async {
                        let mut reader =
                            Reader::open(&file, &store, start..start + length, &mut parser).await?;
                        while reader.step(&mut parser).await? {
                            // Local reads never wait, so without this they could not be cancelled.
                            tokio::task::yield_now().await;
                        }
                        anyhow::Ok(())
                    };
                    match read.await {
                        Ok(()) => Ok(parser),
                        Err(error) => Err(locate(error, &file, &store).await),
                    }
                };
                pieces.push(async move { AbortOnDropHandle::new(tokio::spawn(parse)).await? });
            }
        }
        let threads = std::thread::available_parallelism().map_or(1, NonZero::get);
        let mut parsers = futures::stream::iter(pieces).buffered(threads * 2);
        while let Some(parser) = parsers.next().await {
            merge(parser?);
        }
        Ok(())
    }

    /// `texts` has one entry for each of the files, and `in_files` are the columns that they hold.
    pub fn table(&self, texts: Vec<Looked>, in_files: &[ColumnPlan]) -> Result<FileTable> {
        let sources = self.columns.arrange(in_files.iter().map(|column| column.name.as_str()))?;
        let plans = |file: Option<&Listed>| -> Vec<ColumnPlan> {
            let plan = |source: &Source| match *source {
                Source::File(index) => in_files[index].clone(),
                Source::Folder(key) => ColumnPlan {
                    origin: Origin::Constant(file.and_then(|file| file.partition[key].1.clone())),
                    ..self.columns.partitions[key].clone()
                },
            };
            sources.iter().map(plan).collect()
        };
        let rows: u64 = texts.iter().map(|text| text.estimated_rows).sum();
        let bytes: u64 = texts.iter().map(|text| text.file.stored.text_size()).sum();
        let field_size = bytes as f64 / rows.max(1) as f64 / in_files.len().max(1) as f64;
        let files = texts.into_iter().zip(self.files);
        let files =
            files.map(|(text, file)| FilePlan { file: text.file, columns: plans(Some(file)) });
        let common = Arc::clone(&self.common);
        Ok(FileTable::new(common, self.session, &plans(None), files.collect(), rows, |_| {
            field_size
        }))
    }
}
