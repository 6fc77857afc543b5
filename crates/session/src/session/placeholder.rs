//! What stands for files or for cached rows in a resolved plan. Each action replaces it, so a plan
//! that is kept sees what is inserted later.

use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{self, TableProvider};
use datafusion::common::internal_err;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Expr, LogicalPlan, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use lacrime_operator::Relation;

use super::cache::StoredRows;
use super::listing::FileTable;

#[derive(Debug, Clone)]
pub enum Placeholder {
    Files(Arc<FileTable>),
    Stored(Arc<StoredRows>),
}

impl Placeholder {
    /// The one that this node scans, if it does.
    pub fn of(plan: &LogicalPlan) -> Option<Placeholder> {
        let LogicalPlan::TableScan(scan) = plan else { return None };
        source_as_provider(&scan.source).ok()?.downcast_ref::<Placeholder>().cloned()
    }

    /// Each of those in a plan, once.
    pub fn all_in(rows: &Relation) -> Result<Vec<Placeholder>> {
        let mut found = Vec::new();
        rows.plan.apply(|node| {
            let new = Placeholder::of(node).filter(|placeholder| !found.contains(placeholder));
            found.extend(new);
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(found)
    }
}

impl PartialEq for Placeholder {
    fn eq(&self, other: &Placeholder) -> bool {
        match (self, other) {
            (Placeholder::Files(one), Placeholder::Files(other)) => Arc::ptr_eq(one, other),
            (Placeholder::Stored(one), Placeholder::Stored(other)) => Arc::ptr_eq(one, other),
            _ => false,
        }
    }
}

/// The same table of files with one more column, which holds each row's file.
pub fn with_file_name(table: &dyn TableProvider) -> Option<Arc<dyn TableProvider>> {
    match table.downcast_ref::<Placeholder>() {
        Some(Placeholder::Files(files)) => {
            Some(Arc::new(Placeholder::Files(Arc::new(files.with_file_name()))))
        }
        _ => lacrime_formats::with_file_name(table),
    }
}

#[async_trait]
impl TableProvider for Placeholder {
    fn schema(&self) -> SchemaRef {
        Arc::clone(match self {
            Placeholder::Files(files) => &files.schema,
            Placeholder::Stored(stored) => &stored.schema,
        })
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// A plan with placeholders is optimized only to learn which filters reach them.
    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> datafusion::error::Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    async fn scan(
        &self,
        _: &dyn catalog::Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        internal_err!("a table was planned before it was pinned to its files or its cached rows")
    }
}
