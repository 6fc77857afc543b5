//! The cells of one sheet that are not empty, row by row.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::cell::CellKind;
use super::limits::{LARGEST_UNPACKED, MAX_CELLS, too_many_cells};
use crate::plan::MAX_COLUMNS;

/// Which rows of a workbook are a table's data. It travels to executors.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SheetRows {
    pub sheet: String,
    /// Counted from 0.
    pub first: u32,
    /// Rows that start with this text are dropped.
    pub comment: Option<String>,
}

#[derive(Debug, Clone, Copy)]
pub struct Cell {
    /// Both are counted from 0.
    pub row: u32,
    pub column: u16,
    pub kind: CellKind,
    /// Its place in the sheet's text.
    start: u32,
    end: u32,
}

impl Cell {
    /// Such as `AB12`.
    pub fn address(&self) -> String {
        let (mut letters, mut left) = (String::new(), u32::from(self.column) + 1);
        while left > 0 {
            letters.insert(0, char::from(b'A' + ((left - 1) % 26) as u8));
            left = (left - 1) / 26;
        }
        format!("{letters}{}", u64::from(self.row) + 1)
    }
}

pub struct Sheet {
    pub name: String,
    /// The other visible sheets that have cells, if no sheet was named.
    pub others: Vec<String>,
    cells: Vec<Cell>,
    text: String,
}

impl Sheet {
    pub(super) fn new(name: &str) -> Sheet {
        Sheet { name: name.to_owned(), others: Vec::new(), cells: Vec::new(), text: String::new() }
    }

    pub(super) fn push(&mut self, place: (u32, u32), kind: CellKind, text: &str) -> Result<()> {
        ensure!((place.1 as usize) < MAX_COLUMNS, "a cell lies beyond the last column");
        let (start, end) = (self.text.len(), self.text.len() + text.len());
        if self.cells.len() == MAX_CELLS || end as u64 > LARGEST_UNPACKED {
            return Err(too_many_cells());
        }
        self.text.push_str(text);
        let (row, column, start, end) = (place.0, place.1 as u16, start as u32, end as u32);
        self.cells.push(Cell { row, column, kind, start, end });
        Ok(())
    }

    /// Not every program writes cells in order.
    pub(super) fn sort(&mut self) {
        self.cells.sort_by_key(|cell| (cell.row, cell.column));
    }

    pub(super) fn cell_count(&self) -> usize {
        self.cells.len()
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    pub fn text(&self, cell: &Cell) -> &str {
        &self.text[cell.start as usize..cell.end as usize]
    }

    /// The rows from `first` on that are neither blank nor comments. Each has at least one cell.
    pub fn rows(&self, first: u32, comment: Option<&str>) -> impl Iterator<Item = &[Cell]> {
        let is_blank =
            |cell: &Cell| cell.kind == CellKind::Text && self.text(cell).trim().is_empty();
        let is_comment = move |cell: &Cell| {
            comment.is_some_and(|start| !start.is_empty() && self.text(cell).starts_with(start))
        };
        let cells = &self.cells[self.cells.partition_point(|cell| cell.row < first)..];
        let rows = cells.chunk_by(|one, next| one.row == next.row);
        rows.filter(move |row| !row.iter().all(is_blank) && !is_comment(&row[0]))
    }
}
