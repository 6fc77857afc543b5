//! What one sheet of a workbook holds. Its header and types are found as those of a CSV file are.

use std::collections::HashSet;

use anyhow::Result;
use lacrime_spec::dataset::Dataset;

use super::evidence::Evidence;
use super::head::{Described, Found, Request};
use super::header::{ROWS_SEEN, Row, TopRows, name_columns};
use crate::csv::{is_total, total_warning};
use crate::fault::{listed, quoted};
use crate::names::{assign, loose};
use crate::plan::{DataFile, Layout, Mark, Origin, Stored};
use crate::workbook::{Cell, CellKind, Sheet, SheetRows, read_sheet};

/// Gives `None` if the sheet is blank.
pub async fn describe(stored: Stored, request: &Request<'_>) -> Result<Option<Described>> {
    let dataset = request.dataset;
    let sheet = read_sheet(&stored, request.store, dataset.sheet.as_deref()).await?;
    let place = format!("{} (sheet {})", stored.location, quoted(&sheet.name));
    let mut warnings = Vec::new();
    if !sheet.others.is_empty() {
        warnings.push(format!(
            "{} has several sheets, and {} is read; for {}, end the path with #NAME or set the dataset's `sheet`",
            stored.location,
            quoted(&sheet.name),
            listed(sheet.others.iter().map(String::as_str))
        ));
    }
    let skipped = u32::try_from(dataset.skip_lines.unwrap_or(0)).unwrap_or(u32::MAX);
    let rows = |first: u32| sheet.rows(first, dataset.comment.as_deref());
    let Some(width) = rows(skipped).flatten().map(|cell| usize::from(cell.column) + 1).max() else {
        return Ok(None);
    };
    let first_rows: Vec<&[Cell]> = rows(skipped).take(ROWS_SEEN).collect();
    let declared: Vec<&str> = dataset.columns.keys().map(String::as_str).collect();
    let loose_names: HashSet<String> = declared.iter().map(|name| loose(name)).collect();
    let top = top_rows(&sheet, &first_rows);
    let header = top.find_header(dataset, &loose_names, &place, &mut warnings)?;

    let mut names = vec![String::new(); width];
    let first = match header.map(|index| first_rows[index]) {
        Some(row) => {
            for cell in row {
                names[usize::from(cell.column)] = one_line(sheet.text(cell));
            }
            row[0].row.saturating_add(1)
        }
        None => {
            names.resize(width.max(declared.len()), String::new());
            names.iter_mut().zip(&declared).for_each(|(name, given)| name.push_str(given));
            skipped
        }
    };
    let (evidence, is_filled) = survey(&sheet, rows(first), &names, dataset);
    let is_kept: Vec<bool> = names.iter().zip(is_filled).map(|(n, f)| f || !n.is_empty()).collect();
    name_columns(&mut names, dataset, &loose_names, &place, &mut warnings);
    if rows(first).last().is_some_and(|row| is_total(sheet.text(&row[0]).as_bytes())) {
        warnings.push(total_warning(&place));
    }
    let columns = names.into_iter().zip(evidence).enumerate().filter(|(index, _)| is_kept[*index]);
    let found =
        columns.map(|(at, (name, evidence))| Found { name, origin: Origin::Field(at), evidence });
    let layout = SheetRows { sheet: sheet.name.clone(), first, comment: dataset.comment.clone() };
    Ok(Some(Described {
        found: found.collect(),
        sampled_rows: rows(first).count() as u64,
        sampled_bytes: stored.size,
        sampled_all: true,
        usual_mark: Mark::LikelyPoint,
        guessed_no_header: header.is_none() && dataset.header.is_none(),
        file: DataFile { stored, layout: Layout::Sheet(layout), data_start: 0 },
        warnings,
    }))
}

/// A heading is often wrapped onto several lines.
fn one_line(text: &str) -> String {
    let lines = text.split(['\r', '\n']).map(str::trim).filter(|line| !line.is_empty());
    lines.collect::<Vec<_>>().join(" ")
}

/// Columns that are empty in all of these rows are left out, as they say nothing of a header.
fn top_rows(sheet: &Sheet, rows: &[&[Cell]]) -> TopRows {
    let mut used: Vec<u16> = rows.iter().copied().flatten().map(|cell| cell.column).collect();
    used.sort_unstable();
    used.dedup();
    let row = |(index, row): (usize, &&[Cell])| {
        let mut cells = Vec::new();
        for cell in *row {
            cells.resize(used.partition_point(|&column| column < cell.column), String::new());
            cells.push(one_line(sheet.text(cell)));
        }
        let before_gap = rows.get(index + 1).is_some_and(|next| next[0].row - row[0].row > 1);
        Row { cells, before_gap, start: 0, end: 0 }
    };
    TopRows { rows: rows.iter().enumerate().map(row).collect(), separator: b',' }
}

/// For each column, what its values show, and whether it has any.
fn survey<'a>(
    sheet: &Sheet,
    rows: impl Iterator<Item = &'a [Cell]>,
    names: &[String],
    dataset: &Dataset,
) -> (Vec<Evidence>, Vec<bool>) {
    let declared: Vec<&str> = dataset.columns.keys().map(String::as_str).collect();
    let matches = assign(&declared, &names.iter().map(String::as_str).collect::<Vec<_>>());
    let mut rules = vec![None; names.len()];
    for (column, position) in dataset.columns.values().zip(matches) {
        position.into_iter().for_each(|position| rules[position] = Some(&column.0));
    }
    let mut evidence = vec![Evidence::new(&dataset.null_values); names.len()];
    let mut is_filled = vec![false; names.len()];
    for cell in rows.flatten() {
        let (at, text) = (usize::from(cell.column), sheet.text(cell).trim().as_bytes());
        let evidence = &mut evidence[at];
        evidence.bytes += text.len() as u64;
        is_filled[at] |= cell.kind != CellKind::Text || !text.is_empty();
        match (cell.kind, rules[at]) {
            (CellKind::Text, Some(rules)) => evidence.vote(text, rules),
            (CellKind::Text, None) => evidence.infer(text, dataset.decimal_mark.is_some()),
            (CellKind::Value, None) => {
                // The point of a number is ours, and says nothing of how typed text is spelled.
                let marks = evidence.marks;
                evidence.infer(text, false);
                evidence.marks = marks;
            }
            _ => {}
        }
    }
    (evidence, is_filled)
}
