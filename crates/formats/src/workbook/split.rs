//! Reads a sheet's rows into columns. A workbook is never split, so one task does all of it.

use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use async_trait::async_trait;

use super::cell::CellKind;
use super::read_sheet;
use super::sheet::{Cell, Sheet, SheetRows};
use crate::batches::{Decoded, MAX_BYTES_A_BATCH, Scan, SplitReader};
use crate::fault::quoted;
use crate::plan::FilePlan;
use crate::values::{Column, Form};

pub struct SheetSplit {
    scan: Arc<Scan>,
    sheet: Sheet,
    /// Those that are left.
    rows: SheetRows,
    /// The file and the sheet, for messages.
    place: String,
    /// Each with its position in the sheet.
    columns: Vec<(usize, Column)>,
}

impl SheetSplit {
    pub async fn open(scan: Arc<Scan>, plan: &FilePlan, rows: SheetRows) -> Result<SheetSplit> {
        let stored = &plan.file.stored;
        let sheet = read_sheet(stored, &scan.store, Some(&rows.sheet)).await?;
        scan.input_bytes.add(stored.size as usize);
        let columns = plan.read_columns().map(|it| Column::new(it.clone(), &scan.common, None));
        let columns = plan.positions().zip(columns.collect::<Result<Vec<_>>>()?).collect();
        let place = format!("{}, sheet {}", stored.location, quoted(&sheet.name));
        Ok(SheetSplit { scan, sheet, rows, place, columns })
    }
}

#[async_trait]
impl SplitReader for SheetSplit {
    async fn next(&mut self) -> Result<Option<Decoded>> {
        let SheetSplit { scan, sheet, rows, place, columns } = self;
        let (mut count, mut bytes) = (0, 0);
        for row in sheet.rows(rows.first, rows.comment.as_deref()).take(scan.batch_rows) {
            for (position, column) in columns.iter_mut() {
                let Ok(at) = row.binary_search_by_key(position, |cell| cell.column.into()) else {
                    column.push_null();
                    continue;
                };
                let (cell, text) = (&row[at], sheet.text(&row[at]));
                bytes += text.len() as u64;
                push(column, cell, text, scan).map_err(|error| {
                    let (address, name) = (cell.address(), quoted(&column.plan.name));
                    anyhow!("{place}, cell {address} ({name}): {error}")
                })?;
            }
            (count, rows.first) = (count + 1, row[0].row.saturating_add(1));
            if bytes >= MAX_BYTES_A_BATCH {
                break;
            }
        }
        let mut warn = |warning, count| scan.counters.warn(warning, count);
        let arrays = columns.iter_mut().map(|(_, column)| column.take(&mut warn));
        let arrays = arrays.collect::<Result<_>>()?;
        Ok((count > 0).then_some(Decoded { rows: count, arrays }))
    }
}

fn push(column: &mut Column, cell: &Cell, text: &str, scan: &Scan) -> Result<()> {
    match cell.kind {
        CellKind::Uncomputed => bail!(
            "the result of its formula was not saved\nOpen the workbook in a spreadsheet program, and save it again."
        ),
        CellKind::Error if column.plan.inferred.is_some() => {
            let (dataset, name) = (&scan.common.dataset, quoted(&column.plan.name));
            let warning = format!(
                "{dataset}: made {{count}} of the values of {name} null, as they are errors such as #N/A"
            );
            scan.counters.warn(warning, 1);
            column.push_null();
        }
        CellKind::Value => column.push_standard(text)?,
        CellKind::Text | CellKind::Error => column.push(text.as_bytes(), Form::Bare, 0)?,
    }
    Ok(())
}
