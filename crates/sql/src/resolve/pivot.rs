//! PIVOT and UNPIVOT.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, LogicalPlan, Operator, ident, lit, when};
use datafusion::sql::sqlparser::ast::{
    self, ExprWithAlias, Ident, NullInclusion, PivotValueSource, TableFactor,
};
use lacrime_types::{self as types, Typed};

use super::expr::without_parentheses;
use super::group::{Grouping, repeat_rows};
use super::names::Names;
use super::select::{Item, Selection};
use super::{Place, Placed, ResolvedPlan, Resolver, nodes};
use crate::syntax::{label, start};

fn members(expr: &ast::Expr) -> &[ast::Expr] {
    match without_parentheses(expr) {
        ast::Expr::Tuple(items) => items,
        single => std::slice::from_ref(single),
    }
}

/// Makes each aggregate in `expr` see only the rows where `condition` holds.
fn restricted(expr: Expr, condition: &Expr) -> Result<Expr> {
    Ok(nodes::replace(expr, &mut |part| {
        let Expr::AggregateFunction(call) = part else { return None };
        let mut call = call.clone();
        call.params.filter = Some(Box::new(
            call.params.filter.map_or(condition.clone(), |own| own.and(condition.clone())),
        ));
        Some(Expr::AggregateFunction(call))
    })?)
}

impl<'a> Resolver<'a> {
    pub(super) fn reshaped(
        &mut self,
        rows: ResolvedPlan,
        factor: &TableFactor,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        let (rows, alias) = match factor {
            TableFactor::Pivot {
                aggregate_functions,
                value_column,
                value_source: PivotValueSource::List(values),
                alias,
                ..
            } => (self.pivot(rows, aggregate_functions, value_column, values, place)?, alias),
            TableFactor::Unpivot { value, name, columns, null_inclusion, alias, .. } => {
                let keep_nulls = *null_inclusion == Some(NullInclusion::IncludeNulls);
                (self.unpivot(rows, members(value), name, columns, keep_nulls, place)?, alias)
            }
            _ => {
                return Err(
                    self.error_at(place, "PIVOT needs a list of values: FOR column IN (1, 2)")
                );
            }
        };
        self.aliased(rows, alias.as_ref())
    }

    /// The columns that none of `used` names.
    fn unused(rows: &ResolvedPlan, used: &[Typed], place: Place<'a>) -> Vec<Item<'a>> {
        let used: Vec<_> = used.iter().flat_map(|value| value.expr.column_refs()).collect();
        let unused = rows.visible().filter(|column| {
            column.value.expr.try_as_col().is_some_and(|column| !used.contains(&column))
        });
        unused.map(|column| Item::of(column, place)).collect()
    }

    fn pivot(
        &mut self,
        rows: ResolvedPlan,
        aggregates: &[ExprWithAlias],
        columns: &[ast::Expr],
        values: &[ExprWithAlias],
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        let names = Names::of(&rows.columns);
        let (calls, pivots) = (
            self.exprs(aggregates.iter().map(|each| &each.expr), names)?,
            self.exprs(columns, names)?,
        );
        let keys = Self::unused(&rows, &[calls.as_slice(), &pivots].concat(), place);
        let cells = values.iter().map(|value| self.pivot_value(value, &pivots));
        let cells = cells.collect::<Result<Vec<_>>>()?;
        let suffixes = aggregates.iter().map(|written| {
            written
                .alias
                .as_ref()
                .map_or_else(|| label(&written.expr, &[]), |alias| alias.value.clone())
        });
        let calls: Vec<_> = calls.into_iter().zip(suffixes).collect();
        self.pivoted(rows.plan, keys, &calls, &cells, place)
    }

    /// Groups by the keys, and computes each named aggregate for each heading and its test.
    pub(super) fn pivoted(
        &mut self,
        plan: LogicalPlan,
        keys: Vec<Item<'a>>,
        calls: &[(Typed, String)],
        cells: &[(String, Expr)],
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        if !calls.iter().all(|(call, _)| nodes::holds(&call.expr, nodes::is_aggregate)) {
            return Err(self.error_at(place, "PIVOT needs aggregates, such as sum(amount)"));
        }
        let mut selection = Selection { items: keys, ..Selection::default() };
        let mut grouping = Grouping::default();
        for item in &selection.items {
            self.add_key(&mut grouping, item.placed.clone())?;
        }
        selection.grouping = Some(grouping);
        // Where all results are numbers, Spark leaves a cell without rows null, even a count.
        let sparse = calls
            .iter()
            .all(|(call, _)| call.data_type.is_numeric() || call.data_type == DataType::Boolean);
        for (heading, condition) in cells {
            for (call, suffix) in calls {
                let mut expr = restricted(call.expr.clone(), condition)?;
                if sparse {
                    expr = when(restricted(nodes::count_rows(), condition)?.gt(lit(0_i64)), expr)
                        .end()?;
                }
                let name =
                    if calls.len() == 1 { heading.clone() } else { format!("{heading}_{suffix}") };
                selection.items.push(Item::named(
                    &name,
                    Placed { value: Typed::new(expr, call.data_type.clone()), place },
                ));
            }
        }
        self.apply(plan, selection)
    }

    /// The column's heading, and the test for its rows.
    fn pivot_value(&mut self, written: &ExprWithAlias, pivots: &[Typed]) -> Result<(String, Expr)> {
        let (at, zone) = (start(&written.expr), self.zone);
        let parts = if pivots.len() == 1 {
            std::slice::from_ref(&written.expr)
        } else {
            members(&written.expr)
        };
        let values = self.exprs(parts, Names::default())?;
        if values.len() != pivots.len() {
            return Err(self.error(
                at,
                format!("expected {} values, one for each column after FOR", pivots.len()),
            ));
        }
        let (mut texts, mut tests) = (Vec::new(), Vec::new());
        for (value, pivot) in values.into_iter().zip(pivots) {
            texts.push(
                match types::cast(value.clone(), &DataType::Utf8, zone)
                    .ok()
                    .and_then(|text| text.literal())
                {
                    Some(ScalarValue::Utf8(text)) => text.unwrap_or_else(|| "null".to_owned()),
                    _ => return Err(self.error(at, "the values of a PIVOT must be constants")),
                },
            );
            let test = types::cast(value, &pivot.data_type, zone).and_then(|value| {
                types::compare(Operator::IsNotDistinctFrom, pivot.clone(), value, zone)
            });
            tests.push(test.map_err(|message| self.error(at, message))?.expr);
        }
        let heading = match (&written.alias, &texts[..]) {
            (Some(alias), _) => alias.value.clone(),
            (None, [only]) => only.clone(),
            (None, several) => format!("{{{}}}", several.join(", ")),
        };
        Ok((heading, nodes::balanced(tests, Expr::and).unwrap_or(lit(true))))
    }

    pub(super) fn unpivot(
        &mut self,
        rows: ResolvedPlan,
        targets: &[ast::Expr],
        name: &Ident,
        sources: &[ExprWithAlias],
        keep_nulls: bool,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        // One list for the headings and one for each target, each with a value for each source.
        let mut lists = vec![Vec::new(); targets.len() + 1];
        for source in sources {
            let columns = members(&source.expr);
            if columns.len() != targets.len() {
                return Err(self.error(
                    start(&source.expr),
                    format!("expected {} columns, one for each value", targets.len()),
                ));
            }
            let heading = source.alias.as_ref().map_or_else(
                || columns.iter().map(|column| label(column, &[])).collect::<Vec<_>>().join("_"),
                |alias| alias.value.clone(),
            );
            let values = [Typed::constant(heading)]
                .into_iter()
                .chain(self.exprs(columns, Names::of(&rows.columns))?);
            lists.iter_mut().zip(values).for_each(|(list, value)| list.push(value));
        }
        let mut selection = Selection {
            items: Self::unused(&rows, &lists.concat(), place),
            ..Selection::default()
        };
        let (source, mut present) = (self.fresh("source"), Vec::new());
        for (list, name) in lists.into_iter().zip(
            [name.value.clone()].into_iter().chain(targets.iter().map(|name| label(name, &[]))),
        ) {
            let found: Vec<DataType> = list.iter().map(|value| value.data_type.clone()).collect();
            types::common_type_without_text(&found)
                .ok_or_else(|| self.error_at(place, types::no_common_type(&found)))?;
            let tests = (0_i32..)
                .map(|number| Typed::new(ident(&source).eq(lit(number)), DataType::Boolean));
            let value = types::case(tests.zip(list).collect(), None, self.zone)
                .map_err(|message| self.error_at(place, message))?;
            present.push(value.expr.clone().is_not_null());
            selection.items.push(Item::named(&name, Placed { value, place }));
        }
        let present = nodes::balanced(present.split_off(1), Expr::or).filter(|_| !keep_nulls);
        let plan = nodes::filter(
            repeat_rows(rows.plan, sources.len(), &source)?,
            present.into_iter().collect(),
        )?;
        self.apply(plan, selection)
    }
}
