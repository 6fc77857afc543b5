//! Reads the row groups of one split, a window of rows at a time.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, lit};
use lacrime_operator::scan_keys::KeySet;
use object_store::ObjectMeta;

use super::conditions::Tests;
use super::file::OpenFile;
use super::row_group::RowGroup;
use super::source::{Scan, ScanFile};
use super::{Expr, bounds, column, top};
use crate::parquet::metadata::offset_of;

/// Where few rows pass, the rows of up to this many batches are tested together.
const MAX_WINDOW_BATCHES: usize = 4;

/// Gives some columns of the rows that pass.
pub struct Passing {
    file: Arc<OpenFile>,
    tests: Tests,
    columns: Vec<usize>,
    /// Rows that may pass, each with its row group.
    unread: VecDeque<(usize, Range<usize>)>,
    group: Option<RowGroup>,
    window: Range<usize>,
    /// How many rows of the window have passed, and how many of those have been given.
    passed: usize,
    given: usize,
    pub tested_rows: usize,
}

impl Passing {
    pub fn new(
        file: &Arc<OpenFile>,
        tests: Tests,
        columns: Vec<usize>,
        rows: Vec<(usize, Range<usize>)>,
    ) -> Passing {
        let unread = rows.into_iter().filter(|(_, rows)| !rows.is_empty()).collect();
        let (file, window) = (Arc::clone(file), 0..0);
        Passing {
            file,
            tests,
            columns,
            unread,
            group: None,
            window,
            passed: 0,
            given: 0,
            tested_rows: 0,
        }
    }

    /// An array for each column, and their length.
    pub async fn next(&mut self) -> Result<Option<(Vec<ArrayRef>, usize)>> {
        while self.given == self.passed {
            if !self.test_next_window().await? {
                return Ok(None);
            }
        }
        let Some(group) = &mut self.group else { return Ok(None) };
        group.fetch(&self.columns).await?;
        // Batches of equal size leave no small one at the window's end.
        let left = self.passed - self.given;
        let count = left.div_ceil(left.div_ceil(self.file.scan.batch_rows));
        let rows = self.tests.passed(&self.window, self.passed, self.given..self.given + count);
        self.given += count;
        let expected = (group.rows - self.window.start) * self.passed / self.window.len();
        let arrays = self.columns.iter().map(|&column| group.read(column, &rows, expected));
        Ok(Some((arrays.collect::<Result<_>>()?, count)))
    }

    async fn test_next_window(&mut self) -> Result<bool> {
        // Without this, a scan that drops every row could not be cancelled.
        tokio::task::coop::consume_budget().await;
        let Some((index, rows)) = self.unread.pop_front() else {
            self.group = None;
            return Ok(false);
        };
        let batches = match self.tests.is_empty() {
            true => 1,
            false => (self.window.len() / self.passed.max(1)).clamp(1, MAX_WINDOW_BATCHES),
        };
        let end = rows.end.min(rows.start + batches * self.file.scan.batch_rows);
        if end < rows.end {
            self.unread.push_front((index, end..rows.end));
        }
        self.group.take_if(|group| group.index != index);
        let group = self.group.get_or_insert_with(|| {
            let group = RowGroup::new(&self.file, index);
            self.tests.start(&group);
            group
        });
        group.fetch(&self.tests.columns).await?;
        self.window = rows.start..end;
        (self.passed, self.given) = (self.tests.apply(group, self.window.clone())?, 0);
        self.tested_rows += self.window.len();
        Ok(true)
    }
}

pub struct SplitReader {
    scan: Arc<Scan>,
    rows: Passing,
    /// For each column that is not read, the nulls that stand in its place.
    unused: Vec<Option<ArrayRef>>,
}

impl SplitReader {
    pub async fn open(
        scan: Arc<Scan>,
        file: Arc<ScanFile>,
        object: ObjectMeta,
        range: Range<u64>,
        mut keys: Vec<(usize, Arc<dyn KeySet>)>,
    ) -> Result<SplitReader> {
        let file = Arc::new(OpenFile::open(Arc::clone(&scan), file, object).await?);
        let is_ours =
            |&group: &usize| offset_of(file.group(group)).is_some_and(|at| range.contains(&at));
        let groups: Vec<usize> =
            (0..file.metadata.parquet.num_row_groups()).filter(is_ours).collect();
        keys.retain(|(column, _)| !scan.columns[*column].is_converted);

        let mut conditions = scan.demand.conditions.clone();
        if let Some(top) = &scan.demand.top {
            conditions.extend(top::condition(top, &file, &groups).await?);
        }
        let tests = Tests::new(&conditions, &keys, &scan.schema)?;
        conditions.extend(keys.iter().filter_map(|(at, keys)| within_bounds(*at, keys.as_ref())));
        let rows = bounds::possible_rows(&file, groups, &conditions).await?;

        let nulls = |at: usize| {
            let field = scan.schema.field(at);
            let is_read = scan.demand.is_used[at] || !field.is_nullable();
            (!is_read).then(|| new_null_array(field.data_type(), scan.batch_rows))
        };
        let unused: Vec<_> = (0..scan.columns.len()).map(nulls).collect();
        let read = (0..unused.len()).filter(|&at| unused[at].is_none()).collect();
        Ok(SplitReader { rows: Passing::new(&file, tests, read, rows), scan, unused })
    }

    pub async fn next(&mut self) -> Result<Option<RecordBatch>> {
        let next = self.rows.next().await?;
        self.scan.input_rows.add(std::mem::take(&mut self.rows.tested_rows));
        let Some((read, rows)) = next else { return Ok(None) };
        let mut read = read.into_iter();
        let arrays = self.unused.iter().filter_map(|unused| match unused {
            Some(nulls) => Some(nulls.slice(0, rows)),
            None => read.next(),
        });
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let schema = Arc::clone(&self.scan.schema);
        Ok(Some(RecordBatch::try_new_with_options(schema, arrays.collect(), &options)?))
    }
}

fn within_bounds(position: usize, keys: &dyn KeySet) -> Option<Expr> {
    let (least, greatest) = keys.bounds()?;
    let side = |operator, bound| {
        Arc::new(BinaryExpr::new(Arc::new(column(position)), operator, lit(bound)))
    };
    let (above, below) = (side(Operator::GtEq, least), side(Operator::LtEq, greatest));
    Some(Arc::new(BinaryExpr::new(above, Operator::And, below)))
}
