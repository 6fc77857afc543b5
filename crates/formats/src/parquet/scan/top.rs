//! For `ORDER BY ... LIMIT`: finds how good a row's first key must be for it to be in the result.
//!
//! A first pass reads that key alone, from the most promising row groups first. The scan then has
//! one more condition, and decodes the other columns of only a few rows. Ties all pass, and rows
//! keep their order, so the sort above gives what it would have given.

use std::sync::{Arc, PoisonError};

use anyhow::Result;
use datafusion::arrow::array::{Array, ArrayRef, Scalar};
use datafusion::arrow::compute::kernels::cmp;
use datafusion::arrow::compute::{
    SortOptions, concat, filter, is_null, or_kleene, sort_limit, sort_to_indices,
};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, Column, IsNullExpr, lit};

use super::conditions::{Narrowed, Tests};
use super::file::OpenFile;
use super::split::Passing;
use super::{Expr, bounds};

#[derive(Clone)]
pub struct Top {
    pub key: Expr,
    pub order: SortOptions,
    pub rows: usize,
}

/// The best keys that a task has seen, in order.
#[derive(Default)]
pub struct Best(Option<ArrayRef>);

impl Best {
    /// The worst of them, once there are enough.
    fn bound(&self, top: &Top) -> Option<ArrayRef> {
        self.0
            .as_ref()
            .filter(|best| best.len() == top.rows)
            .map(|best| best.slice(top.rows - 1, 1))
    }

    fn add(&mut self, top: &Top, mut keys: ArrayRef) -> Result<()> {
        if let Some(bound) = self.bound(top).filter(|bound| bound.is_valid(0)) {
            let is_better = if top.order.descending { cmp::gt } else { cmp::lt };
            let mut better = is_better(&keys, &Scalar::new(bound))?;
            if top.order.nulls_first {
                better = or_kleene(&better, &is_null(&keys)?)?;
            }
            keys = filter(&keys, &better)?;
        }
        if !keys.is_empty() {
            let all = match &self.0 {
                Some(best) => concat(&[best.as_ref(), keys.as_ref()])?,
                None => keys,
            };
            self.0 = Some(sort_limit(&all, Some(top.order), Some(top.rows))?);
        }
        Ok(())
    }

    /// True for the rows that are at least as good as the bound.
    fn condition(&self, top: &Top) -> Result<Option<Expr>> {
        let Some(bound) = self.bound(top) else { return Ok(None) };
        let key_is_null: Expr = Arc::new(IsNullExpr::new(Arc::clone(&top.key)));
        if bound.is_null(0) {
            return Ok(top.order.nulls_first.then_some(key_is_null));
        }
        let operator = if top.order.descending { Operator::GtEq } else { Operator::LtEq };
        let bound = lit(ScalarValue::try_from_array(&bound, 0)?);
        let is_as_good = Arc::new(BinaryExpr::new(Arc::clone(&top.key), operator, bound));
        Ok(Some(match top.order.nulls_first {
            true => Arc::new(BinaryExpr::new(is_as_good, Operator::Or, key_is_null)),
            false => is_as_good,
        }))
    }
}

pub async fn condition(top: &Top, file: &Arc<OpenFile>, groups: &[usize]) -> Result<Option<Expr>> {
    let scan = &file.scan;
    let best = || scan.best.lock().unwrap_or_else(PoisonError::into_inner);
    let key = Narrowed::new(&top.key, &scan.schema)?;
    let groups = best_first(top, file, groups);
    // Each round reads as many row groups as all before it, and only those that the bound allows.
    let mut done = 0;
    while done < groups.len() {
        let round = &groups[done..groups.len().min(done * 2 + 1)];
        done += round.len();
        let mut conditions = scan.demand.conditions.clone();
        let tests = Tests::new(&conditions, &[], &scan.schema)?;
        conditions.extend(best().condition(top)?);
        let rows = bounds::possible_rows(file, round.to_vec(), &conditions).await?;
        let mut passing = Passing::new(file, tests, key.columns.clone(), rows);
        while let Some((arrays, rows)) = passing.next().await? {
            best().add(top, key.evaluate(arrays, rows)?)?;
        }
    }
    best().condition(top)
}

fn best_first(top: &Top, file: &OpenFile, groups: &[usize]) -> Vec<usize> {
    let sorted = || {
        let bounds = bounds::of_groups(file, top.key.downcast_ref::<Column>()?.index(), groups)?;
        let best = if top.order.descending { bounds.greatest } else { bounds.least };
        let order = sort_to_indices(&best, Some(top.order), None).ok()?;
        Some(order.values().iter().map(|&at| groups[at as usize]).collect())
    };
    sorted().unwrap_or_else(|| groups.to_vec())
}
