//! Pins a resolved plan to the files and the cached rows as they are when an action starts.

use std::sync::Arc;

use anyhow::Result;
use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{EmptyRelation, Expr, LogicalPlan, Projection, TableScan, Union};
use futures::future::{BoxFuture, FutureExt};
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_operator::error::{from_datafusion, into_datafusion};
use lacrime_storage::{Entry, Location};
use lacrime_types::{self as types, Typed};

use super::listing::{FileTable, Listing};
use super::placeholder::Placeholder;
use super::pruning::needs_demands;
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
        let tables = self.files.iter().flat_map(|(_, listing)| &listing.tables);
        tables.flat_map(|table| &table.files)
    }

    fn input_bytes(&self) -> u64 {
        self.input_files().map(|file| file.size).sum()
    }

    fn add_files(&mut self, files: &[(Arc<FileTable>, Arc<Listing>)]) {
        for (table, listing) in files {
            let is_it =
                |known: &(_, _)| Arc::ptr_eq(&known.0, table) && Arc::ptr_eq(&known.1, listing);
            if !self.files.iter().any(is_it) {
                self.files.push((Arc::clone(table), Arc::clone(listing)));
            }
        }
    }
}

/// Makes the next action list again all the files that `rows` come from.
pub fn refresh_files(rows: &Relation) -> Result<()> {
    for placeholder in Placeholder::all_in(rows)? {
        match placeholder {
            Placeholder::Files(table) => {
                table.refresh();
                table.take_caveat();
            }
            Placeholder::Stored(stored) => refresh_files(&stored.source)?,
        }
    }
    Ok(())
}

impl Session {
    pub(super) fn pin<'a>(&'a self, rows: &'a Relation) -> BoxFuture<'a, Result<Pinned>> {
        self.replace_placeholders(rows).boxed()
    }

    async fn replace_placeholders(&self, rows: &Relation) -> Result<Pinned> {
        let placeholders = Placeholder::all_in(rows)?;
        let mut pinned = Pinned { rows: rows.clone(), reads: Vec::new(), files: Vec::new() };
        if placeholders.is_empty() {
            return Ok(pinned);
        }
        let depends_on_plan = |placeholder: &Placeholder| matches!(placeholder, Placeholder::Files(table) if table.hive.as_deref().is_some_and(needs_demands));
        let mut demands = Vec::new();
        if placeholders.iter().any(depends_on_plan) {
            demands = self.demands(rows).await?;
        }
        let mut replacements = Vec::new();
        for placeholder in placeholders {
            let parts = match &placeholder {
                Placeholder::Files(table) => {
                    let own = Vec::from_iter(demands.extract_if(.., |it| it.table == placeholder));
                    let listing = self.listing(table, &own).await?;
                    let scans = table.scans(&listing)?;
                    pinned.add_files(&[(Arc::clone(table), listing)]);
                    scans
                }
                Placeholder::Stored(stored) => {
                    let inner = self.pin_stored(stored).await?;
                    pinned.add_files(&inner.files);
                    pinned.reads.extend(inner.reads);
                    vec![inner.rows]
                }
            };
            replacements.push((placeholder, parts));
        }
        let (plan, zone) = (rows.plan.clone(), self.conf().time_zone);
        let replace = move |node: LogicalPlan| {
            let placeholder = Placeholder::of(&node);
            let found = replacements.iter().find(|(known, _)| Some(known) == placeholder.as_ref());
            let (Some((placeholder, parts)), LogicalPlan::TableScan(scan)) = (found, &node) else {
                return Ok(Transformed::no(node));
            };
            let by_position = matches!(placeholder, Placeholder::Stored(_));
            let plan = union_in_place_of(scan, parts, by_position, &zone);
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

/// A plan that gives the rows of all the parts, under the scan's own column names and types.
fn union_in_place_of(
    scan: &TableScan,
    parts: &[Relation],
    by_position: bool,
    zone: &str,
) -> Result<LogicalPlan> {
    let conformed = |part| in_place_of(scan, part, by_position, zone);
    match parts {
        [] => {
            let schema = Arc::clone(&scan.projected_schema);
            Ok(LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: false, schema }))
        }
        [only] => conformed(only),
        _ => {
            let inputs = parts.iter().map(|part| conformed(part).map(Arc::new));
            let union = Union::try_new_with_loose_types(inputs.collect::<Result<_>>()?)?;
            let rows = Relation { plan: LogicalPlan::Union(union), names: Vec::new() };
            in_place_of(scan, &rows, true, zone)
        }
    }
}

fn in_place_of(
    scan: &TableScan,
    Relation { plan, names }: &Relation,
    by_position: bool,
    zone: &str,
) -> Result<LogicalPlan> {
    let wanted = &scan.projected_schema;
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
