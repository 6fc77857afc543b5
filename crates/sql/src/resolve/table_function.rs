//! What FROM can call or do to a table: `range`, generators, UNNEST, SQL functions and TABLESAMPLE.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::lit;
use datafusion::sql::sqlparser::ast::{self, FunctionArg, ObjectName, Spanned, TableAlias};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_functions::{self as functions, Generator};
use lacrime_types::{self as types, Arithmetic, Typed};

use super::names::Names;
use super::select::{Item, Selection};
use super::{Place, Placed, ResolvedPlan, Resolver, nodes, same_name};
use crate::{Relation, syntax};

/// `name(args) [WITH ORDINALITY]`.
pub struct TableCall<'e> {
    pub name: &'e ObjectName,
    pub args: &'e [FunctionArg],
    pub with_ordinality: bool,
}

impl<'a> Resolver<'a> {
    /// Whether the call only multiplies the rows before it, and so needs no join with them.
    pub(super) fn is_generator(&self, call: &TableCall) -> bool {
        let name = syntax::table_name(call.name);
        !same_name(&name, "range") && self.sql_function(&name).is_none()
    }

    pub(super) fn table_function(&mut self, call: &TableCall) -> Result<ResolvedPlan> {
        let (name, at) = (syntax::table_name(call.name), call.name.span().start);
        if self.is_generator(call) {
            let nothing = ResolvedPlan { plan: nodes::one_row()?, columns: Vec::new() };
            return self.table_generator(nothing, call, None, false);
        }
        if call.with_ordinality {
            return Err(self.error(at, "only UNNEST can have WITH ORDINALITY"));
        }
        match self.sql_function(&name) {
            Some(function) => self.call_table_function(function, call.args, at),
            None => self.range(call.args, at),
        }
    }

    fn range(&mut self, args: &[FunctionArg], at: Location) -> Result<ResolvedPlan> {
        let numbers = self.positional("range", args, at)?;
        let numbers = numbers.iter().map(|arg| self.integer(arg, "an argument of range"));
        let (start, end, step) = match numbers.collect::<Result<Vec<_>>>()?[..] {
            [end] => (0, end, 1),
            [start, end] => (start, end, 1),
            [start, end, step] | [start, end, step, _] if step != 0 => (start, end, step),
            _ => {
                let usage =
                    "write range(end) or range(start, end[, step]), with a step that is not 0";
                return Err(self.error(at, usage));
            }
        };
        let plan = super::range::plan(start, end, step)?;
        self.mention(Relation { plan, names: vec!["id".to_owned()] }, at)
    }

    pub(super) fn table_generator(
        &mut self,
        rows: ResolvedPlan,
        call: &TableCall,
        alias: Option<&TableAlias>,
        outer: bool,
    ) -> Result<ResolvedPlan> {
        let (name, place) = (syntax::table_name(call.name), self.place(call.name.span().start));
        let args = self.positional(&name, call.args, place.at)?;
        let args: Vec<&ast::Expr> = args.iter().map(|arg| &**arg).collect();
        let mut generator = if same_name(&name, "unnest") {
            let arrays = self.exprs(args, Names::of(&rows.columns))?;
            self.unnest(arrays, call.with_ordinality)
                .map_err(|message| self.error_at(place, message))?
        } else if call.with_ordinality {
            return Err(
                self.error_at(place, "only UNNEST can have WITH ORDINALITY; use posexplode")
            );
        } else {
            self.generate(call.name, &args, Names::of(&rows.columns))?
        };
        generator.outer |= outer;
        let aliases = alias.iter().flat_map(|alias| &alias.columns);
        let aliases: Vec<&str> = aliases.map(|column| column.name.value.as_str()).collect();
        let table = alias.map(|alias| alias.name.value.as_str());
        self.generated(rows, generator, table, &aliases, place)
    }

    /// Walks the arrays side by side, to the end of the longest. A null array counts as empty.
    fn unnest(&self, arrays: Vec<Typed>, with_ordinality: bool) -> Result<Generator, String> {
        let (count, mut columns, mut sizes) = (arrays.len(), Vec::new(), vec![Typed::constant(0)]);
        for (position, array) in arrays.into_iter().enumerate() {
            if !matches!(array.data_type, DataType::List(_)) {
                return Err(format!(
                    "UNNEST takes arrays, not {}",
                    types::type_name(&array.data_type)
                ));
            }
            if nodes::holds(&array.expr, nodes::is_random) {
                return Err(
                    "UNNEST cannot take a random value; compute it in a subquery".to_owned()
                );
            }
            let array =
                self.builtin("coalesce", vec![array, self.builtin("array", Vec::new())?])?;
            sizes.push(self.builtin("size", vec![array.clone()])?);
            let name = if count == 1 { "col".to_owned() } else { format!("col{position}") };
            columns.extend([Typed::constant(name), array]);
        }
        if with_ordinality {
            // `sequence` counts down to an end of 0, so it goes one further and is then cut.
            let (size, one) = (self.builtin("greatest", sizes)?, Typed::constant(1_i64));
            let end = types::arithmetic(Arithmetic::Add, size.clone(), one.clone(), self.zone)?;
            let numbers = self.builtin("sequence", vec![one, end])?;
            let numbers = self.builtin("slice", vec![numbers, Typed::constant(1), size])?;
            columns.extend([Typed::constant("ordinality"), numbers]);
        }
        functions::generate("inline", vec![self.builtin("arrays_zip", columns)?], self.zone)
    }

    /// Adds a generator's columns to the rows.
    pub(super) fn generated(
        &mut self,
        rows: ResolvedPlan,
        generator: Generator,
        table: Option<&str>,
        aliases: &[&str],
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        self.check_plain(&generator.list, place.at, "a generator")?;
        self.count_operators(10, place.at)?;
        let mut selection = Selection::default();
        self.generated_items(generator, aliases, place, &mut selection)?;
        selection.items.iter_mut().for_each(|item| item.qualifier = table.map(str::to_owned));
        self.with_items(rows, selection, place)
    }

    /// Applies the selection after the rows' own columns, hidden ones too.
    pub(super) fn with_items(
        &mut self,
        rows: ResolvedPlan,
        mut selection: Selection<'a>,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        selection.items.splice(..0, rows.columns.iter().map(|column| Item::of(column, place)));
        let mut result = self.apply(rows.plan, selection)?;
        result.columns.iter_mut().zip(&rows.columns).for_each(|(new, old)| new.hidden = old.hidden);
        Ok(result)
    }

    pub(super) fn sampled(
        &mut self,
        rows: ResolvedPlan,
        sample: &ast::TableSample,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        let literal = |value: &ast::ValueWithSpan| ast::Expr::Value(value.clone());
        let fraction = match (&sample.quantity, &sample.bucket) {
            (Some(rows_wanted), _) if rows_wanted.unit == Some(ast::TableSampleUnit::Rows) => {
                return self.limited(rows, Some(&rows_wanted.value), None);
            }
            (Some(percent), _) => self.number(&percent.value)? / 100.0,
            (_, Some(bucket)) => {
                self.number(&literal(&bucket.bucket))? / self.number(&literal(&bucket.total))?
            }
            _ => return Err(self.unsupported(place.at, sample)),
        };
        let seed = sample.seed.as_ref().map(|seed| self.integer(&literal(&seed.value), "a seed"));
        self.sample(rows, fraction, seed.transpose()?, place)
    }

    fn number(&mut self, expr: &ast::Expr) -> Result<f64> {
        let value =
            Some(self.expr(expr, Names::default())?).filter(|value| value.data_type.is_numeric());
        match value
            .and_then(|value| types::cast(value, &DataType::Float64, self.zone).ok()?.literal())
        {
            Some(ScalarValue::Float64(Some(number))) => Ok(number),
            _ => {
                Err(self
                    .error(syntax::start(expr), "the size of a sample must be a constant number"))
            }
        }
    }

    /// Keeps each row with the chance `fraction`. Spark's sampler draws the numbers of its `rand`.
    pub(super) fn sample(
        &mut self,
        mut rows: ResolvedPlan,
        fraction: f64,
        seed: Option<i64>,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        if !(0.0..=1.0).contains(&fraction) {
            return Err(self.error_at(place, "a sample must be from 0 to 100 percent of the rows"));
        }
        let draw = self.builtin("rand", seed.map(Typed::constant).into_iter().collect());
        let draw = draw.map_err(|message| self.error_at(place, message))?;
        let value = Typed::new(draw.expr.lt(lit(fraction)), DataType::Boolean);
        rows.plan = self.keep(rows.plan, Placed { value, place })?;
        Ok(rows)
    }
}
