//! One SELECT: its list, and the order in which its clauses apply.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, LogicalPlan, ident};
use datafusion::sql::sqlparser::ast::{
    self, Ident, OrderByExpr, OrderByOptions, SelectItem, SelectItemQualifiedWildcardKind,
};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_functions::Generator;
use lacrime_types::{self as types, Typed};

use super::expr::without_parentheses;
use super::group::Grouping;
use super::names::Names;
use super::order::Ordering;
use super::{Column, Place, Placed, ResolvedPlan, Resolver, nodes, stem, time_window};
use crate::syntax::{self, start};

/// A column of the result.
#[derive(Clone)]
pub struct Item<'a> {
    pub name: String,
    pub qualifier: Option<String>,
    pub placed: Placed<'a>,
    /// Later items can use its name.
    pub aliased: bool,
}

impl<'a> Item<'a> {
    pub fn of(column: &Column, place: Place<'a>) -> Item<'a> {
        Item {
            name: column.name.clone(),
            qualifier: column.qualifier.clone(),
            placed: Placed { value: column.value.clone(), place },
            aliased: false,
        }
    }

    pub fn named(name: &str, placed: Placed<'a>) -> Item<'a> {
        Item { name: name.to_owned(), qualifier: None, placed, aliased: true }
    }

    fn column(&self) -> Column {
        Column {
            qualifier: self.qualifier.clone(),
            ..Column::new(&self.name, self.placed.value.clone())
        }
    }
}

/// A generator whose elements some items name.
pub struct Explosion<'a> {
    list: Placed<'a>,
    element: String,
    outer: bool,
}

/// A SELECT after its FROM and WHERE, with its names resolved.
#[derive(Default)]
pub struct Selection<'a> {
    pub items: Vec<Item<'a>>,
    pub explosions: Vec<Explosion<'a>>,
    pub grouping: Option<Grouping<'a>>,
    pub having: Option<Placed<'a>>,
    pub qualify: Option<Placed<'a>>,
    pub distinct: Option<Place<'a>>,
    pub order: Vec<Ordering<'a>>,
}

impl<'a> Selection<'a> {
    /// Keeps the rows' columns.
    pub fn of(rows: &ResolvedPlan, place: Place<'a>) -> Selection<'a> {
        Selection {
            items: rows.visible().map(|column| Item::of(column, place)).collect(),
            ..Selection::default()
        }
    }

    pub fn columns(&self) -> Vec<Column> {
        self.items.iter().map(Item::column).collect()
    }

    fn values(&mut self) -> Vec<&mut Placed<'a>> {
        let items = self.items.iter_mut().map(|item| &mut item.placed);
        let lists = self.explosions.iter_mut().map(|explosion| &mut explosion.list);
        let keys = self.order.iter_mut().map(|key| &mut key.placed);
        items.chain(lists).chain(&mut self.having).chain(&mut self.qualify).chain(keys).collect()
    }
}

impl<'a> Resolver<'a> {
    pub(super) fn select(
        &mut self,
        select: &ast::Select,
        order_by: Option<&ast::OrderBy>,
    ) -> Result<ResolvedPlan> {
        let at = select.select_token.0.span.start;
        let mut rows = self.hinted_source(select)?;
        if let Some(condition) = &select.selection {
            rows = self.filter(rows, condition, "WHERE")?;
        }
        let input = Names { windows: &select.named_window, ..Names::of(&rows.columns) };
        let time_window = self.grouped_window(&select.group_by, input)?;
        let input = Names { time_window: time_window.as_slice(), ..input };
        let mut selection = Selection::default();
        let mut listed = Vec::new();
        for item in &select.projection {
            if let SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } = item {
                listed.push((expr, selection.items.len()));
            }
            self.item(item, input, &mut selection)?;
        }
        if selection.items.is_empty() && self.outer.is_empty() {
            return Err(self.error(at, "`*` stands for no columns here"));
        }
        let aliases = selection.columns();
        let names = Names { aliases: &aliases, ..input };
        selection.grouping =
            self.grouping(&select.group_by, &selection.items, &listed, names, at)?;
        if let Some(having) = &select.having {
            let keys: Vec<Typed> = selection
                .grouping
                .get_or_insert_default()
                .keys
                .iter()
                .map(|key| key.value.clone())
                .collect();
            // Unlike WHERE, Spark's HAVING casts its condition.
            let value = self.expr(having, Names { aliases_first: true, keys: &keys, ..names })?;
            let value = types::cast(value, &DataType::Boolean, self.zone)
                .map_err(|message| self.error(start(having), message))?;
            if nodes::holds(&value.expr, nodes::is_window) {
                self.check_plain(&value, start(having), "HAVING")?;
            }
            selection.having = Some(Placed { value, place: self.place(start(having)) });
        }
        self.check_unexploded(&selection)?;
        if let Some(qualify) = &select.qualify {
            selection.qualify = Some(Placed {
                value: self.condition(qualify, names)?,
                place: self.place(start(qualify)),
            });
        }
        selection.distinct = match select.distinct {
            Some(ast::Distinct::On(_)) => return Err(self.unsupported(at, "DISTINCT ON")),
            Some(ast::Distinct::Distinct) => Some(self.place(at)),
            _ => None,
        };
        // These order each partition, and one partition is as good a layout as any.
        let sorted = Names { aliases_first: true, ..names };
        self.exprs(&select.distribute_by, sorted)?;
        let clustered: Vec<OrderByExpr> = select
            .cluster_by
            .iter()
            .map(|expr| OrderByExpr {
                expr: expr.clone(),
                options: OrderByOptions::default(),
                with_fill: None,
            })
            .collect();
        match order_by {
            Some(order_by) => self.order_by(order_by, sorted, &mut selection)?,
            None => self.order(select.sort_by.iter().chain(&clustered), sorted, &mut selection)?,
        }
        self.apply(rows.plan, selection)
    }

    /// GROUP BY and HAVING see the aliases of generators, whose columns are made only later.
    pub(super) fn check_unexploded(&self, selection: &Selection<'a>) -> Result<()> {
        let keys = selection.grouping.iter().flat_map(|grouping| &grouping.keys);
        for placed in keys.chain(&selection.having) {
            let columns = placed.value.expr.column_refs();
            let mut elements = selection.explosions.iter().map(|explosion| &explosion.element);
            if elements.any(|element| columns.iter().any(|column| column.name == *element)) {
                return Err(self.error_at(
                    placed.place,
                    "rows are grouped before they are exploded; explode them in a subquery or a LATERAL VIEW",
                ));
            }
        }
        Ok(())
    }

    pub(super) fn item(
        &mut self,
        item: &SelectItem,
        input: Names,
        selection: &mut Selection<'a>,
    ) -> Result<()> {
        let (expr, aliases): (_, &[Ident]) = match item {
            SelectItem::UnnamedExpr(expr) => (expr, &[]),
            SelectItem::ExprWithAlias { expr, alias } => (expr, std::slice::from_ref(alias)),
            SelectItem::ExprWithAliases { expr, aliases } => (expr, aliases),
            SelectItem::Wildcard(options) => {
                return self.star_items(None, options, input, selection);
            }
            SelectItem::QualifiedWildcard(
                SelectItemQualifiedWildcardKind::ObjectName(prefix),
                options,
            ) => {
                return self.star_items(Some(prefix), options, input, selection);
            }
            SelectItem::QualifiedWildcard(..) => {
                return Err(self.unsupported(Location::empty(), item));
            }
        };
        let place = self.place(start(expr));
        if let Some(alias) = aliases.iter().find(|alias| alias.quote_style == Some('\'')) {
            return Err(self.error_at(
                place,
                format!("an alias cannot be in quotes; write AS `{}`", alias.value),
            ));
        }
        let earlier: Vec<Column> =
            selection.items.iter().filter(|item| item.aliased).map(Item::column).collect();
        let names = Names { aliases: &earlier, ..input };
        if let Some(generator) = self.generator(expr, names)? {
            let aliases: Vec<&str> = aliases.iter().map(|alias| alias.value.as_str()).collect();
            return self.generated_items(generator, &aliases, place, selection);
        }
        let placed = Placed { value: self.expr(expr, names)?, place };
        let random = nodes::find(&placed.value.expr, nodes::is_random);
        if earlier
            .iter()
            .flat_map(|alias| nodes::find(&alias.value.expr, nodes::is_random))
            .any(|call| random.contains(&call))
        {
            // It would be computed twice, with two results.
            return Err(self.error_at(
                place,
                "a random value cannot be reused by its alias; compute it in a subquery",
            ));
        }
        selection.items.push(match aliases {
            [] => {
                let source =
                    input.input.iter().find(|column| column.value == placed.value && is_name(expr));
                Item {
                    name: time_window::name_of(&placed.value.expr)
                        .or(source
                            .filter(|_| is_identifier_clause(expr))
                            .map(|column| column.name.as_str()))
                        .map_or_else(|| syntax::label(expr, &self.scope.functions), str::to_owned),
                    qualifier: source.and_then(|column| column.qualifier.clone()),
                    placed,
                    // A struct's field is named as if by an alias.
                    aliased: source.is_none() && matches!(expr, ast::Expr::CompoundIdentifier(_)),
                }
            }
            [alias] => Item::named(&alias.value, placed),
            _ => {
                return Err(self.error_at(
                    place,
                    "only a generator such as posexplode can have several aliases",
                ));
            }
        });
        Ok(())
    }

    fn star_items(
        &self,
        prefix: Option<&ast::ObjectName>,
        options: &ast::WildcardAdditionalOptions,
        input: Names,
        selection: &mut Selection<'a>,
    ) -> Result<()> {
        let place = self.place(options.wildcard_token.0.span.start);
        let columns = self.excepted(self.star(prefix, input.input)?, options)?;
        selection.items.extend(columns.iter().map(|column| Item::of(column, place)));
        Ok(())
    }

    /// Adds the generator's columns, under `aliases` if there are any.
    pub(super) fn generated_items(
        &mut self,
        generator: Generator,
        aliases: &[&str],
        place: Place<'a>,
        selection: &mut Selection<'a>,
    ) -> Result<()> {
        let defaults: Vec<&str> = generator.columns.iter().map(String::as_str).collect();
        let names = if aliases.is_empty() { &defaults } else { aliases };
        if names.len() != defaults.len() {
            return Err(self.error_at(
                place,
                format!("this makes the columns ({}); give as many names", defaults.join(", ")),
            ));
        }
        let DataType::List(item) = &generator.list.data_type else {
            return Err(self.error_at(place, "only an array or a map can be exploded"));
        };
        let element = self.fresh(if let [only] = names { only } else { "element" });
        let values = generator
            .values(Typed::new(ident(&element), item.data_type().clone()))
            .map_err(|message| self.error_at(place, message))?;
        selection.items.extend(
            names
                .iter()
                .zip(values)
                .map(|(name, value)| Item::named(name, Placed { value, place })),
        );
        selection.explosions.push(Explosion {
            list: Placed { value: generator.list, place },
            element,
            outer: generator.outer,
        });
        Ok(())
    }

    /// Either can hold the other.
    fn subqueries_and_windows(
        &mut self,
        plan: LogicalPlan,
        values: &mut [&mut Placed<'a>],
    ) -> Result<LogicalPlan> {
        let plan = self.subqueries(plan, values)?;
        let plan = self.windows(plan, values)?;
        self.subqueries(plan, values)
    }

    /// Builds the operators: aggregation, HAVING, generators, windows, QUALIFY, DISTINCT and the sort.
    pub(super) fn apply(
        &mut self,
        mut plan: LogicalPlan,
        mut selection: Selection<'a>,
    ) -> Result<ResolvedPlan> {
        let sorted = selection.order.len();
        let mut grouping = selection.grouping.take();
        let keys = grouping.as_mut().map_or(&mut [][..], |grouping| &mut grouping.keys);
        let later = sorted + selection.having.iter().chain(&selection.qualify).count();
        let mut all: Vec<_> = keys.iter_mut().chain(selection.values()).collect();
        plan = self.file_names(plan, &mut all)?;
        plan = self.time_windows(plan, keys, &mut selection.values(), later)?;
        let aggregates = selection
            .values()
            .iter()
            .rev()
            .skip(sorted)
            .any(|each| nodes::holds(&each.value.expr, nodes::is_aggregate));
        let is_grouped = aggregates || grouping.is_some();
        if let Some(grouping) = grouping.or(aggregates.then(Grouping::default)) {
            let mut awaited = self.awaited_aggregates(&selection.values())?;
            let mut values = selection.values();
            values.extend(awaited.iter_mut().map(|(_, placed)| placed));
            plan = self.aggregate(plan, grouping, &mut values)?;
            let named = awaited.into_iter().map(|(name, placed)| placed.value.expr.alias(name));
            plan = nodes::extend(plan, named.collect())?;
        }
        for key in &selection.order {
            self.check_comparable(&key.placed)?;
            if nodes::holds(&key.placed.value.expr, nodes::is_aggregate) {
                return Err(self.error_at(
                    key.placed.place,
                    "only rows that are grouped can be sorted by an aggregate",
                ));
            }
        }
        if let Some(having) = selection.having.take() {
            plan = self.keep(plan, having)?;
        }
        if is_grouped && !selection.explosions.is_empty() {
            // After a grouping, Spark computes windows over the groups, and only then explodes them.
            let schema = plan.schema().clone();
            let mut ready = selection.values();
            ready.retain(|each| {
                each.value.expr.column_refs().iter().all(|column| schema.has_column(column))
            });
            plan = self.subqueries_and_windows(plan, &mut ready)?;
        }
        for mut explosion in std::mem::take(&mut selection.explosions) {
            plan = self.subqueries_and_windows(plan, &mut [&mut explosion.list])?;
            plan = nodes::explode(
                plan,
                explosion.list.value.expr,
                &explosion.element,
                explosion.outer,
            )?;
        }
        plan = self.subqueries_and_windows(plan, &mut selection.values())?;
        plan = nodes::filter(
            plan,
            selection.qualify.take().map(|qualify| qualify.value.expr).into_iter().collect(),
        )?;

        let (mut computed, mut columns) = (Vec::new(), Vec::new());
        for item in &selection.items {
            let mut column = item.column();
            if !matches!(&column.value.expr, Expr::Column(source) if !item.aliased || stem(&source.name) == item.name)
            {
                let (expr, value) =
                    self.define(&item.name, column.value.expr, &column.value.data_type);
                computed.push(expr);
                column.value = value;
            }
            columns.push(column);
        }
        let mut rows = ResolvedPlan { plan: nodes::extend(plan, computed)?, columns };
        if let Some(place) = selection.distinct {
            rows = self.distinct(rows, place)?;
        }
        rows.plan = self.sorted(&rows, &selection)?;
        let outputs: indexmap::IndexSet<Expr> =
            rows.columns.iter().map(|column| column.value.expr.clone()).collect();
        rows.plan = nodes::project(rows.plan, outputs.into_iter().collect())?;
        Ok(rows)
    }
}

fn is_name(expr: &ast::Expr) -> bool {
    matches!(without_parentheses(expr), ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_))
        || is_identifier_clause(expr)
}

fn is_identifier_clause(expr: &ast::Expr) -> bool {
    matches!(expr, ast::Expr::Function(call) if super::call::name_of(call) == "identifier")
}
