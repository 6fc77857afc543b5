//! A job's steps as optimized logical plans.

mod catalog;
mod form;

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;
use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{ScalarValue, TableReference};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use indexmap::IndexMap;
use lacrime_engine::{Planner, StoredTable};
use lacrime_operator::Relation;
use lacrime_operator::error::from_datafusion;
use lacrime_python as python;
use lacrime_spec::conf::Conf;
use lacrime_spec::job::Form;
use lacrime_spec::param::Param;
use lacrime_sql::{self as sql, Scope};

pub use self::catalog::{COLUMNS_TABLE, ColumnEntry, column_entries, table as columns_table};
pub use self::form::{NamedForm, Steps};
use crate::planning::{Step, StoredView};
use crate::settings::empty_scope;

/// What the steps are planned against.
pub struct Setting<'a> {
    pub datasets: IndexMap<String, Arc<dyn TableProvider>>,
    /// Every dataset's name, opened or not.
    pub declared: &'a [String],
    pub columns: &'a [ColumnEntry],
    pub params: &'a IndexMap<String, Param>,
    pub python: &'a python::Environment,
    pub conf: &'a Conf,
    pub planner: &'a Planner,
}

pub struct Plans {
    pub results: Vec<Arc<Step>>,
    pub warnings: Vec<String>,
}

pub fn plan(steps: &Steps, setting: &Setting) -> Result<Plans> {
    let mut scope = Scope {
        declared: setting.declared.to_vec(),
        params: setting.params.iter().map(|(name, value)| (name.clone(), scalar(value))).collect(),
        ..empty_scope(setting.conf)?
    };
    for (name, provider) in &setting.datasets {
        scope.tables.insert(name.clone(), scan(name, Arc::clone(provider), None)?);
    }
    if steps.all().any(|step| matches!(step.form, Form::Udf(_))) {
        scope.functions = setting.python.functions()?;
    }
    let mentions = steps.mentions()?;
    if mentions.contains_key(COLUMNS_TABLE) {
        scope.tables.insert(COLUMNS_TABLE.to_owned(), catalog::table(setting.columns)?);
    }

    let mut views = Vec::new();
    for view in &steps.views {
        let mut rows = plan_form(view, &scope, setting)?;
        if mentions.get(&view.name.to_lowercase()).is_some_and(|count| *count > 1) {
            let step = optimize(view, rows, setting)?;
            let table = Arc::new(StoredTable::new(&view.name, step.rows.plan.schema().as_arrow()));
            rows = scan(&view.name, Arc::clone(&table) as _, Some(&step.rows.names))?;
            views.push((step, table));
        }
        scope.tables.insert(view.name.to_string(), rows);
        scope.declared.push(view.name.to_string());
    }
    let results = steps
        .results
        .iter()
        .map(|result| optimize(result, plan_form(result, &scope, setting)?, setting));
    let results = connect(views, results.collect::<Result<_>>()?, setting.planner)?;
    Ok(Plans { results, warnings: scope.warnings.into_inner().unwrap_or_default() })
}

/// A table as a relation. Its columns go by the provider's names, unless others are given.
pub fn scan(
    name: &str,
    provider: Arc<dyn TableProvider>,
    names: Option<&[String]>,
) -> Result<Relation> {
    let own_names =
        || provider.schema().fields().iter().map(|field| field.name().clone()).collect();
    let names = names.map_or_else(own_names, <[String]>::to_vec);
    let plan =
        LogicalPlanBuilder::scan(TableReference::bare(name), provider_as_source(provider), None);
    Ok(Relation { plan: plan.and_then(LogicalPlanBuilder::build).map_err(from_datafusion)?, names })
}

fn plan_form(step: &NamedForm, scope: &Scope, setting: &Setting) -> Result<Relation> {
    match &step.form {
        Form::Sql(query) | Form::Udf(query) => sql::plan_query(query, scope),
        Form::Dataframe(steps) => sql::plan_dataframe(steps, scope),
        Form::Rdd(rdd) => setting.python.plan_rdd(rdd, scope),
    }
}

fn optimize(step: &NamedForm, rows: Relation, setting: &Setting) -> Result<Step> {
    let plan = setting.planner.optimize(rows.plan).map_err(|error| step.blame(error))?;
    let rows = Relation { plan, names: rows.names };
    Ok(Step { name: step.name.to_string(), source: step.source(), rows, reads: Vec::new() })
}

/// Gives each step the stored views that it reads, and cuts each view down to the columns that are
/// read. A view's readers come after it, so going backwards settles each before it is cut.
fn connect(
    views: Vec<(Step, Arc<StoredTable>)>,
    results: Vec<Step>,
    planner: &Planner,
) -> Result<Vec<Arc<Step>>> {
    let (mut views, tables): (Vec<_>, Vec<_>) = views.into_iter().unzip();
    let mut used = vec![BTreeSet::new(); views.len()];
    let result_reads = results.iter().map(|result| note_reads(result, &tables, &mut used));
    let result_reads = result_reads.collect::<Result<Vec<_>>>()?;
    let mut view_reads = vec![BTreeSet::new(); views.len()];
    for (position, view) in views.iter_mut().enumerate().rev() {
        let all = view.rows.plan.schema().columns();
        if used[position].len() < all.len() {
            let kept = used[position].iter().map(|column| Expr::Column(all[*column].clone()));
            let narrowed = LogicalPlanBuilder::from(view.rows.plan.clone())
                .project(kept)
                .and_then(LogicalPlanBuilder::build);
            view.rows.plan = planner.optimize(narrowed.map_err(from_datafusion)?)?;
        }
        view_reads[position] = note_reads(view, &tables, &mut used)?;
    }

    let linked = |step: Step, reads: BTreeSet<usize>, stored: &[Arc<StoredView>]| {
        let reads = reads.into_iter().map(|view| Arc::clone(&stored[view])).collect();
        Arc::new(Step { reads, ..step })
    };
    let mut stored = Vec::new();
    for (((view, reads), table), used) in views.into_iter().zip(view_reads).zip(tables).zip(used) {
        let step = linked(view, reads, &stored);
        stored.push(Arc::new(StoredView { step, table, columns: used.into_iter().collect() }));
    }
    let results = results.into_iter().zip(result_reads);
    Ok(results.map(|(result, reads)| linked(result, reads, &stored)).collect())
}

/// Gives the positions of the tables that `step` reads, and adds the columns that it reads to `used`.
fn note_reads(
    step: &Step,
    tables: &[Arc<StoredTable>],
    used: &mut [BTreeSet<usize>],
) -> Result<BTreeSet<usize>> {
    let mut reads = BTreeSet::new();
    step.rows.plan.apply_with_subqueries(|node| {
        // Not by name, since a view can be called as the table of `range(n)` is.
        if let LogicalPlan::TableScan(scan) = node
            && let Ok(source) = source_as_provider(&scan.source)
            && let Some(view) = tables
                .iter()
                .position(|table| std::ptr::addr_eq(Arc::as_ptr(table), Arc::as_ptr(&source)))
        {
            reads.insert(view);
            let all = || (0..scan.source.schema().fields().len()).collect();
            used[view].extend(scan.projection.clone().unwrap_or_else(all));
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(reads)
}

pub fn scalar(param: &Param) -> ScalarValue {
    match param {
        Param::Boolean(value) => (*value).into(),
        Param::Integer(value) => {
            i32::try_from(*value).map_or_else(|_| (*value).into(), ScalarValue::from)
        }
        Param::Double(value) => (*value).into(),
        Param::Text(value) => value.as_str().into(),
    }
}
