//! Syntax trees to logical plans: binds names, checks types and builds the operators.
//!
//! Each column in a plan has a name of its own, such as `price#12`, so expressions can be moved
//! between operators without being rewritten. What the user calls it is kept beside the plan.

mod call;
mod dataframe;
mod decorrelate;
mod equivalence;
mod expr;
mod file_name;
pub mod frame;
mod from;
mod group;
mod hints;
mod join;
mod literal;
mod names;
pub mod nodes;
mod operator;
mod order;
mod outer_aggregate;
mod pipe;
mod pivot;
mod query;
mod range;
mod recursive;
mod routine;
mod select;
mod sets;
mod special_call;
mod star;
mod subquery;
mod table_function;
mod time_window;
mod warnings;
mod window;

use std::fmt::Display;
use std::sync::{MutexGuard, PoisonError};

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::DataFusionError;
use datafusion::logical_expr::{Expr, LogicalPlan, ident};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_spec::text::Text;
use lacrime_types::Typed;

use super::{Relation, Scope, syntax};

/// A column as the user knows it.
#[derive(Debug, Clone)]
struct Column {
    name: String,
    /// The name or alias of its table.
    qualifier: Option<String>,
    value: Typed,
    /// A key of a USING join, which only its table's name reaches.
    hidden: bool,
}

impl Column {
    fn new(name: &str, value: Typed) -> Column {
        Column { name: name.to_owned(), qualifier: None, value, hidden: false }
    }
}

/// A plan and the columns that can be named in it. Each is one of the plan's fields.
#[derive(Debug, Clone)]
struct ResolvedPlan {
    plan: LogicalPlan,
    columns: Vec<Column>,
}

impl ResolvedPlan {
    fn visible(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(|column| !column.hidden)
    }
}

/// A place in a query or in one of a dataframe's expressions.
#[derive(Clone, Copy)]
struct Place<'a> {
    text: &'a Text,
    at: Location,
}

/// A value, and where to point if it turns out not to fit.
#[derive(Clone)]
struct Placed<'a> {
    value: Typed,
    place: Place<'a>,
}

pub struct Resolver<'a> {
    scope: &'a Scope,
    zone: &'a str,
    /// The text being resolved.
    text: &'a Text,
    /// Starts each message: the dataframe's step, or nothing.
    title: &'a str,
    last_id: usize,
    /// The WITH definitions in sight, innermost last.
    definitions: Vec<(String, Relation)>,
    /// The schemas of the tables read so far, which tell them apart.
    tables_read: Vec<datafusion::common::DFSchemaRef>,
    /// The columns of the queries around the current subquery, innermost last.
    outer: Vec<Vec<Column>>,
    /// The aggregates that subqueries leave to the queries around them, by the names of their columns.
    outer_aggregates: Vec<(String, Placed<'a>)>,
    lambda_variables: Vec<Column>,
    /// The calls of SQL functions whose bodies are being resolved, innermost last.
    invocations: Vec<routine::Invocation<'a>>,
    function_calls: usize,
    /// The current SELECT's join hints.
    hints: Vec<hints::Request>,
    expression_depth: usize,
    /// The size of the plan so far, with each mention of a table or a definition written out.
    operators: usize,
}

pub fn error_in(text: &Text, at: Location, message: &dyn Display) -> anyhow::Error {
    if text.is_empty() {
        lacrime_base::invalid!("{message}")
    } else if at.line == 0 {
        text.error(message)
    } else {
        text.error_at(at.line as usize, at.column as usize, message)
    }
}

fn same_name(one: &str, other: &str) -> bool {
    if one.is_ascii() && other.is_ascii() {
        return one.eq_ignore_ascii_case(other);
    }
    one.chars().flat_map(char::to_lowercase).eq(other.chars().flat_map(char::to_lowercase))
}

/// The name that an internal one was made from.
fn stem(internal: &str) -> &str {
    internal.rsplit_once('#').map_or(internal, |(stem, _)| stem)
}

impl<'a> Resolver<'a> {
    pub fn new(scope: &'a Scope, text: &'a Text) -> Resolver<'a> {
        // Numbering goes on from that of the views, which keeps `explain` unambiguous.
        let fields = scope.tables.values().flat_map(|table| table.plan.schema().fields());
        let ids = fields.filter_map(|field| field.name().rsplit_once('#')?.1.parse::<u32>().ok());
        Resolver {
            scope,
            zone: if scope.time_zone.is_empty() { "UTC" } else { &scope.time_zone },
            text,
            title: "",
            last_id: ids.max().unwrap_or(0) as usize,
            definitions: Vec::new(),
            tables_read: Vec::new(),
            invocations: Vec::new(),
            function_calls: 0,
            outer: Vec::new(),
            outer_aggregates: Vec::new(),
            lambda_variables: Vec::new(),
            hints: Vec::new(),
            expression_depth: 0,
            operators: 0,
        }
    }

    pub fn statement(mut self) -> Result<Relation> {
        let query =
            syntax::query(self.text).map_err(|mistake| self.error(mistake.at, mistake.message))?;
        let relation = self.query(&query).and_then(|rows| self.relation(rows));
        relation.map_err(|error| self.placed(error))
    }

    pub fn lone_value(mut self) -> Result<Relation> {
        let placed = self.placed_expr(&self.parsed_value()?, names::Names::default())?;
        let mut selection = select::Selection::default();
        selection.items.push(select::Item::named("value", placed));
        let rows = self.apply(nodes::one_row()?, selection);
        rows.and_then(|rows| self.relation(rows)).map_err(|error| self.placed(error))
    }

    /// Gives the plan exactly the visible columns, in order.
    fn relation(&mut self, rows: ResolvedPlan) -> Result<Relation> {
        let mut exprs: Vec<Expr> = Vec::new();
        for column in rows.visible() {
            let expr = column.value.expr.clone();
            exprs.push(if exprs.contains(&expr) {
                expr.alias(self.fresh(&column.name))
            } else {
                expr
            });
        }
        let names = rows.visible().map(|column| column.name.clone()).collect();
        Ok(Relation { plan: nodes::project(rows.plan, exprs)?, names })
    }

    /// A new internal name.
    fn fresh(&mut self, name: &str) -> String {
        self.last_id += 1;
        format!("{}#{}", name.chars().take(40).collect::<String>(), self.last_id)
    }

    /// Names `expr` anew. Gives the aliased expression, for an operator, and the column that it makes.
    fn define(&mut self, name: &str, expr: Expr, data_type: &DataType) -> (Expr, Typed) {
        let name = self.fresh(name);
        (expr.alias(&name), Typed::new(ident(name), data_type.clone()))
    }

    /// Adds a computed column to a plan, unless the value is a column already.
    fn compute(
        &mut self,
        plan: LogicalPlan,
        name: &str,
        value: Typed,
    ) -> Result<(LogicalPlan, Typed)> {
        if matches!(value.expr, Expr::Column(_)) {
            return Ok((plan, value));
        }
        let (expr, column) = self.define(name, value.expr, &value.data_type);
        Ok((nodes::extend(plan, vec![expr])?, column))
    }

    fn place(&self, at: Location) -> Place<'a> {
        Place { text: self.text, at }
    }

    fn error(&self, at: Location, message: impl Display) -> anyhow::Error {
        self.error_at(self.place(at), message)
    }

    fn error_at(&self, place: Place, message: impl Display) -> anyhow::Error {
        error_in(place.text, place.at, &format!("{}{message}", self.title))
    }

    fn unsupported(&self, at: Location, feature: impl Display) -> anyhow::Error {
        self.error(at, format!("{feature} is not supported"))
    }

    /// Points an error of DataFusion's plan builders at the text.
    fn placed(&self, error: anyhow::Error) -> anyhow::Error {
        match error.downcast::<DataFusionError>() {
            Ok(error) => {
                self.error(Location::empty(), lacrime_operator::error::from_datafusion(error))
            }
            Err(error) => error,
        }
    }

    fn warnings(&self) -> MutexGuard<'a, Vec<String>> {
        self.scope.warnings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Some expressions are resolved twice.
    fn warn(&self, message: String) {
        let mut warnings = self.warnings();
        if !warnings.contains(&message) {
            warnings.push(message);
        }
    }
}
