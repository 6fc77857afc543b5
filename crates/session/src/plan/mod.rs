//! A job's steps as optimized logical plans.

mod catalog;
mod form;
mod repeats;
mod shared;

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
pub use self::shared::SHARED_SOURCE;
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

/// A stored view that has not yet been given the views that it reads.
struct View {
    step: Step,
    table: Arc<StoredTable>,
    /// The table's columns that `step` gives.
    columns: Vec<usize>,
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
            let step = optimize(view, rows, setting, &mut views)?;
            let table = Arc::new(StoredTable::new(&view.name, step.rows.plan.schema().as_arrow()));
            rows = scan(&view.name, Arc::clone(&table) as _, Some(&step.rows.names))?;
            let columns = (0..step.rows.names.len()).collect();
            views.push(View { step, table, columns });
        }
        scope.tables.insert(view.name.to_string(), rows);
        scope.declared.push(view.name.to_string());
    }
    let results = steps
        .results
        .iter()
        .map(|result| optimize(result, plan_form(result, &scope, setting)?, setting, &mut views));
    let results = results.collect::<Result<_>>()?;
    let results = connect(views, results, setting.planner)?;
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

/// Adds the parts that the step repeats to `views`.
fn optimize(
    form: &NamedForm,
    rows: Relation,
    setting: &Setting,
    views: &mut Vec<View>,
) -> Result<Step> {
    let step = Step { name: form.name.to_string(), source: form.source(), rows, reads: Vec::new() };
    let (shared, step) =
        shared::optimize(step, setting.planner).map_err(|error| form.blame(error))?;
    views.extend(shared);
    Ok(step)
}

/// Optimizes a step that is not part of a job file.
pub fn optimize_alone(step: Step, planner: &Planner) -> Result<Arc<Step>> {
    let (views, step) = shared::optimize(step, planner)?;
    Ok(connect(views, vec![step], planner)?.swap_remove(0))
}

/// Gives each step the stored views that it reads, and cuts each view down to the columns that are
/// read. A view's readers come after it, so going backwards settles each before it is cut.
fn connect(mut views: Vec<View>, results: Vec<Step>, planner: &Planner) -> Result<Vec<Arc<Step>>> {
    let tables: Vec<_> = views.iter().map(|view| Arc::clone(&view.table)).collect();
    let mut used = vec![BTreeSet::new(); views.len()];
    let result_reads = results.iter().map(|result| note_reads(result, &tables, &mut used));
    let result_reads = result_reads.collect::<Result<Vec<_>>>()?;
    let mut view_reads = vec![BTreeSet::new(); views.len()];
    for (position, View { step: view, columns, .. }) in views.iter_mut().enumerate().rev() {
        if used[position].len() < columns.len() {
            let given = columns.iter().zip(view.rows.plan.schema().columns());
            let kept = given.filter(|(column, _)| used[position].contains(column));
            let kept = kept.map(|(_, column)| Expr::Column(column));
            let narrowed = LogicalPlanBuilder::from(view.rows.plan.clone())
                .project(kept)
                .and_then(LogicalPlanBuilder::build);
            view.rows.plan = planner.optimize(narrowed.map_err(from_datafusion)?)?;
        }
        view_reads[position] = note_reads(view, &tables, &mut used)?;
    }

    let linked = |mut step: Step, reads: BTreeSet<usize>, stored: &[Arc<StoredView>]| {
        step.reads.extend(reads.into_iter().map(|view| Arc::clone(&stored[view])));
        Arc::new(step)
    };
    let mut stored = Vec::new();
    for ((View { step, table, .. }, reads), used) in views.into_iter().zip(view_reads).zip(used) {
        let step = linked(step, reads, &stored);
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
        for (view, table) in tables.iter().enumerate() {
            if let Some(columns) = scan_of(node, table) {
                reads.insert(view);
                used[view].extend(columns);
            }
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(reads)
}

/// The columns that `node` reads, if it is a scan of `table`.
fn scan_of(node: &LogicalPlan, table: &Arc<StoredTable>) -> Option<Vec<usize>> {
    let LogicalPlan::TableScan(scan) = node else { return None };
    // Not by name, since a view can be called as the table of `range(n)` is.
    let source = source_as_provider(&scan.source).ok()?;
    let all = || (0..scan.source.schema().fields().len()).collect();
    std::ptr::addr_eq(Arc::as_ptr(table), Arc::as_ptr(&source))
        .then(|| scan.projection.clone().unwrap_or_else(all))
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
