//! The dataframe form, built from the same pieces as a query.

use anyhow::Result;
use datafusion::logical_expr::JoinType;
use datafusion::sql::sqlparser::ast::{self, SelectItem};
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Location;
use indexmap::IndexMap;
use lacrime_base::error::suggest;
use lacrime_functions as functions;
use lacrime_operator::hint;
use lacrime_spec::dataframe::{Join, Operation, Step, Table};
use lacrime_spec::text::Text;

use super::group::Grouping;
use super::join::Matching;
use super::names::Names;
use super::select::{Item, Selection};
use super::{Place, ResolvedPlan, Resolver, hints, nodes, same_name};
use crate::Relation;
use crate::syntax::{self, Parsed};

const JOIN_KINDS: [(&str, JoinType); 7] = [
    ("inner", JoinType::Inner),
    ("left", JoinType::Left),
    ("right", JoinType::Right),
    ("full", JoinType::Full),
    ("semi", JoinType::LeftSemi),
    ("anti", JoinType::LeftAnti),
    ("cross", JoinType::Inner),
];

fn whole(text: &Text) -> Place<'_> {
    Place { text, at: Location::empty() }
}

impl<'a> Resolver<'a> {
    pub fn dataframe(mut self, steps: &'a [Step<'a>]) -> Result<Relation> {
        let mut rows = ResolvedPlan { plan: nodes::one_row()?, columns: Vec::new() };
        for step in steps {
            (self.title, self.text) = (&step.title, step.place);
            rows = self
                .step(rows, &step.operation, whole(step.place))
                .map_err(|error| self.placed(error))?;
        }
        self.relation(rows)
    }

    fn step(
        &mut self,
        mut rows: ResolvedPlan,
        operation: &Operation<'a>,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        match operation {
            Operation::From(table) => self.step_table(table),
            Operation::Select(items) => {
                let selection = self.step_items(&rows, items)?;
                self.apply(rows.plan, selection)
            }
            Operation::Filter(text) => {
                let condition = self.parse_expr(text)?;
                self.filter(rows, &condition, "a filter")
            }
            Operation::With(columns) => {
                columns.iter().try_fold(rows, |rows, (name, text)| self.step_with(rows, name, text))
            }
            Operation::Join(join) => self.step_join(rows, join, place),
            Operation::Explode { name, array, outer } => {
                let array = self.parse_expr(array)?;
                let array = self.expr(&array, Names::of(&rows.columns))?;
                let function = if *outer { "explode_outer" } else { "explode" };
                let generator = functions::generate(function, vec![array], self.zone)
                    .map_err(|message| self.error_at(place, message))?;
                Ok(replace_namesake(self.generated(rows, generator, None, &[name], place)?))
            }
            Operation::Group { keys, aggregates } => self.step_group(rows, keys, *aggregates),
            Operation::Distinct => self.distinct(rows, place),
            Operation::Union(name) => {
                let (mut operands, other) = (vec![rows], self.table(name, place.at)?);
                self.add_operand(&mut operands, other, place)?;
                self.union(operands)
            }
            Operation::Sort(keys) => {
                let mut selection = Selection::of(&rows, place);
                for key in *keys {
                    let mut written = self.parse(key, &|parser| parser.parse_order_by_expr());
                    if let Some(expr) = bare_name(&rows, key) {
                        written = Ok(ast::OrderByExpr {
                            expr,
                            options: Default::default(),
                            with_fill: None,
                        });
                    }
                    let key = written?;
                    self.order([&key], Names::of(&rows.columns), &mut selection)?;
                }
                self.apply(rows.plan, selection)
            }
            Operation::Limit(text) => {
                let count = self.parse_expr(text)?;
                rows.plan = nodes::limit(rows.plan, 0, Some(self.row_count(&count, "the limit")?))?;
                Ok(rows)
            }
        }
    }

    /// Parses one of the step's texts, into which errors then point.
    fn parse<T>(&mut self, text: &'a Text, rule: &dyn Fn(&mut Parser) -> Parsed<T>) -> Result<T> {
        self.text = text;
        syntax::parse(text, rule).map_err(|mistake| {
            let cut_short = text.matches('(').count() > text.matches(')').count();
            let advice = if cut_short {
                "; inside [...] or {...}, an expression with a comma needs quotes"
            } else {
                ""
            };
            self.error(mistake.at, format!("{}{advice}", mistake.message))
        })
    }

    fn parse_expr(&mut self, text: &'a Text) -> Result<ast::Expr> {
        self.parse(text, &|parser| parser.parse_expr())
    }

    fn step_table(&mut self, table: &Table<'a>) -> Result<ResolvedPlan> {
        self.text = table.name;
        let mut rows = self.table(table.name, Location::empty())?;
        if let Some(alias) = table.alias {
            rows.columns.iter_mut().for_each(|column| column.qualifier = Some(alias.to_string()));
        }
        Ok(rows)
    }

    fn step_items(&mut self, rows: &ResolvedPlan, texts: &'a [Text]) -> Result<Selection<'a>> {
        let mut selection = Selection::default();
        for text in texts {
            let item = match bare_name(rows, text) {
                Some(expr) => SelectItem::UnnamedExpr(expr),
                None => self.parse(text, &syntax::select_item)?,
            };
            self.text = text;
            self.item(&item, Names::of(&rows.columns), &mut selection)?;
        }
        Ok(selection)
    }

    fn step_with(
        &mut self,
        rows: ResolvedPlan,
        name: &str,
        text: &'a Text,
    ) -> Result<ResolvedPlan> {
        let item = SelectItem::ExprWithAlias { expr: self.parse_expr(text)?, alias: name.into() };
        let mut selection = Selection::default();
        self.item(&item, Names::of(&rows.columns), &mut selection)?;
        if selection
            .items
            .iter()
            .any(|item| nodes::holds(&item.placed.value.expr, nodes::is_aggregate))
        {
            return Err(self
                .error_at(whole(text), "an aggregate needs OVER (...) here; or move it to `agg`"));
        }
        Ok(replace_namesake(self.with_items(rows, selection, whole(text))?))
    }

    fn step_group(
        &mut self,
        rows: ResolvedPlan,
        keys: &'a [Text],
        aggregates: Option<&'a IndexMap<String, Text>>,
    ) -> Result<ResolvedPlan> {
        let mut selection = self.step_items(&rows, keys)?;
        if let Some(first) = keys.first().filter(|_| !selection.explosions.is_empty()) {
            return Err(self.error_at(
                whole(first),
                "a key cannot be a generator; add an `explode` step before",
            ));
        }
        let mut grouping = Grouping::default();
        for item in &selection.items {
            self.text = item.placed.place.text;
            self.add_key(&mut grouping, item.placed.clone())?;
        }
        for (name, text) in aggregates.into_iter().flatten() {
            let (expr, earlier) = (self.parse_expr(text)?, selection.columns());
            let placed =
                self.placed_expr(&expr, Names { aliases: &earlier, ..Names::of(&rows.columns) })?;
            selection.items.push(Item::named(name, placed));
        }
        selection.grouping = Some(grouping);
        self.apply(rows.plan, selection)
    }

    fn step_join(
        &mut self,
        left: ResolvedPlan,
        join: &Join<'a>,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        let mut right = self.step_table(&join.table)?;
        let how = join.how.map_or("inner", |how| how.as_str());
        let Some((how, kind)) = JOIN_KINDS.into_iter().find(|(name, _)| same_name(name, how))
        else {
            let advice = suggest(how, JOIN_KINDS.map(|(name, _)| name));
            return Err(self.error_at(
                join.how.map_or(place, whole),
                format!("unknown kind of join `{how}`{advice}"),
            ));
        };
        if let Some(name) = join.hint {
            let advice = || suggest(name, hints::SPELLINGS.map(|(name, _)| name));
            let strategy = hints::strategy(name).ok_or_else(|| {
                self.error_at(whole(name), format!("unknown hint `{name}`{}", advice()))
            })?;
            right.plan =
                hint::attach(right.plan, strategy, join.table.alias.unwrap_or(join.table.name));
        }
        let condition = join.on.map(|text| self.parse_expr(text)).transpose()?;
        let matching = match (&condition, join.using) {
            (Some(condition), []) => Matching::On(condition),
            (None, []) if how == "cross" => Matching::Any,
            (None, []) => {
                return Err(
                    self.error_at(place, "a join needs `on` or `using`, or else `how: cross`")
                );
            }
            (None, names) => Matching::Using(
                names.iter().map(|name| (name.trim_matches('`').to_owned(), whole(name))).collect(),
            ),
            (Some(_), _) => return Err(self.error_at(place, "give `on` or `using`, not both")),
        };
        self.join(left, right, kind, matching, place)
    }
}

/// Moves the last column into the place of those that have its name.
fn replace_namesake(mut rows: ResolvedPlan) -> ResolvedPlan {
    if let Some(new) = rows.columns.pop() {
        let is_namesake =
            |column: &super::Column| !column.hidden && same_name(&column.name, &new.name);
        let position = rows.columns.iter().position(is_namesake).unwrap_or(rows.columns.len());
        rows.columns.retain(|column| !is_namesake(column));
        rows.columns.insert(position, new);
    }
    rows
}

/// The column, if the text is just its name. Parsed, `Zip Code` would be the column Zip, renamed.
fn bare_name(rows: &ResolvedPlan, text: &str) -> Option<ast::Expr> {
    rows.visible()
        .any(|column| same_name(&column.name, text))
        .then(|| ast::Expr::Identifier(text.into()))
}
