//! Spark SQL and the dataframe form, to DataFusion's logical plans.
//!
//! A query gives Spark's answer (with ANSI mode off) or a refusal. So nothing here goes through
//! DataFusion's own SQL planner: [`resolve`] refuses any syntax that it does not know, makes every
//! coercion explicit, and turns subqueries into joins.
//!
//! This crate must not know how tables are stored or how plans are run. Its caller opens the tables
//! that [`tables`] lists, and hands them over in a [`Scope`].

mod depth;
mod expand;
mod recursion;
mod resolve;
mod routine;
mod rules;
pub mod statement;
mod syntax;

use std::sync::{Arc, Mutex};

use anyhow::Result;
use datafusion::catalog::TableProvider;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::ScalarUDF;
pub use expand::{ExpandCodec, ExpandPlanner};
use indexmap::IndexMap;
use lacrime_operator::Implementations;
pub use lacrime_operator::Relation;
use lacrime_spec::dataframe::Dataframe;
use lacrime_spec::text::Text;
pub use recursion::{codec, planners};
use resolve::Resolver;
pub use resolve::frame;
pub use routine::{Parameter, Returns, SqlFunction};
pub use rules::{is_optimizing, optimizer_rules};

/// Gives a table of files with one more, last column, which holds the name of each row's file.
pub type WithFileName = fn(&dyn TableProvider) -> Option<Arc<dyn TableProvider>>;

/// What a step can name.
#[derive(Default)]
pub struct Scope {
    /// The datasets and views that the step reads, under their declared names.
    pub tables: IndexMap<String, Relation>,
    /// Every dataset and earlier view, opened or not, for suggestions.
    pub declared: Vec<String>,
    pub params: IndexMap<String, ScalarValue>,
    /// The session's variables. A column of the same name hides one.
    pub variables: IndexMap<String, ScalarValue>,
    pub sql_functions: Vec<SqlFunction>,
    /// What `current_database()` gives. Empty stands for `default`.
    pub database: String,
    pub with_file_name: Option<WithFileName>,
    /// The job's Python functions.
    pub functions: Vec<Arc<ScalarUDF>>,
    /// Functions from other crates, such as the spatial ones. They check their own arguments.
    pub extra: Implementations,
    pub time_zone: String,
    pub parser_policy: lacrime_types::pattern::ParserPolicy,
    /// What `now()` gives, in microseconds. By default, one instant serves the whole process.
    pub now: Option<i64>,
    /// Filled while planning, for instance by a hint that names no table.
    pub warnings: Mutex<Vec<String>>,
}

/// The tables that a query reads, once for each mention, without its own CTEs.
/// `information_schema.columns` is one of them; the caller supplies it under that name.
pub fn tables(query: &Text) -> Result<Vec<String>> {
    on_deep_stack(|| {
        let parsed = syntax::query(query)
            .map_err(|mistake| resolve::error_in(query, mistake.at, &mistake.message))?;
        Ok(syntax::mentions(&parsed))
    })
}

pub fn plan_query(query: &Text, scope: &Scope) -> Result<Relation> {
    on_deep_stack(|| Resolver::new(scope, query).statement())
}

/// The tables that the subqueries of an expression read.
pub fn expression_tables(expression: &Text) -> Result<Vec<String>> {
    on_deep_stack(|| {
        let parsed = syntax::value(expression)
            .map_err(|mistake| resolve::error_in(expression, mistake.at, &mistake.message))?;
        Ok(syntax::mentions(&parsed))
    })
}

/// One row with one column: the value of an expression that names no column.
pub fn plan_expression(expression: &Text, scope: &Scope) -> Result<Relation> {
    on_deep_stack(|| Resolver::new(scope, expression).lone_value())
}

/// Finds the mistakes in a function's body and defaults, before it is ever called.
pub fn check_function(function: &SqlFunction, scope: &Scope) -> Result<()> {
    on_deep_stack(|| Resolver::new(scope, &function.body).check_function(function))
}

pub fn plan_dataframe(dataframe: &Dataframe, scope: &Scope) -> Result<Relation> {
    let steps = dataframe.steps()?;
    on_deep_stack(|| Resolver::new(scope, steps[0].place).dataframe(&steps))
}

/// A syntax tree can be as deep as its query is long, and is walked and dropped recursively.
/// Only the pages of the stack that are used take memory.
fn on_deep_stack<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(256 << 20).spawn_scoped(scope, work)?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
