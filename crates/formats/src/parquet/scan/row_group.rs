//! The columns of one row group. Each is fetched when the first of its values is needed.

use std::sync::Arc;

use anyhow::{Result, bail};
use bytes::Bytes;
use datafusion::arrow::array::ArrayRef;
use lacrime_operator::dictionary::note_codes;

use super::file::{OpenFile, Source, StoredColumn};
use crate::panics::contained;
use crate::parquet::decode::{Dictionary, FlatReader, LibraryReader, Rows, byte_range};

/// To work on a dictionary's entries pays if each stands for at least this many rows.
const ROWS_FOR_EACH_ENTRY: usize = 3;

enum Reader {
    Unfetched,
    /// A value, repeated as often as was last asked for.
    Constant(ArrayRef),
    Flat(Box<FlatReader>),
    Library(Box<LibraryReader>),
}

pub struct RowGroup {
    pub file: Arc<OpenFile>,
    pub index: usize,
    pub rows: usize,
    readers: Vec<Reader>,
}

impl RowGroup {
    pub fn new(file: &Arc<OpenFile>, index: usize) -> RowGroup {
        let readers = file.sources.iter().map(|_| Reader::Unfetched).collect();
        let rows = file.group(index).num_rows() as usize;
        RowGroup { file: Arc::clone(file), index, rows, readers }
    }

    /// Must come before these columns are read.
    pub async fn fetch(&mut self, columns: &[usize]) -> Result<()> {
        let file = Arc::clone(&self.file);
        let (mut missing, mut ranges) = (Vec::new(), Vec::new());
        for &column in columns {
            match (&self.readers[column], &file.sources[column]) {
                (Reader::Unfetched, Source::Constant(value)) => {
                    self.readers[column] = Reader::Constant(value.to_array()?);
                }
                (Reader::Unfetched, Source::Stored(stored)) => {
                    for &leaf in &stored.leaves {
                        let range =
                            byte_range(file.group(self.index).column(leaf), file.object.size);
                        ranges.push(range.map_err(|cause| file.unreadable(column, cause))?);
                    }
                    missing.push((column, stored));
                }
                _ => {}
            }
        }
        if missing.is_empty() {
            return Ok(());
        }
        let mut fetched = file.fetch(&ranges).await?.into_iter();
        for (column, stored) in missing {
            let leaves = stored.leaves.iter().copied().zip(&mut fetched).collect();
            let reader = contained(|| self.reader(stored, leaves));
            self.readers[column] = reader.map_err(|cause| file.unreadable(column, cause))?;
        }
        Ok(())
    }

    fn reader(&self, stored: &StoredColumn, mut leaves: Vec<(usize, Bytes)>) -> Result<Reader> {
        let (file, group) = (&self.file, self.file.group(self.index));
        let chunk = group.column(stored.leaves[0]);
        if let Some(kind) = stored.flat.clone().filter(|_| FlatReader::knows_encodings(chunk)) {
            let reader = FlatReader::new(kind, chunk, leaves.swap_remove(0).1, self.rows)?;
            return Ok(Reader::Flat(Box::new(reader)));
        }
        let (levels, batch_rows) = (file.levels(stored)?, file.scan.batch_rows);
        let reader = LibraryReader::new(&file.metadata.parquet, group, levels, leaves, batch_rows)?;
        Ok(Reader::Library(Box::new(reader)))
    }

    /// `expected` guesses how many rows of this column will be read from here on.
    pub fn read(&mut self, column: usize, rows: &Rows, expected: usize) -> Result<ArrayRef> {
        let file = &self.file;
        let read = || match &mut self.readers[column] {
            Reader::Unfetched => bail!("it was not fetched"),
            Reader::Constant(repeated) => {
                if let (true, Source::Constant(value)) =
                    (repeated.len() < rows.len(), &file.sources[column])
                {
                    *repeated = value.to_array_of_size(rows.len())?;
                }
                Ok(repeated.slice(0, rows.len()))
            }
            Reader::Library(reader) => file.adapted(reader.read(rows)?, column),
            Reader::Flat(reader) => {
                let array = reader.read(rows)?;
                if array.data_type() == file.data_type(column)
                    && let Some(dictionary) = reader.dictionary(rows)?
                    && dictionary.len() * ROWS_FOR_EACH_ENTRY <= expected
                {
                    note_codes(&array, reader.last_codes(rows.len()).to_vec().into(), dictionary);
                }
                file.adapted(array, column)
            }
        };
        contained(read).map_err(|cause| file.unreadable(column, cause))
    }

    /// The dictionary, if all of these rows are stored as codes into it.
    pub fn dictionary(&mut self, column: usize, rows: &Rows) -> Result<Option<Arc<Dictionary>>> {
        let Reader::Flat(reader) = &mut self.readers[column] else { return Ok(None) };
        contained(|| reader.dictionary(rows)).map_err(|cause| self.file.unreadable(column, cause))
    }

    /// For rows that [`RowGroup::dictionary`] has just given a dictionary for.
    pub fn codes(&mut self, column: usize, rows: &Rows) -> Result<&[u32]> {
        let Reader::Flat(reader) = &mut self.readers[column] else {
            bail!("a column has no codes")
        };
        reader.codes(rows).map_err(|cause| self.file.unreadable(column, cause))
    }

    /// What a column takes for each row once it is decompressed.
    pub fn bytes_per_row(&self, column: usize) -> f64 {
        let leaves = self.file.stored(column).map_or(&[][..], |stored| &stored.leaves);
        let size = |&leaf: &usize| self.file.group(self.index).column(leaf).uncompressed_size();
        leaves.iter().map(|leaf| size(leaf).max(0) as f64).sum::<f64>() / self.rows.max(1) as f64
    }
}
