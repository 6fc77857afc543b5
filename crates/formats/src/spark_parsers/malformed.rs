//! Counts the rows of a batch, and does with the malformed ones what the option `mode` says.

use std::ops::Range;

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, BooleanArray};
use datafusion::arrow::compute::filter;
use lacrime_spec::dataset::Type;

use crate::fault::{Fault, quoted};
use crate::parser::Warn;
use crate::plan::{ColumnPlan, Origin};
use crate::spark_settings::Mode;
use crate::values::Buffer;

pub struct RowLedger {
    mode: Mode,
    /// The table's name, for warnings.
    table: String,
    /// The rows that the columns hold, including those that will be dropped.
    pub built: usize,
    dropped: Vec<usize>,
    /// The place of the column of corrupt records among the scan's, and its values.
    corrupt: Option<(usize, Buffer)>,
}

impl RowLedger {
    pub fn new(mode: Mode, table: &str, columns: &[&ColumnPlan]) -> RowLedger {
        let corrupt = columns.iter().position(|column| column.origin == Origin::CorruptRecord);
        let corrupt = corrupt.map(|position| (position, Buffer::new(Type::String)));
        RowLedger { mode, table: table.to_owned(), built: 0, dropped: Vec::new(), corrupt }
    }

    /// Whether it makes a difference that a row is malformed, beyond its nulls.
    pub fn wants_malformed_rows(&self) -> bool {
        self.mode != Mode::Permissive || self.corrupt.is_some()
    }

    /// Reports that the record at position `at` of the chunk, which gave `rows`, is malformed.
    /// Records must be reported in order.
    pub fn malformed(
        &mut self,
        rows: Range<usize>,
        record: &str,
        at: usize,
        reason: impl FnOnce() -> String,
    ) -> Result<(), Fault> {
        match (self.mode, &mut self.corrupt) {
            (Mode::FailFast, _) => {
                let message = format!(
                    "the record {} is malformed: {}\nMend it, or set the option `mode` to \
                     PERMISSIVE to get nulls, or to DROPMALFORMED to leave it out.",
                    quoted(record),
                    reason()
                );
                return Err(Fault::new(at, message));
            }
            (Mode::DropMalformed, _) => self.dropped.extend(rows),
            (Mode::Permissive, Some((_, records))) => {
                records.pad_with_nulls(rows.start);
                for _ in rows {
                    if !records.has_room_for(record.len()) {
                        let message = "this malformed record is too long to repeat in each of its \
                                       rows; leave the column of corrupt records out";
                        return Err(Fault::new(at, message));
                    }
                    records.push_bytes(record.as_bytes());
                }
            }
            (Mode::Permissive, None) => {}
        }
        Ok(())
    }

    pub fn kept(&self) -> usize {
        self.built - self.dropped.len()
    }

    /// Warns of `count` rows or values that were made null. `what` holds `{count}`.
    pub fn warn_of_nulls(&self, what: impl FnOnce() -> String, count: usize, warn: Warn) {
        if count > 0 && self.mode == Mode::Permissive {
            warn(format!("{}: {}", self.table, what()), count);
        }
    }

    /// Completes a batch from the other columns' arrays.
    pub fn finish(&mut self, mut arrays: Vec<ArrayRef>, warn: Warn) -> Result<Vec<ArrayRef>> {
        let built = std::mem::take(&mut self.built);
        if let Some((position, records)) = &mut self.corrupt {
            records.pad_with_nulls(built);
            arrays.insert(*position, records.finish(Type::String, "")?);
        }
        if self.dropped.is_empty() {
            return Ok(arrays);
        }
        warn(
            format!("{}: dropped {{count}} of the rows as malformed", self.table),
            self.dropped.len(),
        );
        let mut is_kept = vec![true; built];
        self.dropped.drain(..).for_each(|row| is_kept[row] = false);
        let is_kept = BooleanArray::from(is_kept);
        arrays.iter().map(|array| Ok(filter(array, &is_kept)?)).collect()
    }
}

pub fn unfit_values(column: &str, kind: &str) -> String {
    format!("made {{count}} of the values of {} null, as they are no {kind}", quoted(column))
}
