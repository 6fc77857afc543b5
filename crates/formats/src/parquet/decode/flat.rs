//! Reads a flat column, and decompresses only the pages that hold a wanted row.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use anyhow::{Result, anyhow, ensure};
use bytes::Bytes;
use datafusion::arrow::array::{ArrayRef, NullBufferBuilder};
use datafusion::parquet::basic::Encoding;
use datafusion::parquet::column::page::PageReader;
use datafusion::parquet::file::metadata::ColumnChunkMetaData;
use datafusion::parquet::file::serialized_reader::SerializedPageReader;
use lacrime_operator::dictionary::Entries;

use super::page::{DataPage, Scratch, Values, room};
use super::plain::{ArrayBuilder, FlatType, Picks, Plain};
use super::{Rows, cut_short, pages};

/// Its last entry is a null, which the file does not store.
pub struct Dictionary {
    kind: FlatType,
    stored: Plain,
    array: OnceLock<Option<ArrayRef>>,
}

impl Dictionary {
    pub fn len(&self) -> usize {
        self.stored.count as usize + 1
    }
}

impl Entries for Dictionary {
    /// `None` if an entry is not valid, which is an error only once a row that has it is read.
    fn array(&self) -> Option<ArrayRef> {
        let build = || {
            let mut values = ArrayBuilder::new(&self.kind, self.len());
            values.push(&self.stored, Picks::Range(0..self.stored.count))?;
            values.push(&self.stored, Picks::Each(&[self.stored.count]))?;
            let mut nulls = NullBufferBuilder::new_with_len(self.len() - 1);
            nulls.append_null();
            values.finish(nulls.finish())
        };
        self.array.get_or_init(|| build().ok()).clone()
    }
}

pub struct FlatReader {
    pages: Pages,
    scratch: Scratch,
    picks: Vec<u32>,
}

struct Pages {
    kind: FlatType,
    is_optional: bool,
    group_rows: usize,
    unread: SerializedPageReader<Bytes>,
    /// The first row of the unread pages.
    next_row: usize,
    held: VecDeque<DataPage>,
    dictionary: Option<Arc<Dictionary>>,
}

impl FlatReader {
    pub fn knows_encodings(chunk: &ColumnChunkMetaData) -> bool {
        use Encoding::*;
        #[expect(deprecated)]
        let known = [PLAIN, PLAIN_DICTIONARY, RLE_DICTIONARY, RLE, BIT_PACKED];
        chunk.encodings().next().is_some() && chunk.encodings().all(|used| known.contains(&used))
    }

    pub fn new(
        kind: FlatType,
        chunk: &ColumnChunkMetaData,
        bytes: Bytes,
        group_rows: usize,
    ) -> Result<FlatReader> {
        let pages = Pages {
            kind,
            is_optional: chunk.column_descr().max_def_level() > 0,
            group_rows,
            unread: pages(chunk, bytes)?,
            next_row: 0,
            held: VecDeque::new(),
            dictionary: None,
        };
        Ok(FlatReader { pages, scratch: Scratch::default(), picks: Vec::new() })
    }

    /// The dictionary, if all of these rows are stored as codes into it.
    pub fn dictionary(&mut self, rows: &Rows) -> Result<Option<Arc<Dictionary>>> {
        self.pages.load(rows)?;
        let is_coded =
            self.pages.parts(rows).all(|(page, _)| matches!(page.values, Values::Coded(_)));
        Ok(self.pages.dictionary.clone().filter(|_| is_coded))
    }

    /// The codes of rows for which [`FlatReader::dictionary`] has just given a dictionary.
    pub fn codes(&mut self, rows: &Rows) -> Result<&[u32]> {
        let (picks, mut done) = (room(&mut self.picks, rows.len()), 0);
        for (page, part) in self.pages.parts(rows) {
            let null = self.pages.values_of(page)?.count;
            page.picks(&part, null, &mut self.scratch, &mut picks[done..])?;
            done += part.len();
        }
        Ok(&picks[..done])
    }

    /// The codes of the rows that were last read, if they have a dictionary.
    pub fn last_codes(&self, rows: usize) -> &[u32] {
        &self.picks[..rows]
    }

    pub fn read(&mut self, rows: &Rows) -> Result<ArrayRef> {
        self.pages.load(rows)?;
        let mut values = ArrayBuilder::new(&self.pages.kind, rows.len());
        let mut nulls = NullBufferBuilder::new(rows.len());
        let mut picks = room(&mut self.picks, rows.len());
        for (page, part) in self.pages.parts(rows) {
            let from = self.pages.values_of(page)?;
            match (&part, &page.values) {
                (Rows::All(rows), Values::Plain(_)) if !page.has_nulls() => {
                    values.push(from, Picks::Range(page.rank(rows.start)..page.rank(rows.end)))?;
                }
                _ => {
                    page.picks(&part, from.count, &mut self.scratch, picks)?;
                    values.push(from, Picks::Each(&picks[..part.len()]))?;
                }
            }
            page.append_nulls(&part, &picks[..part.len()], from.count, &mut nulls);
            picks = &mut picks[part.len()..];
        }
        values.finish(nulls.finish())
    }
}

impl Pages {
    /// Holds every page that has one of these rows, and none before the first.
    fn load(&mut self, rows: &Rows) -> Result<()> {
        let first = rows.span().start;
        self.held.retain(|page| page.rows.end > first);
        let mut rest = Some(rows.clone());
        while let Some(rows) = rest {
            self.read_up_to(rows.span().start)?;
            rest = rows.split_at(self.next_row).1;
        }
        Ok(())
    }

    fn read_up_to(&mut self, row: usize) -> Result<()> {
        while self.next_row <= row {
            let header = self.unread.peek_next_page()?.ok_or_else(cut_short)?;
            let length = if header.is_dict { 0 } else { header.num_levels.unwrap_or(0) };
            ensure!(length <= self.group_rows - self.next_row, "it has more values than rows");
            let rows = self.next_row..self.next_row + length;
            self.next_row = rows.end;
            if !header.is_dict && rows.end <= row {
                self.unread.skip_next_page()?;
                continue;
            }
            let page = self.unread.get_next_page()?.ok_or_else(cut_short)?;
            if !header.is_dict {
                self.held.push_back(DataPage::new(page, rows, &self.kind, self.is_optional)?);
                continue;
            }
            ensure!(self.dictionary.is_none(), "it has two dictionaries");
            let stored = Plain::new(&self.kind, page.buffer().clone(), page.num_values() as usize)?;
            let (kind, array) = (self.kind.clone(), OnceLock::new());
            self.dictionary = Some(Arc::new(Dictionary { kind, stored, array }));
        }
        Ok(())
    }

    /// Each page that has some of these rows, with those. They must have been loaded.
    fn parts<'a>(&self, rows: &Rows<'a>) -> impl Iterator<Item = (&DataPage, Rows<'a>)> {
        let mut rest = Some(rows.clone());
        self.held.iter().filter_map(move |page| {
            let part;
            (part, rest) =
                rest.take_if(|rows| rows.span().start < page.rows.end)?.split_at(page.rows.end);
            Some((page, part))
        })
    }

    /// What a page's picks choose from.
    fn values_of<'a>(&'a self, page: &'a DataPage) -> Result<&'a Plain> {
        match (&page.values, &self.dictionary) {
            (Values::Plain(plain), _) => Ok(plain),
            (_, Some(dictionary)) => Ok(&dictionary.stored),
            (_, None) => Err(anyhow!("its dictionary is missing")),
        }
    }
}
