//! Finds which columns and partitions of the metastore's tables a plan needs, before any of their
//! folders is listed.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator};
use datafusion::prelude::SessionConfig;
use lacrime_base::invalid;
use lacrime_operator::Relation;

use super::Session;
use super::placeholder::Placeholder;
use crate::background::on_deep_stack;
use crate::catalog::{HiveTable, PartitionName};
use crate::planning::Planning;

/// One scan of a table, after the optimizer has moved filters and projections to it.
#[derive(Clone)]
pub struct Demand {
    pub table: Placeholder,
    columns: Vec<String>,
    filters: Vec<Expr>,
}

/// Whether what is read of the table depends on the plan.
pub fn needs_demands(table: &HiveTable) -> bool {
    table.tracks_partitions || table.columns.iter().any(|column| column.refusal.is_some())
}

impl Session {
    pub(super) async fn demands(&self, rows: &Relation) -> Result<Vec<Demand>> {
        let planning = Planning::new(&self.conf(), self.resources(), None, 0, self.storage())?;
        let optimized = planning.optimize(rows.clone()).await?;
        on_deep_stack(async move {
            let mut demands = Vec::new();
            optimized.plan.apply_with_subqueries(|node| {
                if let (Some(table), LogicalPlan::TableScan(scan)) = (Placeholder::of(node), node) {
                    let columns = scan.projected_schema.fields().iter();
                    let columns = columns.map(|field| field.name().clone()).collect();
                    let filters = scan.filters.iter().cloned().map(unnormalize_col).collect();
                    demands.push(Demand { table, columns, filters });
                }
                Ok(TreeNodeRecursion::Continue)
            })?;
            Ok(demands)
        })
        .await
    }

    /// The partitions in which any of the scans may find a row.
    pub(super) async fn prune<'a>(
        &self,
        table: &HiveTable,
        partitions: &'a [PartitionName],
        demands: &[Demand],
    ) -> Result<Vec<&'a PartitionName>> {
        let values = table.typed(&Vec::from_iter(partitions.iter().map(|it| &it.written)))?;
        let (mut config, demands) = (SessionConfig::new(), demands.to_vec());
        config.options_mut().execution.time_zone = Some(self.conf().time_zone);
        let needed = on_deep_stack(async move {
            let state = SessionStateBuilder::new().with_config(config).build();
            let mut needed = vec![false; values.num_rows()];
            for demand in &demands {
                let mut passing = vec![true; values.num_rows()];
                for filter in &demand.filters {
                    combine(&mut passing, &may_pass(filter, &values, &state), Operator::And);
                }
                combine(&mut needed, &passing, Operator::Or);
            }
            Ok(needed)
        });
        let needed = partitions.iter().zip(needed.await?).filter(|(_, is_needed)| *is_needed);
        Ok(needed.map(|(partition, _)| partition).collect())
    }
}

pub fn check_columns(table: &HiveTable, demands: &[Demand]) -> Result<()> {
    for column in &table.columns {
        if let Some(refusal) = &column.refusal
            && demands.iter().any(|demand| demand.columns.contains(&column.name))
        {
            return Err(invalid!(
                "the column `{}` of `{}` cannot be used, because {refusal}; leave it out of the query",
                column.name,
                table.name()
            ));
        }
    }
    Ok(())
}

fn combine(flags: &mut [bool], others: &[bool], operator: Operator) {
    for (flag, other) in flags.iter_mut().zip(others) {
        *flag = if operator == Operator::And { *flag && *other } else { *flag || *other };
    }
}

/// For each partition, whether a row of it can pass the filter. In doubt it can: the filter is
/// applied again to the rows, and reports any error then.
fn may_pass(filter: &Expr, values: &RecordBatch, state: &SessionState) -> Vec<bool> {
    if let Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right }) =
        filter
    {
        let mut passing = may_pass(left, values, state);
        combine(&mut passing, &may_pass(right, values, state), *op);
        return passing;
    }
    let evaluate = || {
        // This fails for a filter that names any column but the partition's.
        let schema = DFSchema::try_from(Arc::clone(values.schema_ref())).ok()?;
        let condition = state.create_physical_expr(filter.clone(), &schema).ok()?;
        let outcomes = condition.evaluate(values).ok()?.into_array(values.num_rows()).ok()?;
        Some(outcomes.as_boolean_opt()?.iter().map(|outcome| outcome == Some(true)).collect())
    };
    (!filter.is_volatile())
        .then(evaluate)
        .flatten()
        .unwrap_or_else(|| vec![true; values.num_rows()])
}
