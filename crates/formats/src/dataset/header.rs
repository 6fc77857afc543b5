//! Finds the header among the first rows of a CSV file or a sheet, and names the columns.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_base::units::plural;
use lacrime_spec::dataset::{Dataset, Type};

use super::evidence::plain_type;
use crate::fault::{listed, quoted};
use crate::names::loose;

/// The header must be among this many rows from the top.
pub const ROWS_SEEN: usize = 50;

pub struct Row {
    /// Positions in the head of a text file.
    pub start: usize,
    pub end: usize,
    pub cells: Vec<String>,
    /// A blank row stands between this one and the next.
    pub before_gap: bool,
}

impl Row {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

/// The first rows that are not blank.
pub struct TopRows {
    pub rows: Vec<Row>,
    pub separator: u8,
}

impl TopRows {
    /// The index of the header, if there is one. `names` are the declared ones, in their loose form.
    pub fn find_header(
        &self,
        dataset: &Dataset,
        names: &HashSet<String>,
        file: &str,
        warnings: &mut Vec<String>,
    ) -> Result<Option<usize>> {
        let Some(first) = self.rows.first() else {
            if dataset.header == Some(false) && !names.is_empty() {
                return Ok(None);
            }
            return Err(invalid!(
                "{file} has no complete row: it is blank, or a quote in its first line is never closed"
            ));
        };
        let (best, named) = self.best_header(names);
        if dataset.header == Some(false) {
            // A header was added to a file that is declared to have none.
            return Ok((named == names.len() && named > 1).then_some(best));
        }
        if named > 0 {
            return Ok(Some(best));
        }
        if !names.is_empty() {
            return Err(invalid!(
                "{file} has none of the declared columns, {}\nIts first row is {}. If that is data, set \
             `header: false` for the dataset.",
                listed(dataset.columns.keys().map(String::as_str)),
                quoted(&first.cells.join(&char::from(self.separator).to_string())),
            ));
        }
        let title = if dataset.skip_lines.is_some() { 0 } else { self.title_rows() };
        if title > 0 {
            let rows = plural(title as u64, "row");
            warnings.push(format!(
                "{file}: skipped {rows} above the header; set `skip_lines` if that is wrong"
            ));
        }
        if dataset.header.is_none() && self.is_data(title) {
            warnings.push(format!(
            "{file} seems to have no header, so its columns are _c0, _c1 and so on; set `header: true` if it has one"
        ));
            return Ok(None);
        }
        Ok(Some(title))
    }

    /// The commonest number of fields, and how many rows have it.
    pub fn usual_width(&self) -> (usize, usize) {
        let mut counts = HashMap::new();
        for row in &self.rows {
            *counts.entry(row.cells.len()).or_insert(0) += 1;
        }
        counts.into_iter().max_by_key(|&(width, rows)| (rows, width)).unwrap_or((1, 0))
    }

    /// The first of the rows that hold the most declared names, and how many it holds.
    pub fn best_header(&self, names: &HashSet<String>) -> (usize, usize) {
        let mut best = (0, 0);
        for (index, row) in self.rows.iter().enumerate().take_while(|_| !names.is_empty()) {
            let found: HashSet<String> = row.cells.iter().map(|cell| loose(cell)).collect();
            let count = found.intersection(names).count();
            if count > best.1 {
                best = (index, count);
            }
            // No title names most of the columns.
            if count * 2 > names.len() && count > 1 {
                break;
            }
        }
        best
    }

    /// How many rows at the top are a title, or notes on the export.
    fn title_rows(&self) -> usize {
        let (width, _) = self.usual_width();
        let first_block =
            self.rows.iter().position(|row| row.before_gap).map_or(0, |last| last + 1);
        let is_title = |&(index, row): &(usize, &Row)| {
            let sparse = row.filled() * 2 <= width && (row.cells.len() != width || width > 2);
            sparse || index < first_block && first_block <= 10 && row.filled() < width
        };
        let count = self.rows.iter().enumerate().take_while(is_title).count();
        if count < self.rows.len() && !self.is_data(count) { count } else { 0 }
    }

    /// Whether a row holds numbers or dates where a header would hold names.
    fn is_data(&self, index: usize) -> bool {
        let is_year = |cell: &str| cell.len() == 4 && matches!(cell.parse(), Ok(1800..=2100));
        let below = |field: usize| self.rows.get(index + 1).and_then(|row| row.cells.get(field));
        let cells = self.rows.get(index).map_or(&[][..], |row| &row.cells);
        cells.iter().enumerate().any(|(field, cell)| {
            let kind = |cell: &str| plain_type(cell, self.separator != b',');
            match kind(cell) {
                Type::String | Type::Boolean => false,
                // Years and dates also name the columns of wide tables.
                _ if is_year(cell) => below(field).is_none_or(|cell| is_year(cell)),
                Type::Date => below(field).is_none_or(|cell| kind(cell) == Type::Date),
                _ => true,
            }
        })
    }
}

/// Makes the names distinct, and warns of each repeated one that the table has.
pub fn name_columns(
    names: &mut [String],
    dataset: &Dataset,
    declared: &HashSet<String>,
    file: &str,
    warnings: &mut Vec<String>,
) {
    let matters = |name: &&String| dataset.infers_columns() || declared.contains(&loose(name));
    for name in make_distinct(names).iter().filter(matters) {
        warnings
            .push(format!("{file} has more than one column {}; the first counts", quoted(name)));
    }
}

/// Names blank and repeated columns by their position, as Spark does. Gives the repeated names.
fn make_distinct(names: &mut [String]) -> Vec<String> {
    let (mut seen, mut repeated) = (HashSet::new(), Vec::new());
    for (index, name) in names.iter_mut().enumerate() {
        if name.is_empty() {
            *name = format!("_c{index}");
        } else if seen.contains(&name.to_lowercase()) && !repeated.contains(name) {
            repeated.push(name.clone());
        }
        while !seen.insert(name.to_lowercase()) {
            *name += &index.to_string();
        }
    }
    repeated
}
