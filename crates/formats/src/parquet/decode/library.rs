//! Reads a column through the `parquet` crate, which decodes every row up to the last wanted one.

use std::collections::VecDeque;
use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use datafusion::arrow::array::{Array, ArrayRef, UInt32Array};
use datafusion::arrow::compute::{concat, take};
use datafusion::parquet::arrow::FieldLevels;
use datafusion::parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use datafusion::parquet::column::page::{PageIterator, PageReader};
use datafusion::parquet::errors::{ParquetError, Result as ParquetResult};
use datafusion::parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};

use super::{Rows, cut_short, pages};

pub struct LibraryReader {
    unread: ParquetRecordBatchReader,
    next_row: usize,
    /// Each with its first row.
    held: VecDeque<(usize, ArrayRef)>,
}

impl LibraryReader {
    /// `levels` describe one field, and `leaves` are its columns, each with its bytes.
    pub fn new(
        metadata: &ParquetMetaData,
        group: &RowGroupMetaData,
        levels: &FieldLevels,
        leaves: Vec<(usize, Bytes)>,
        batch_rows: usize,
    ) -> Result<LibraryReader> {
        let chunks = Chunks { metadata, group, leaves };
        let unread =
            ParquetRecordBatchReader::try_new_with_row_groups(levels, &chunks, batch_rows, None)?;
        Ok(LibraryReader { unread, next_row: 0, held: VecDeque::new() })
    }

    pub fn read(&mut self, rows: &Rows) -> Result<ArrayRef> {
        let span = rows.span();
        loop {
            self.held.retain(|(first, array)| first + array.len() > span.start);
            if self.next_row >= span.end {
                break;
            }
            let batch = self.unread.next().ok_or_else(cut_short)??;
            let array = batch.columns().first().ok_or_else(cut_short)?;
            self.held.push_back((self.next_row, Arc::clone(array)));
            self.next_row += array.len();
        }
        let (mut rest, mut parts) = (Some(rows.clone()), Vec::new());
        for (first, array) in &self.held {
            let end = first + array.len();
            let Some(rows) = rest.take_if(|rows| rows.span().start < end) else { continue };
            let part;
            (part, rest) = rows.split_at(end);
            parts.push(match part {
                Rows::All(rows) => array.slice(rows.start - first, rows.len()),
                Rows::Only(rows) => {
                    let positions = rows.iter().map(|row| row - *first as u32);
                    take(array, &UInt32Array::from_iter_values(positions), None)?
                }
            });
        }
        Ok(concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
    }
}

struct Chunks<'a> {
    metadata: &'a ParquetMetaData,
    group: &'a RowGroupMetaData,
    leaves: Vec<(usize, Bytes)>,
}

impl RowGroups for Chunks<'_> {
    fn num_rows(&self) -> usize {
        self.group.num_rows() as usize
    }

    fn column_chunks(&self, leaf: usize) -> ParquetResult<Box<dyn PageIterator>> {
        let found = self.leaves.iter().find(|(fetched, _)| *fetched == leaf).ok_or_else(cut_short);
        let reader = found.and_then(|(_, bytes)| pages(self.group.column(leaf), bytes.clone()));
        let reader = reader.map_err(|error| ParquetError::General(error.to_string()))?;
        Ok(Box::new(OneChunk(Some(Box::new(reader)))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(std::iter::once(self.group))
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.metadata
    }
}

struct OneChunk(Option<Box<dyn PageReader>>);

impl Iterator for OneChunk {
    type Item = ParquetResult<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageIterator for OneChunk {}
