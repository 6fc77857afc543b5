//! Narrows rows down by one test after another, the cheapest and most selective first.
//!
//! The order rests on counts and never on times, so every run gives the same batches.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::cast::as_boolean_array;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::BinaryExpr;
use indexmap::IndexMap;
use lacrime_operator::dictionary::Entries;
use lacrime_operator::error::from_datafusion;
use lacrime_operator::scan_keys::KeySet;

use super::row_group::RowGroup;
use super::{Expr, columns_of, with_columns};
use crate::parquet::decode::Rows;

/// Keys that keep more than this share of the rows are not worth testing.
const USELESS_SHARE: f64 = 0.8;
/// They are tried again after this many rounds, as sorted data may have changed by then.
const IDLE_ROUNDS: usize = 15;

/// An expression that reads a batch of just the columns that it uses.
pub struct Narrowed {
    pub columns: Vec<usize>,
    schema: SchemaRef,
    expr: Expr,
}

impl Narrowed {
    pub fn new(expr: &Expr, schema: &Schema) -> Result<Narrowed> {
        let columns = columns_of(expr);
        let field = |&at: &usize| schema.field(at).clone().with_nullable(true);
        let schema = Arc::new(Schema::new(columns.iter().map(field).collect::<Vec<_>>()));
        let expr = with_columns(expr, |at| columns.partition_point(|&other| other < at))?;
        Ok(Narrowed { columns, schema, expr })
    }

    pub fn evaluate(&self, arrays: Vec<ArrayRef>, rows: usize) -> Result<ArrayRef> {
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&self.schema), arrays, &options)?;
        self.expr.evaluate(&batch).and_then(|value| value.into_array(rows)).map_err(from_datafusion)
    }
}

enum Check {
    Condition(Narrowed),
    Keys(usize, Arc<dyn KeySet>),
}

impl Check {
    fn columns(&self) -> &[usize] {
        match self {
            Check::Condition(condition) => &condition.columns,
            Check::Keys(column, _) => std::slice::from_ref(column),
        }
    }

    fn passing(&self, arrays: Vec<ArrayRef>, rows: usize) -> Result<BooleanBuffer> {
        let outcomes = match self {
            Check::Keys(_, keys) => return keys.may_contain(&arrays[0]).map_err(from_datafusion),
            Check::Condition(condition) => condition.evaluate(arrays, rows)?,
        };
        let outcomes = as_boolean_array(&outcomes)?;
        let values = outcomes.values();
        Ok(outcomes.nulls().map_or_else(|| values.clone(), |valid| values & valid.inner()))
    }
}

/// What a test says of each entry of the row group's dictionary.
enum Verdicts {
    Untried,
    Known(Vec<bool>),
    /// The test failed on an entry, which may belong to no row that gets as far as it.
    Failed,
}

struct Test {
    check: Check,
    /// A guess at the work for one row, apart from decoding it.
    work: f64,
    /// With the decoding, in this row group.
    cost: f64,
    /// Recent rows count for more.
    offered: f64,
    passed: f64,
    idle_rounds: usize,
    verdicts: Verdicts,
}

pub struct Tests {
    tests: Vec<Test>,
    /// Every column that some test reads.
    pub columns: Vec<usize>,
    chosen: Vec<u32>,
    spare: Vec<u32>,
}

impl Tests {
    pub fn new(
        conditions: &[Expr],
        keys: &[(usize, Arc<dyn KeySet>)],
        schema: &Schema,
    ) -> Result<Tests> {
        // Conditions on the same columns are one test, which decodes those once.
        let mut merged: IndexMap<Vec<usize>, Expr> = IndexMap::new();
        for condition in conditions {
            let both = |known: &mut Expr| {
                *known = Arc::new(BinaryExpr::new(known.clone(), Operator::And, condition.clone()));
            };
            merged.entry(columns_of(condition)).and_modify(both).or_insert(condition.clone());
        }
        let mut tests = Vec::new();
        for condition in merged.values() {
            let mut parts = 0.0;
            condition.apply(|_| {
                parts += 1.0;
                Ok(TreeNodeRecursion::Continue)
            })?;
            tests.push(Test::new(Check::Condition(Narrowed::new(condition, schema)?), parts / 3.0));
        }
        tests.extend(keys.iter().map(|(at, keys)| Test::new(Check::Keys(*at, keys.clone()), 1.0)));
        let mut columns: Vec<usize> =
            tests.iter().flat_map(|test| test.check.columns()).copied().collect();
        columns.sort_unstable();
        columns.dedup();
        Ok(Tests { tests, columns, chosen: Vec::new(), spare: Vec::new() })
    }

    pub fn is_empty(&self) -> bool {
        self.tests.is_empty()
    }

    pub fn start(&mut self, group: &RowGroup) {
        for test in &mut self.tests {
            let decoding = |&column: &usize| 1.0 + group.bytes_per_row(column) / 2.0;
            test.cost = test.check.columns().iter().map(decoding).sum();
            test.verdicts = Verdicts::Untried;
        }
    }

    /// Tests these rows, and gives how many pass. [`Tests::passed`] then has those.
    pub fn apply(&mut self, group: &mut RowGroup, window: Range<usize>) -> Result<usize> {
        let mut order = Vec::from_iter(0..self.tests.len());
        order.sort_by(|&one, &other| self.tests[one].rank().total_cmp(&self.tests[other].rank()));
        let (mut count, mut failed) = (window.len(), Vec::new());
        let rounds = (group.rows - window.start).div_ceil(window.len());
        while count > 0 && !order.is_empty() {
            let (count_before, mut failure) = (count, None);
            for index in order.drain(..) {
                let rows = passed(&self.chosen, &window, count);
                if self.spare.len() < count {
                    self.spare.resize(count, 0);
                }
                match self.tests[index].apply(group, &rows, count * rounds, &mut self.spare)? {
                    Ok(passed) if passed == count => {}
                    Ok(0) => return Ok(0),
                    Ok(passed) => {
                        std::mem::swap(&mut self.chosen, &mut self.spare);
                        count = passed;
                    }
                    Err(error) => {
                        failure.get_or_insert(error);
                        failed.push(index);
                    }
                }
            }
            // A condition may fail on rows that one written before it drops, so it is tried again.
            if let Some(error) = failure.filter(|_| count == count_before) {
                return Err(error);
            }
            std::mem::swap(&mut order, &mut failed);
        }
        Ok(count)
    }

    /// Some of the `count` rows of `window` that have passed.
    pub fn passed(&self, window: &Range<usize>, count: usize, part: Range<usize>) -> Rows<'_> {
        match passed(&self.chosen, window, count) {
            Rows::All(all) => Rows::All(all.start + part.start..all.start + part.end),
            Rows::Only(rows) => Rows::Only(&rows[part]),
        }
    }
}

fn passed<'a>(chosen: &'a [u32], window: &Range<usize>, count: usize) -> Rows<'a> {
    if count == window.len() { Rows::All(window.clone()) } else { Rows::Only(&chosen[..count]) }
}

impl Test {
    fn new(check: Check, work: f64) -> Test {
        let verdicts = Verdicts::Untried;
        Test { check, work, cost: 0.0, offered: 2.0, passed: 1.0, idle_rounds: 0, verdicts }
    }

    /// The cost of dropping one row.
    fn rank(&self) -> f64 {
        let work = if matches!(self.verdicts, Verdicts::Known(_)) { 0.0 } else { self.work };
        (self.cost + work) / (1.001 - self.passed / self.offered)
    }

    /// Gives how many rows pass, and puts them in `out` unless all do. The inner error is the
    /// condition's own. `expected` guesses how many more rows of the row group will be offered.
    fn apply(
        &mut self,
        group: &mut RowGroup,
        rows: &Rows,
        expected: usize,
        out: &mut [u32],
    ) -> Result<Result<usize>> {
        if self.idle_rounds > 0 {
            self.idle_rounds -= 1;
            return Ok(Ok(rows.len()));
        }
        let passed = match self.by_dictionary(group, rows, expected, out)? {
            Some(passed) => passed,
            None => {
                let read = |&column: &usize| group.read(column, rows, expected);
                let arrays = self.check.columns().iter().map(read).collect::<Result<_>>()?;
                match self.check.passing(arrays, rows.len()) {
                    Ok(passing) => keep_set(rows, &passing, out),
                    Err(error) => return Ok(Err(error)),
                }
            }
        };
        self.offered = self.offered * 0.75 + rows.len() as f64;
        self.passed = self.passed * 0.75 + passed as f64;
        if matches!(self.check, Check::Keys(..))
            && passed as f64 > rows.len() as f64 * USELESS_SHARE
        {
            self.idle_rounds = IDLE_ROUNDS;
        }
        Ok(Ok(passed))
    }

    fn by_dictionary(
        &mut self,
        group: &mut RowGroup,
        rows: &Rows,
        expected: usize,
        out: &mut [u32],
    ) -> Result<Option<usize>> {
        let [column] = *self.check.columns() else { return Ok(None) };
        let Some(dictionary) = group.dictionary(column, rows)? else { return Ok(None) };
        if matches!(self.verdicts, Verdicts::Untried) && dictionary.len() * 2 <= expected {
            let entries = dictionary.array().and_then(|all| group.file.adapted(all, column).ok());
            let passing =
                entries.and_then(|all| self.check.passing(vec![all], dictionary.len()).ok());
            self.verdicts =
                passing.map_or(Verdicts::Failed, |all| Verdicts::Known(all.iter().collect()));
        }
        let Verdicts::Known(verdicts) = &self.verdicts else { return Ok(None) };
        let codes = group.codes(column, rows)?;
        Ok(Some(match rows {
            Rows::All(all) => keep_coded(all.start as u32..all.end as u32, codes, verdicts, out),
            Rows::Only(rows) => keep_coded(rows.iter().copied(), codes, verdicts, out),
        }))
    }
}

/// Writes every row and moves on only for one that passes, so there is no branch to mispredict.
fn keep_coded(
    rows: impl Iterator<Item = u32>,
    codes: &[u32],
    verdicts: &[bool],
    out: &mut [u32],
) -> usize {
    let mut kept = 0;
    for (row, &code) in rows.zip(codes) {
        out[kept] = row;
        kept += usize::from(verdicts[code as usize]);
    }
    kept
}

fn keep_set(rows: &Rows, passing: &BooleanBuffer, out: &mut [u32]) -> usize {
    let kept = passing.count_set_bits();
    let slots = out.iter_mut().zip(passing.set_indices_u32());
    match rows {
        _ if kept == rows.len() => {}
        Rows::All(all) => slots.for_each(|(slot, at)| *slot = all.start as u32 + at),
        Rows::Only(rows) => slots.for_each(|(slot, at)| *slot = rows[at as usize]),
    }
    kept
}
