//! Makes the rows of each kind of join from the probed side's batches, in their order.

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, UInt32Array, new_null_array};
use datafusion::arrow::compute::take;
use datafusion::common::{JoinSide, JoinType, Result};

use super::pairs::{Pairs, Probed, batch};
use super::table::{NO_ROW, Table};
use super::{Spec, evaluate};

pub struct Prober {
    spec: Arc<Spec>,
    table: Arc<Table>,
    batch_rows: usize,
    current: Option<Probed>,
    /// The rows of the current batch before this one have been given, with or without a match.
    given: u32,
    /// By the number of each built row, for the joins that give those by whether they matched.
    matched: Vec<bool>,
    /// The built rows up to this number have been looked at after the last probed batch.
    swept: usize,
}

pub fn tracks_built_rows(kind: JoinType) -> bool {
    matches!(kind, JoinType::Left | JoinType::Full | JoinType::LeftSemi | JoinType::LeftAnti)
}

impl Prober {
    pub fn new(spec: Arc<Spec>, table: Arc<Table>, batch_rows: usize) -> Prober {
        let tracked = if tracks_built_rows(spec.kind) { table.rows.num_rows() + 1 } else { 0 };
        let matched = vec![false; tracked];
        Prober { spec, table, batch_rows, current: None, given: 0, matched, swept: 0 }
    }

    pub fn start(&mut self, rows: RecordBatch) -> Result<()> {
        let keys = evaluate(&self.spec.probed_keys, &rows)?;
        let candidates = self.table.find(&keys)?;
        (self.current, self.given) = (Some(Probed { rows, keys, candidates, done: 0 }), 0);
        Ok(())
    }

    /// The next rows that the current batch gives, which may be none. `None` once it is used up.
    pub fn next(&mut self) -> Result<Option<RecordBatch>> {
        let Some(mut probed) = self.current.take() else { return Ok(None) };
        let pairs = match self.spec.kind {
            JoinType::RightSemi => self.rows_by_match(&mut probed, true)?,
            JoinType::RightAnti => self.rows_by_match(&mut probed, false)?,
            JoinType::LeftSemi | JoinType::LeftAnti => {
                self.mark_built_rows(&mut probed)?;
                Pairs::default()
            }
            _ => self.joined(&mut probed)?,
        };
        let Spec { columns, schema, .. } = &*self.spec;
        let rows = match pairs.built.is_empty() {
            true => RecordBatch::new_empty(Arc::clone(schema)),
            false => pairs.fetch(&self.table, &probed.rows, columns, schema)?,
        };
        self.current = (probed.done < probed.candidates.len()).then_some(probed);
        Ok(Some(rows))
    }

    fn needs_test(&self) -> bool {
        self.table.keys.is_some() || self.spec.filter.is_some()
    }

    fn joined(&mut self, probed: &mut Probed) -> Result<Pairs> {
        let mut pairs = probed.next_pairs(&self.table, self.batch_rows);
        pairs.test(&self.table, probed, self.spec.filter.as_ref())?;
        if !self.matched.is_empty() {
            pairs.built.iter().for_each(|row| self.matched[*row as usize] = true);
        }
        if !matches!(self.spec.kind, JoinType::Right | JoinType::Full) {
            return Ok(pairs);
        }
        let mut all = Pairs::default();
        for (built, position) in pairs.built.into_iter().zip(pairs.probed) {
            (self.given..position).for_each(|alone| all.push(NO_ROW, alone));
            all.push(built, position);
            self.given = position + 1;
        }
        (self.given..probed.done as u32).for_each(|alone| all.push(NO_ROW, alone));
        self.given = self.given.max(probed.done as u32);
        Ok(all)
    }

    /// The probed rows that have a match, or those that have none. A row's candidates are tested a
    /// few at a time, and only until one passes.
    fn rows_by_match(&self, probed: &mut Probed, wanted: bool) -> Result<Pairs> {
        let mut has_match: Vec<bool> = probed.candidates.iter().map(|row| *row != NO_ROW).collect();
        if self.needs_test() {
            let mut open = Vec::from_iter((0..has_match.len()).filter(|row| has_match[*row]));
            has_match.fill(false);
            while !open.is_empty() {
                let (mut pairs, each) = (Pairs::default(), self.batch_rows.div_ceil(open.len()));
                for &row in &open {
                    let (candidate, end) = (&mut probed.candidates[row], pairs.built.len() + each);
                    while *candidate != NO_ROW && pairs.built.len() < end {
                        pairs.push(*candidate, row as u32);
                        *candidate = self.table.after(*candidate);
                    }
                }
                pairs.test(&self.table, probed, self.spec.filter.as_ref())?;
                pairs.probed.iter().for_each(|row| has_match[*row as usize] = true);
                open.retain(|row| !has_match[*row] && probed.candidates[*row] != NO_ROW);
            }
        }
        probed.done = has_match.len();
        let (mut rows, mut found) = (vec![0; has_match.len()], 0);
        for (has_match, row) in has_match.into_iter().zip(0..) {
            rows[found] = row;
            found += usize::from(has_match == wanted);
        }
        rows.truncate(found);
        Ok(Pairs { built: vec![NO_ROW; found], probed: rows })
    }

    fn mark_built_rows(&mut self, probed: &mut Probed) -> Result<()> {
        if self.needs_test() {
            let (found, mut pairs) =
                (probed.next_pairs(&self.table, self.batch_rows), Pairs::default());
            for (built, position) in found.built.into_iter().zip(found.probed) {
                if !self.matched[built as usize] {
                    pairs.push(built, position);
                }
            }
            pairs.test(&self.table, probed, self.spec.filter.as_ref())?;
            pairs.built.iter().for_each(|row| self.matched[*row as usize] = true);
            return Ok(());
        }
        for mut row in probed.candidates.iter().copied() {
            // All the rows with a key are marked together, so each chain is followed once.
            while row != NO_ROW && !std::mem::replace(&mut self.matched[row as usize], true) {
                row = self.table.after(row);
            }
        }
        probed.done = probed.candidates.len();
        Ok(())
    }

    /// After the last probed batch: the next built rows that are given without a probed one.
    pub fn next_built_rows(&mut self) -> Result<Option<RecordBatch>> {
        let wanted = self.spec.kind == JoinType::LeftSemi;
        let mut positions = Vec::new();
        while self.swept + 1 < self.matched.len() && positions.len() < self.batch_rows {
            if self.matched[self.swept + 1] == wanted {
                positions.push(self.swept as u32);
            }
            self.swept += 1;
        }
        if positions.is_empty() {
            return Ok(None);
        }
        let (positions, Spec { columns, schema, .. }) = (UInt32Array::from(positions), &*self.spec);
        let columns =
            columns.iter().zip(schema.fields()).map(|(column, field)| match column.side {
                JoinSide::Left => take(self.table.rows.column(column.index), &positions, None),
                _ => Ok(new_null_array(field.data_type(), positions.len())),
            });
        batch(schema, columns.collect::<Result<_, _>>()?, positions.len()).map(Some)
    }
}
