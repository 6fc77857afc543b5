//! Pins a resolved plan to the files and the cached rows as they are when an action starts.

use std::sync::Arc;

use anyhow::Result;
use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{EmptyRelation, Expr, LogicalPlan, Projection, TableScan};
use futures::future::{BoxFuture, FutureExt};
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_operator::error::{from_datafusion, into_datafusion};
use lacrime_storage::{Entry, Location};
use lacrime_types::{self as types, Typed};

use super::cache::StoredRows;
use super::files::{FileTable, Listing};
use super::{Session, same_name};
use crate::background::on_deep_stack;
use crate::plan;
use crate::planning::{Planning, Step, StoredView};

/// A plan that holds only tables which the engine can scan.
#[derive(Clone)]
pub struct Pinned {
    pub rows: Relation,
    pub reads: Vec<Arc<StoredView>>,
    /// The files that it reads, also through cached rows.
    pub files: Vec<(Arc<FileTable>, Arc<Listing>)>,
}

impl Pinned {
    pub fn inputs(&self) -> Vec<Location> {
        self.files.iter().flat_map(|(table, _)| table.locations()).cloned().collect()
    }

    pub fn input_files(&self) -> impl Iterator<Item = &Entry> {
        let tables = self.files.iter().filter_map(|(_, listing)| listing.table.as_ref());
        tables.flat_map(|table| &table.files)
    }

    fn input_bytes(&self) -> u64 {
        self.input_files().map(|file| file.size).sum()
    }

    fn add_files(&mut self, files: &[(Arc<FileTable>, Arc<Listing>)]) {
        for (table, listing) in files {
            if !self.files.iter().any(|(known, _)| Arc::ptr_eq(known, table)) {
                self.files.push((Arc::clone(table), Arc::clone(listing)));
            }
        }
    }
}

/// A table of the session's own in a plan.
#[derive(Clone)]
enum Leaf {
    Files(Arc<FileTable>),
    Stored(Arc<StoredRows>),
}

impl Leaf {
    fn of(plan: &LogicalPlan) -> Option<Leaf> {
        let LogicalPlan::TableScan(scan) = plan else { return None };
        let provider: Arc<dyn std::any::Any + Send + Sync> =
            source_as_provider(&scan.source).ok()?;
        match provider.downcast() {
            Ok(files) => Some(Leaf::Files(files)),
            Err(other) => other.downcast().ok().map(Leaf::Stored),
        }
    }

    fn is(&self, other: &Leaf) -> bool {
        match (self, other) {
            (Leaf::Files(one), Leaf::Files(other)) => Arc::ptr_eq(one, other),
            (Leaf::Stored(one), Leaf::Stored(other)) => Arc::ptr_eq(one, other),
            _ => false,
        }
    }
}

fn leaves(rows: &Relation) -> Result<Vec<Leaf>> {
    let mut leaves: Vec<Leaf> = Vec::new();
    rows.plan.apply(|node| {
        let new = Leaf::of(node).filter(|leaf| !leaves.iter().any(|known| known.is(leaf)));
        leaves.extend(new);
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(leaves)
}

/// Makes the next action list again all the files that `rows` come from.
pub fn refresh_files(rows: &Relation) -> Result<()> {
    for leaf in leaves(rows)? {
        match leaf {
            Leaf::Files(table) => {
                table.refresh();
                table.take_caveat();
            }
            Leaf::Stored(stored) => refresh_files(&stored.source)?,
        }
    }
    Ok(())
}

impl Session {
    pub(super) fn pin<'a>(&'a self, rows: &'a Relation) -> BoxFuture<'a, Result<Pinned>> {
        self.pin_leaves(rows).boxed()
    }

    async fn pin_leaves(&self, rows: &Relation) -> Result<Pinned> {
        let leaves = leaves(rows)?;
        let mut pinned = Pinned { rows: rows.clone(), reads: Vec::new(), files: Vec::new() };
        if leaves.is_empty() {
            return Ok(pinned);
        }
        let mut replacements = Vec::new();
        for leaf in leaves {
            let replacement = match &leaf {
                Leaf::Files(table) => {
                    let listing = self.listing(table).await?;
                    let files = table.reader(&listing);
                    pinned.add_files(&[(Arc::clone(table), listing)]);
                    files.map(|files| plan::scan(table.name(), files, None)).transpose()?
                }
                Leaf::Stored(stored) => {
                    let inner = self.pin_stored(stored).await?;
                    pinned.add_files(&inner.files);
                    pinned.reads.extend(inner.reads);
                    Some(inner.rows)
                }
            };
            replacements.push((leaf, replacement));
        }
        let (plan, zone) = (rows.plan.clone(), self.conf().time_zone);
        let replace = move |node: LogicalPlan| {
            let leaf = Leaf::of(&node);
            let found =
                replacements.iter().find(|(known, _)| leaf.iter().any(|leaf| leaf.is(known)));
            let (Some((leaf, rows)), LogicalPlan::TableScan(scan)) = (found, &node) else {
                return Ok(Transformed::no(node));
            };
            let by_position = matches!(leaf, Leaf::Stored(_));
            let plan = in_place_of(scan, rows.as_ref(), by_position, &zone);
            plan.map(Transformed::yes).map_err(into_datafusion)
        };
        let replacing =
            async move { Ok(plan.transform_up(replace).map_err(from_datafusion)?.data) };
        pinned.rows.plan = on_deep_stack(replacing).await?;
        Ok(pinned)
    }

    /// Optimizes the plan. Its input decides the number of shuffle partitions.
    pub(super) async fn step(
        &self,
        pinned: &Pinned,
        name: &str,
        source: &str,
    ) -> Result<(Arc<Step>, Planning)> {
        let (hint, bytes) = (self.options.hint, pinned.input_bytes());
        let planning = Planning::new(&self.conf(), self.resources(), hint, bytes, self.storage())?;
        let (name, source, planner) =
            (name.to_owned(), source.to_owned(), planning.planner.clone());
        let step = Step { name, source, rows: pinned.rows.clone(), reads: pinned.reads.clone() };
        Ok((on_deep_stack(async move { plan::optimize_alone(step, &planner) }).await?, planning))
    }
}

/// A plan that gives `rows`, or no rows, under the scan's own column names and types.
fn in_place_of(
    scan: &TableScan,
    rows: Option<&Relation>,
    by_position: bool,
    zone: &str,
) -> Result<LogicalPlan> {
    let wanted = &scan.projected_schema;
    let Some(Relation { plan, names }) = rows else {
        let schema = Arc::clone(wanted);
        return Ok(LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: false, schema }));
    };
    if plan.schema().columns() == wanted.columns() && plan.schema().fields() == wanted.fields() {
        return Ok(plan.clone());
    }
    let column = |position: usize| {
        let (qualifier, field) = wanted.qualified_field(position);
        let found = match by_position {
            true => Some(position),
            false => names.iter().position(|name| same_name(name, field.name())),
        };
        let found = found.ok_or_else(|| {
            invalid!(
                "the files of `{}` no longer have a column `{}`",
                scan.table_name,
                field.name()
            )
        })?;
        let source = plan.schema().qualified_field(found);
        let value = Typed::new(Expr::Column(Column::from(source)), source.1.data_type().clone());
        let value =
            types::cast(value, field.data_type(), zone).map_err(|problem| invalid!("{problem}"))?;
        Ok(value.expr.alias_qualified(qualifier.cloned(), field.name()))
    };
    let columns = (0..wanted.fields().len()).map(column).collect::<Result<_>>()?;
    Ok(LogicalPlan::Projection(Projection::try_new(columns, Arc::new(plan.clone()))?))
}
