//! GROUP BY in all its forms, and DISTINCT.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::functions_window::row_number::row_number;
use datafusion::logical_expr::{Expr, ExprFunctionExt, LogicalPlan, ident, lit, when};
use datafusion::sql::sqlparser::ast::{self, GroupByExpr, GroupByWithModifier};
use datafusion::sql::sqlparser::tokenizer::Location;
use indexmap::IndexSet;
use lacrime_types::{self as types, Typed};

use super::equivalence::equivalent;
use super::names::Names;
use super::select::Item;
use super::{Place, Placed, ResolvedPlan, Resolver, nodes, stem};
use crate::syntax::start;

pub const MAX_SETS: usize = 4096;

/// Each set lists positions among the keys.
type Sets = Vec<Vec<usize>>;

#[derive(Default)]
pub struct Grouping<'a> {
    pub keys: Vec<Placed<'a>>,
    /// None for a plain GROUP BY.
    pub sets: Option<Sets>,
}

pub fn rollup(parts: &[Vec<usize>]) -> Sets {
    (0..=parts.len().min(MAX_SETS)).rev().map(|length| parts[..length].concat()).collect()
}

/// Each set of the first list with each of the second. Stops a little past the limit.
fn product(first: &Sets, second: &Sets) -> Sets {
    first
        .iter()
        .flat_map(|one| second.iter().map(move |other| [one.as_slice(), other].concat()))
        .take(MAX_SETS + 1)
        .collect()
}

pub fn cube(parts: &[Vec<usize>]) -> Sets {
    parts
        .iter()
        .fold(vec![Vec::new()], |sets, part| product(&sets, &vec![part.clone(), Vec::new()]))
}

fn is_several_sets(expr: &ast::Expr) -> bool {
    matches!(expr, ast::Expr::Rollup(_) | ast::Expr::Cube(_) | ast::Expr::GroupingSets(_))
}

/// Turns lists of keys as they are written into lists of their positions.
type AddKeys<'f> = dyn FnMut(&[Vec<ast::Expr>]) -> Result<Sets> + 'f;

/// The sets of ROLLUP, CUBE or GROUPING SETS, the last of which can hold any of the three.
fn sets_of(written: &ast::Expr, add: &mut AddKeys) -> Result<Sets> {
    Ok(match written {
        ast::Expr::Rollup(lists) => rollup(&add(lists)?),
        ast::Expr::Cube(lists) => cube(&add(lists)?),
        ast::Expr::GroupingSets(lists) => {
            let mut sets = Vec::new();
            for list in lists {
                sets.extend(match &list[..] {
                    [nested] if is_several_sets(nested) => sets_of(nested, add)?,
                    _ => add(std::slice::from_ref(list))?,
                });
                sets.truncate(MAX_SETS + 1);
            }
            sets
        }
        single => add(&[vec![single.clone()]])?,
    })
}

fn can_be_grouped(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(item) | DataType::Map(item, _) => can_be_grouped(item.data_type()),
        DataType::Struct(fields) => fields.iter().all(|field| can_be_grouped(field.data_type())),
        other => types::comparable(other),
    }
}

fn is_grouping_call(expr: &Expr) -> bool {
    matches!(expr, Expr::AggregateFunction(call) if call.func.name() == "grouping")
}

fn may_depend_on_order(call: &Expr) -> bool {
    !matches!(call, Expr::AggregateFunction(call) if ["count", "sum", "min", "max"].contains(&call.func.name()))
}

/// Repeats each row `copies` times, numbering the copies from 0 in a new column.
pub fn repeat_rows(plan: LogicalPlan, copies: usize, name: &str) -> Result<LogicalPlan> {
    let numbers: Vec<ScalarValue> = (0..copies as i32).map(ScalarValue::from).collect();
    Ok(nodes::explode(
        plan,
        lit(ScalarValue::List(ScalarValue::new_list_nullable(&numbers, &DataType::Int32))),
        name,
        false,
    )?)
}

impl<'a> Resolver<'a> {
    /// None if there is no GROUP BY. `listed` has the items' positions by how they are written.
    pub(super) fn grouping(
        &mut self,
        written: &GroupByExpr,
        items: &[Item<'a>],
        listed: &[(&ast::Expr, usize)],
        names: Names,
        at: Location,
    ) -> Result<Option<Grouping<'a>>> {
        let mut grouping = Grouping::default();
        let (exprs, modifiers) = match written {
            GroupByExpr::Expressions(exprs, _) if exprs.is_empty() => return Ok(None),
            GroupByExpr::Expressions(exprs, modifiers) => match (&exprs[..], &modifiers[..]) {
                ([only], []) if names.means_all(only) => return self.by_all(items).map(Some),
                _ => (exprs, modifiers),
            },
            GroupByExpr::All(_) => return self.by_all(items).map(Some),
        };
        let mut add = |lists: &[Vec<ast::Expr>]| -> Result<Sets> {
            let mut key = |expr: &ast::Expr| {
                // Resolved anew, a lambda or a subquery would differ in its internal names.
                let repeated = listed
                    .iter()
                    .find(|(item, _)| *item == expr)
                    .map(|(_, position)| &items[*position].placed.value)
                    .filter(|value| !nodes::holds(&value.expr, nodes::is_random));
                let key = match (self.ordinal(expr, items.len())?, repeated) {
                    (Some(position), _) => items[position].placed.clone(),
                    (None, Some(value)) => {
                        Placed { value: value.clone(), place: self.place(start(expr)) }
                    }
                    (None, None) => self.placed_expr(expr, names)?,
                };
                self.add_written_key(&mut grouping, key)
            };
            lists.iter().map(|list| list.iter().map(&mut key).collect()).collect()
        };
        let (mut sets, mut plain, mut has_sets) =
            (vec![Vec::new()], Vec::new(), !modifiers.is_empty());
        for expr in exprs {
            let more = match expr {
                _ if is_several_sets(expr) => sets_of(expr, &mut add)?,
                ast::Expr::Tuple(none) if none.is_empty() => continue,
                _ => {
                    plain.extend(add(&[vec![expr.clone()]])?);
                    continue;
                }
            };
            (sets, has_sets) = (product(&sets, &more), true);
        }
        sets = match modifiers.as_slice() {
            [] => product(&sets, &vec![plain.concat()]),
            [GroupByWithModifier::Rollup] if plain.len() == exprs.len() => rollup(&plain),
            [GroupByWithModifier::Cube] if plain.len() == exprs.len() => cube(&plain),
            [GroupByWithModifier::GroupingSets(sets)] if plain.len() == exprs.len() => {
                sets_of(sets, &mut add)?
            }
            _ => return Err(self.unsupported(at, "this mix of ROLLUP, CUBE and GROUPING SETS")),
        };
        if has_sets && (sets.len() > MAX_SETS || grouping.keys.len() > 63) {
            return Err(self.error(
                at,
                format!("a query can have at most {MAX_SETS} grouping sets, of 63 keys"),
            ));
        }
        grouping.sets = has_sets.then_some(sets);
        Ok(Some(grouping))
    }

    /// `GROUP BY ALL`: each item that holds no aggregate is a key.
    fn by_all(&self, items: &[Item<'a>]) -> Result<Grouping<'a>> {
        let mut grouping = Grouping::default();
        for item in items {
            if !nodes::holds(&item.placed.value.expr, nodes::is_aggregate) {
                self.add_written_key(&mut grouping, item.placed.clone())?;
            }
        }
        Ok(grouping)
    }

    /// Gives the key's position.
    pub(super) fn add_key(&self, grouping: &mut Grouping<'a>, key: Placed<'a>) -> Result<usize> {
        self.check_comparable(&key)?;
        self.add_written_key(grouping, key)
    }

    /// Spark can group by a map in GROUP BY, although DISTINCT and INTERSECT refuse one.
    fn add_written_key(&self, grouping: &mut Grouping<'a>, key: Placed<'a>) -> Result<usize> {
        self.check_plain(&key.value, key.place.at, "a grouping key")?;
        if !can_be_grouped(&key.value.data_type) {
            self.check_comparable(&key)?;
        }
        let is_same = |known: &Placed| {
            known.value.data_type == key.value.data_type
                && equivalent(&known.value.expr, &key.value.expr)
        };
        Ok(grouping.keys.iter().position(is_same).unwrap_or_else(|| {
            grouping.keys.push(key);
            grouping.keys.len() - 1
        }))
    }

    /// Groups the rows, and makes the values name the keys and the aggregates.
    pub(super) fn aggregate(
        &mut self,
        plan: LogicalPlan,
        grouping: Grouping<'a>,
        values: &mut [&mut Placed<'a>],
    ) -> Result<LogicalPlan> {
        let input = plan.schema().clone();
        let (mut calls, mut grouping_calls, mut seen) = (Vec::new(), Vec::new(), IndexSet::new());
        for each in values.iter() {
            for call in nodes::find(&each.value.expr, nodes::is_aggregate)
                .into_iter()
                .filter(|call| seen.insert(*call))
            {
                let list = if is_grouping_call(call) { &mut grouping_calls } else { &mut calls };
                list.push(Placed {
                    value: Typed::new(call.clone(), DataType::Null),
                    place: each.place,
                });
            }
        }
        let written: Vec<Expr> =
            grouping.keys.iter().chain(&calls).map(|each| each.value.expr.clone()).collect();
        let Grouping { mut keys, sets } = grouping;
        let mut plan =
            self.subqueries(plan, &mut keys.iter_mut().chain(&mut calls).collect::<Vec<_>>())?;

        if calls.iter().any(|call| may_depend_on_order(&call.value.expr)) {
            plan = self.keep_order(plan)?;
        }

        let set_number = sets.as_ref().map(|_| self.fresh("grouping_set"));
        // One empty set is a plain total, which has a row even when the input has none.
        let is_total = keys.is_empty() && sets.as_ref().is_some_and(|sets| sets.len() == 1);
        if let (Some(sets), Some(name), false) = (&sets, &set_number, is_total) {
            plan = repeat_rows(plan, sets.len(), name)?;
        }
        let (mut results, mut computed) = (Vec::new(), Vec::new());
        for (position, key) in keys.into_iter().enumerate() {
            let name =
                key.value.expr.try_as_col().map_or("key", |column| stem(&column.name)).to_owned();
            let value = lacrime_functions::with_sorted_maps(key.value)
                .map_err(|message| self.error_at(key.place, message))?;
            let mut expr = types::normalized(value).expr;
            if let (Some(sets), Some(number)) = (&sets, &set_number) {
                expr = when(is_in_set(number, sets, position), expr).end()?;
            }
            results.push(if let Expr::Column(_) = expr {
                expr
            } else {
                let name = self.fresh(&name);
                computed.push(expr.alias(&name));
                ident(name)
            });
        }
        let group_by: Vec<Expr> = results
            .iter()
            .cloned()
            .chain(set_number.iter().filter(|_| !is_total).map(ident))
            .collect();
        let plan =
            self.aggregate_node(nodes::extend(plan, computed)?, group_by, calls, &mut results)?;

        let keys = &written[..written.len() - (seen.len() - grouping_calls.len())];
        let mut pairs: Vec<(Expr, Expr)> = written.iter().cloned().zip(results).collect();
        for call in grouping_calls {
            let bits = self.grouping_bits(&call, keys, sets.as_ref().zip(set_number.as_deref()))?;
            pairs.push((call.value.expr, bits));
        }
        for each in values {
            nodes::substitute(&mut each.value.expr, &pairs)?;
            let loose = each
                .value
                .expr
                .column_refs()
                .into_iter()
                .filter(|column| input.has_column(column) && !plan.schema().has_column(column))
                .min();
            if let Some(column) = loose {
                let message = format!(
                    "`{}` is neither grouped nor aggregated; group by it, or write any_value(...) around it",
                    stem(&column.name)
                );
                return Err(self.error_at(each.place, message));
            }
        }
        Ok(plan)
    }

    /// `collect_list` and `first` see an ordered subquery's rows in order. DataFusion drops a sort
    /// below an aggregate, but not the one that a window needs.
    pub(super) fn keep_order(
        &mut self,
        plan: LogicalPlan,
    ) -> datafusion::common::Result<LogicalPlan> {
        match plan {
            LogicalPlan::Sort(sort) => {
                let (columns, position) = (nodes::columns(&sort.input), self.fresh("position"));
                let number = row_number().order_by(sort.expr).build()?.alias(&position);
                let numbered = nodes::window(Arc::unwrap_or_clone(sort.input), vec![number])?;
                nodes::project(
                    nodes::filter(numbered, vec![ident(position).gt(lit(0_u64))])?,
                    columns,
                )
            }
            LogicalPlan::Projection(_) | LogicalPlan::Filter(_) | LogicalPlan::Unnest(_) => {
                Ok(plan.map_children(|input| self.keep_order(input).map(Transformed::yes))?.data)
            }
            other => Ok(other),
        }
    }

    /// Appends the aggregates' columns to `results`.
    fn aggregate_node(
        &mut self,
        plan: LogicalPlan,
        keys: Vec<Expr>,
        calls: Vec<Placed>,
        results: &mut Vec<Expr>,
    ) -> Result<LogicalPlan> {
        let mut aggregates = Vec::new();
        for call in calls {
            let Expr::AggregateFunction(function) = &call.value.expr else { continue };
            let name = self.fresh(function.func.name());
            results.push(ident(&name));
            aggregates.push(call.value.expr.alias(name));
        }
        if keys.is_empty() && aggregates.is_empty() {
            return Ok(nodes::one_row()?);
        }
        Ok(nodes::aggregate(plan, keys, aggregates)?)
    }

    /// A bit for each argument, or else for each key, that is set where the key is left out.
    fn grouping_bits(
        &self,
        call: &Placed,
        keys: &[Expr],
        sets: Option<(&Sets, &str)>,
    ) -> Result<Expr> {
        let (Expr::AggregateFunction(function), Some((sets, number))) = (&call.value.expr, sets)
        else {
            return Err(self.error_at(
                call.place,
                "grouping and grouping_id need ROLLUP, CUBE or GROUPING SETS",
            ));
        };
        let args = if function.params.args.is_empty() { keys } else { &function.params.args };
        let mut bits = Vec::new();
        for (bit, arg) in args.iter().rev().take(63).enumerate() {
            let position = keys.iter().position(|key| equivalent(key, arg));
            let position = position.ok_or_else(|| {
                self.error_at(call.place, "the argument of grouping must be a grouping key")
            })?;
            bits.push(
                when(is_in_set(number, sets, position), lit(0_i64)).otherwise(lit(1_i64 << bit))?,
            );
        }
        Ok(nodes::balanced(bits, |left, right| left + right).unwrap_or(lit(0_i64)))
    }

    pub(super) fn distinct(
        &mut self,
        mut rows: ResolvedPlan,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        rows.columns.retain(|column| !column.hidden);
        let mut grouping = Grouping::default();
        let mut values: Vec<Placed> = rows
            .columns
            .iter()
            .map(|column| Placed { value: column.value.clone(), place })
            .collect();
        for value in &values {
            self.add_key(&mut grouping, value.clone())?;
        }
        rows.plan =
            self.aggregate(rows.plan, grouping, &mut values.iter_mut().collect::<Vec<_>>())?;
        rows.columns
            .iter_mut()
            .zip(values)
            .for_each(|(column, placed)| column.value = placed.value);
        Ok(rows)
    }
}

fn is_in_set(set_number: &str, sets: &Sets, key: usize) -> Expr {
    let numbers: Vec<Expr> = (0..)
        .zip(sets)
        .filter(|(_, set)| set.contains(&key))
        .map(|(number, _): (i32, _)| lit(number))
        .collect();
    if numbers.is_empty() { lit(false) } else { ident(set_number).in_list(numbers, false) }
}
