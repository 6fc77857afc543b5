//! Keeps DataFusion from merging a long run of projections into expressions of great depth.
//!
//! Neither its logical nor its physical optimizer merges a projection that names a computed column
//! twice. So where the merged expression would be too high, the column is named twice, at no cost.

use std::collections::HashMap;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, Result};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};
use lacrime_types::as_written;

use crate::depth::{MAX_HEIGHT, height};

#[derive(Debug)]
pub struct LimitMerging;

/// The height that each of a projection's computed columns would have after merging.
type Heights = HashMap<Column, usize>;

/// `as_written` gives its first argument and ignores the rest.
fn named_twice(column: Expr) -> Expr {
    let mut call = as_written(column.clone());
    if let Expr::ScalarFunction(call) = &mut call {
        call.args.push(column);
    }
    call
}

/// The expression's height after merging, in which a column that it names twice takes no part.
fn merged_height(expr: &Expr, below: &Heights) -> usize {
    let counts = expr.column_refs_counts();
    height(expr, &|column| match counts.get(column) {
        Some(1) => below.get(column).copied().unwrap_or(0),
        _ => 0,
    })
}

fn limited(expr: Expr, below: &Heights) -> Result<Transformed<Expr>> {
    let counts = expr.column_refs_counts();
    let merged =
        counts.into_iter().filter(|(column, count)| *count == 1 && below.contains_key(column));
    let merged: Vec<Column> = merged.map(|(column, _)| column.clone()).collect();
    let is_renaming = matches!(&expr, Expr::Alias(alias) if alias.expr.try_as_col().is_some());
    if merged.is_empty()
        || is_renaming
        || expr.try_as_col().is_some()
        || merged_height(&expr, below) <= MAX_HEIGHT
    {
        return Ok(Transformed::no(expr));
    }
    let name = NamePreserver::new_for_projection().save(&expr);
    let pinned = expr.transform_down(|part| {
        Ok(match part.try_as_col().is_some_and(|column| merged.contains(column)) {
            true => Transformed::new(named_twice(part), true, TreeNodeRecursion::Jump),
            false => Transformed::no(part),
        })
    })?;
    Ok(Transformed::yes(name.restore(pinned.data)))
}

impl OptimizerRule for LimitMerging {
    fn name(&self) -> &str {
        "limit_merging"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        // Going up, a projection comes right after its input, whose heights these then are.
        let mut heights = Heights::new();
        plan.transform_up(|node| {
            let below = std::mem::take(&mut heights);
            if !matches!(node, LogicalPlan::Projection(_)) {
                return Ok(Transformed::no(node));
            }
            let mut node = node.map_expressions(|expr| limited(expr, &below))?;
            if let LogicalPlan::Projection(projection) = &node.data {
                let all = projection.expr.iter().map(|expr| merged_height(expr, &below));
                let columns = projection.schema.columns().into_iter();
                heights.extend(columns.zip(all).filter(|(_, height)| *height > 0));
            }
            node.tnr = TreeNodeRecursion::Continue;
            Ok(node)
        })
    }
}
