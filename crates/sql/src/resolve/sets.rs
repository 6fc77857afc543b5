//! UNION, INTERSECT and EXCEPT.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::functions_aggregate::sum::sum;
use datafusion::functions_nested::range::range;
use datafusion::logical_expr::{ident, lit, when};
use datafusion::sql::sqlparser::ast::{SetExpr, SetOperator, SetQuantifier};
use lacrime_types::{self as types, Typed};

use super::group::Grouping;
use super::{Column, Place, Placed, ResolvedPlan, Resolver, nodes};
use crate::syntax::query_start;

fn types_of(rows: &ResolvedPlan) -> Vec<DataType> {
    rows.visible().map(|column| column.value.data_type.clone()).collect()
}

impl<'a> Resolver<'a> {
    pub(super) fn set_operations(&mut self, mut body: &SetExpr) -> Result<ResolvedPlan> {
        let mut operations = Vec::new();
        while let SetExpr::SetOperation { left, op, set_quantifier, right } = body {
            operations.push((op, set_quantifier, right));
            body = left;
        }
        // The operands of a run of unions, which become one operator.
        let mut operands = vec![self.body(body)?];
        let mut operations = operations.into_iter().rev().peekable();
        while let Some((operator, quantifier, right)) = operations.next() {
            let place = self.place(query_start(right));
            let all = match quantifier {
                SetQuantifier::All => true,
                SetQuantifier::Distinct | SetQuantifier::None => false,
                other => return Err(self.unsupported(place.at, other)),
            };
            let right = self.body(right)?;
            self.count_operators(1, place.at)?;
            self.add_operand(&mut operands, right, place)?;
            if *operator != SetOperator::Union {
                let right = operands.split_off(operands.len() - 1).remove(0);
                let left = self.union(operands)?;
                operands = vec![self.compare_sets(
                    left,
                    right,
                    *operator == SetOperator::Intersect,
                    all,
                    place,
                )?];
            } else if !all
                && operations.peek().is_none_or(|next| (next.0, next.1) != (operator, quantifier))
            {
                let union = self.union(operands)?;
                operands = vec![self.distinct(union, place)?];
            }
        }
        self.union(operands)
    }

    /// Widens all operands to the types that they have in common.
    pub(super) fn add_operand(
        &mut self,
        operands: &mut Vec<ResolvedPlan>,
        next: ResolvedPlan,
        place: Place,
    ) -> Result<()> {
        let (left, right) = (types_of(&operands[0]), types_of(&next));
        if left.len() != right.len() {
            return Err(self.error_at(
                place,
                format!("this side has {} columns, but the other has {}", right.len(), left.len()),
            ));
        }
        let mut common = Vec::new();
        for (pair, number) in left.iter().cloned().zip(right).map(<[DataType; 2]>::from).zip(1..) {
            let mismatch = || {
                self.error_at(
                    place,
                    format!("in column {number}, {}", types::no_common_type(&pair)),
                )
            };
            common.push(types::common_type(&pair).ok_or_else(mismatch)?);
        }
        operands.push(next);
        let changed = if left == common { operands.len() - 1 } else { 0 };
        for rows in &mut operands[changed..] {
            rows.columns.retain(|column| !column.hidden);
            for (column, to) in rows.columns.iter_mut().zip(&common) {
                let value = types::cast(column.value.clone(), to, self.zone)
                    .map_err(|message| self.error_at(place, message))?;
                (rows.plan, column.value) =
                    self.compute(std::mem::take(&mut rows.plan), &column.name, value)?;
            }
        }
        Ok(())
    }

    /// Appends operands whose types agree. The first one names the columns.
    pub(super) fn union(&mut self, mut operands: Vec<ResolvedPlan>) -> Result<ResolvedPlan> {
        if operands.len() == 1 {
            return Ok(operands.remove(0));
        }
        let (mut names, mut columns) = (Vec::new(), Vec::new());
        for column in operands[0].visible() {
            let name = self.fresh(&column.name);
            columns.push(Column {
                value: Typed::new(ident(&name), column.value.data_type.clone()),
                ..column.clone()
            });
            names.push(name);
        }
        let mut inputs = Vec::new();
        for rows in operands {
            let exprs = rows
                .visible()
                .zip(&names)
                .map(|(column, name)| column.value.expr.clone().alias(name))
                .collect();
            inputs.push(nodes::project(rows.plan, exprs)?);
        }
        Ok(ResolvedPlan { plan: nodes::union(inputs)?, columns })
    }

    /// Counts how often each row is on each side. Unlike a join, a grouping takes nulls as equal.
    pub(super) fn compare_sets(
        &mut self,
        left: ResolvedPlan,
        right: ResolvedPlan,
        intersect: bool,
        all: bool,
        place: Place<'a>,
    ) -> Result<ResolvedPlan> {
        let mut sides = vec![left, right];
        for (rows, marks) in sides.iter_mut().zip([[1_i64, 0], [0, 1]]) {
            for (name, mark) in ["in_left", "in_right"].into_iter().zip(marks) {
                let (plan, value) =
                    self.compute(std::mem::take(&mut rows.plan), name, Typed::constant(mark))?;
                rows.plan = plan;
                rows.columns.push(Column::new(name, value));
            }
        }
        let ResolvedPlan { plan, mut columns } = self.union(sides)?;
        let marks = columns.split_off(columns.len() - 2);
        let mut values: Vec<Placed> =
            columns.iter().map(|column| Placed { value: column.value.clone(), place }).collect();
        let mut grouping = Grouping::default();
        for value in &values {
            self.add_key(&mut grouping, value.clone())?;
        }
        values.extend(marks.into_iter().map(|mark| Placed {
            value: Typed::new(sum(mark.value.expr), DataType::Int64),
            place,
        }));
        let plan = self.aggregate(plan, grouping, &mut values.iter_mut().collect::<Vec<_>>())?;
        let [left, right] = [0, 1].map(|side| values[columns.len() + side].value.expr.clone());
        columns.iter_mut().zip(values).for_each(|(column, placed)| column.value = placed.value);
        let plan = match (intersect, all) {
            (true, false) => nodes::filter(plan, vec![left.gt(lit(0_i64)), right.gt(lit(0_i64))])?,
            (false, false) => nodes::filter(plan, vec![right.eq(lit(0_i64))])?,
            (_, true) => {
                let copies = if intersect {
                    when(left.clone().lt(right.clone()), left).otherwise(right)?
                } else {
                    left - right
                };
                nodes::explode(
                    plan,
                    range(lit(0_i64), copies, lit(1_i64)),
                    &self.fresh("copy"),
                    false,
                )?
            }
        };
        Ok(ResolvedPlan { plan, columns })
    }
}
