//! The steps that aggregate and reshape: `groupBy`, `rollup`, `cube`, `pivot` and `unpivot`.

use anyhow::Result;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, Operator};
use datafusion::sql::sqlparser::ast::{self, Ident};
use lacrime_base::invalid;
use lacrime_types::{self as types, Typed};

use super::lineage::Input;
use super::lower::Lowering;
use super::{Frame, Kind, Steps, Term, headings};
use crate::resolve::group::{self, Grouping};
use crate::resolve::select::{Item, Selection};
use crate::resolve::{Placed, nodes};

#[derive(Clone)]
pub struct Grouped {
    pub keys: Vec<Term>,
    pub by: GroupBy,
    pub aggregates: Vec<Term>,
}

#[derive(Clone)]
pub enum GroupBy {
    Keys,
    Rollup,
    Cube,
    Sets(Vec<Vec<Term>>),
    /// Each of the values of `column` gets a column for each aggregate.
    Pivot {
        column: Term,
        values: Vec<ScalarValue>,
    },
}

impl Steps<'_> {
    /// The result has the keys, and then the aggregates.
    pub fn aggregate(&mut self, frame: &Frame, grouped: &Grouped) -> Result<Frame> {
        let place = self.place();
        let (mut lowering, mut selection) =
            (Lowering::of(&mut self.sql, frame), Selection::default());
        grouped.keys.iter().try_for_each(|key| lowering.select(key, &mut selection))?;
        if !selection.explosions.is_empty() {
            return Err(invalid!("rows cannot be grouped by a generator; select it first"));
        }
        let (mut grouping, mut positions) = (Grouping::default(), Vec::new());
        for item in &selection.items {
            positions.push(vec![lowering.sql.add_key(&mut grouping, item.placed.clone())?]);
        }
        let keys: Vec<Typed> =
            selection.items.iter().map(|item| item.placed.value.clone()).collect();
        grouping.sets = match &grouped.by {
            GroupBy::Keys | GroupBy::Pivot { .. } => None,
            GroupBy::Rollup => Some(group::rollup(&positions)),
            GroupBy::Cube => Some(group::cube(&positions)),
            GroupBy::Sets(sets) => {
                let mut position = |term: &Term| {
                    let value = lowering.value(term)?.0;
                    lowering.sql.add_key(&mut grouping, Placed { value, place })
                };
                let sets = sets.iter().map(|set| set.iter().map(&mut position).collect());
                Some(sets.collect::<Result<_>>()?)
            }
        };
        if grouping
            .sets
            .as_ref()
            .is_some_and(|sets| sets.len() > group::MAX_SETS || keys.len() > 63)
        {
            return Err(invalid!(
                "there can be at most {} grouping sets, of 63 keys",
                group::MAX_SETS
            ));
        }
        let rows = if let GroupBy::Pivot { column, values } = &grouped.by {
            let cells = lowering.pivot_cells(column, values)?;
            let calls = grouped.aggregates.iter().map(|call| lowering.value(call));
            let calls = calls.collect::<Result<Vec<_>>>()?;
            self.sql.pivoted(frame.0.rows.plan.clone(), selection.items, &calls, &cells, place)?
        } else {
            grouped.aggregates.iter().try_for_each(|call| lowering.select(call, &mut selection))?;
            selection.grouping = Some(grouping);
            self.sql.apply(frame.0.rows.plan.clone(), selection)?
        };
        let mut input = Input::of(frame);
        let results = keys.into_iter().zip(&rows.columns).zip(&grouped.keys);
        input.renamed = results
            .filter(|(_, term)| matches!(term, Term::Column { .. }))
            .map(|((key, result), _)| (key.expr, result.value.expr.clone()))
            .collect();
        self.finish(rows, vec![input], Kind::Aggregate(grouped.clone()))
    }

    /// A filter or a sort right after an aggregation may hold aggregates of its own. Gives the
    /// aggregation with those terms as further columns, and the terms to use in their place.
    pub(super) fn with_more_aggregates(
        &mut self,
        frame: &Frame,
        terms: &[&Term],
    ) -> Result<Option<(Frame, Vec<Term>)>> {
        let mut step = frame;
        while let (Kind::Same, [input]) = (&step.0.kind, step.0.inputs.as_slice()) {
            step = &input.frame;
        }
        let Kind::Aggregate(grouped) = &step.0.kind else { return Ok(None) };
        if matches!(grouped.by, GroupBy::Pivot { .. }) {
            return Ok(None);
        }
        let (mut wider, mut replaced) = (grouped.clone(), Vec::new());
        for term in terms {
            let value = Lowering::of(&mut self.sql, frame).value(term);
            if value.is_ok_and(|(value, _)| !nodes::holds(&value.expr, nodes::is_aggregate)) {
                replaced.push((*term).clone());
                continue;
            }
            replaced.push(Term::Position(
                frame.width() + wider.aggregates.len() - grouped.aggregates.len(),
            ));
            wider.aggregates.push((*term).clone().alias("\0extra"));
        }
        if wider.aggregates.len() == grouped.aggregates.len() {
            return Ok(None);
        }
        // If this fails too, the step's own error says more about the term.
        let aggregated = self.aggregate(&step.0.inputs[0].frame, &wider).ok();
        let ids = std::iter::successors(Some(frame), |each| {
            each.0.inputs.first().map(|input| &input.frame)
        });
        let id =
            ids.take_while(|each| matches!(each.0.kind, Kind::Same)).find_map(|each| each.0.id);
        Ok(aggregated.map(|wider| (id.map_or(wider.clone(), |id| wider.with_id(id)), replaced)))
    }

    /// Without `values`, every column that is not among `ids` is turned into rows.
    pub fn unpivot(
        &mut self,
        frame: &Frame,
        ids: &[Term],
        values: Option<&[Term]>,
        (name_column, value_column): (&str, &str),
    ) -> Result<Frame> {
        let place = self.place();
        let mut lowering = Lowering::of(&mut self.sql, frame);
        let (mut kept, mut turned) = (Selection::default(), Selection::default());
        ids.iter().try_for_each(|term| lowering.select(term, &mut kept))?;
        for term in values.unwrap_or_default() {
            lowering.select(term, &mut turned)?;
        }
        if values.is_none() {
            let is_id = |value: &Typed| kept.items.iter().any(|id| id.placed.value == *value);
            let others = frame.0.rows.visible().filter(|column| !is_id(&column.value));
            turned.items = others.map(|column| Item::of(column, place)).collect();
        }
        if turned.items.is_empty() {
            return Err(invalid!("unpivot needs at least one column of values"));
        }
        // A column may be both an id and a value, so the values get names of their own.
        let mut sources = Vec::new();
        for (number, item) in turned.items.into_iter().enumerate() {
            let own = format!("\0{number}");
            kept.items.push(Item::named(&own, item.placed));
            let expr = ast::Expr::Identifier(Ident::new(own));
            sources.push(ast::ExprWithAlias { expr, alias: Some(Ident::new(item.name)) });
        }
        let rows = self.sql.apply(frame.0.rows.plan.clone(), kept)?;
        let target = [ast::Expr::Identifier(Ident::new(value_column))];
        let rows =
            self.sql.unpivot(rows, &target, &Ident::new(name_column), &sources, true, place)?;
        self.finish(rows, vec![Input::of(frame)], Kind::Other)
    }
}

impl Lowering<'_, '_> {
    /// For each value, its heading and the test for its rows.
    fn pivot_cells(
        &mut self,
        column: &Term,
        values: &[ScalarValue],
    ) -> Result<Vec<(String, Expr)>> {
        let (column, zone) = (self.value(column)?.0, self.sql.zone);
        let cell = |value: &ScalarValue| {
            let heading = headings::as_text(value, zone).unwrap_or_else(|| "null".to_owned());
            let value = types::cast(Typed::constant(value.clone()), &column.data_type, zone)?;
            Ok((
                heading,
                types::compare(Operator::IsNotDistinctFrom, column.clone(), value, zone)?.expr,
            ))
        };
        values
            .iter()
            .map(cell)
            .collect::<Result<_, String>>()
            .map_err(|message| invalid!("{message}"))
    }
}
