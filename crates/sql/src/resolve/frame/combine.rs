//! The steps that make one frame of two: joins and set operations.

use anyhow::Result;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, JoinType, ident};
use lacrime_base::invalid;

use super::columns::unknown_column;
use super::lineage::Input;
use super::lower::Lowering;
use super::{Frame, Kind, Steps, Term};
use crate::resolve::join::Matching;
use crate::resolve::{ResolvedPlan, nodes, same_name, stem};

pub enum JoinKeys {
    None,
    On(Term),
    Using(Vec<String>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SetOperation {
    Union,
    Intersect,
    Except,
}

impl Steps<'_> {
    pub fn join(
        &mut self,
        left: &Frame,
        right: &Frame,
        kind: JoinType,
        keys: &JoinKeys,
    ) -> Result<Frame> {
        let (mut left_rows, place) = (self.rows_of(left), self.place());
        let (right_rows, right_input) = self.apart_from(right, &left_rows)?;
        let inputs = vec![Input::of(left), right_input];
        let condition;
        let matching = match keys {
            JoinKeys::None => Matching::Any,
            JoinKeys::Using(names) => {
                Matching::Using(names.iter().map(|name| (name.clone(), place)).collect())
            }
            JoinKeys::On(term) => {
                let both = [left_rows.columns.as_slice(), &right_rows.columns].concat();
                let mut lowering = Lowering::new(&mut self.sql, inputs.clone(), both);
                condition = lowering.lower(term)?.expr;
                left_rows.columns.extend(lowering.columns.drain(lowering.own..));
                Matching::On(&condition)
            }
        };
        let rows = self.sql.join(left_rows, right_rows, kind, matching, place)?;
        self.finish(rows, inputs, Kind::Other)
    }

    /// The frame's rows, with new internal names for the columns that `other` has too.
    fn apart_from(&mut self, frame: &Frame, other: &ResolvedPlan) -> Result<(ResolvedPlan, Input)> {
        let (mut rows, mut input) = (self.rows_of(frame), Input::of(frame));
        let mut exprs = Vec::new();
        for column in rows.plan.schema().columns() {
            if other.plan.schema().has_column(&column) {
                let name = self.sql.fresh(stem(&column.name));
                input.renamed.insert(Expr::Column(column.clone()), ident(&name));
                exprs.push(Expr::Column(column).alias(name));
            } else {
                exprs.push(Expr::Column(column));
            }
        }
        for column in &mut rows.columns {
            if let Some(new) = input.renamed.get(&column.value.expr) {
                column.value.expr = new.clone();
            }
        }
        rows.plan = nodes::project(rows.plan, exprs)?;
        Ok((rows, input))
    }

    /// Matches the columns by position. With `all`, duplicates are kept.
    pub fn set_operation(
        &mut self,
        left: &Frame,
        right: &Frame,
        operation: SetOperation,
        all: bool,
    ) -> Result<Frame> {
        let (mut operands, other, place) =
            (vec![self.rows_of(left)], self.rows_of(right), self.place());
        if left.width() != right.width() {
            return Err(invalid!(
                "the two DataFrames must have as many columns, but the first has {} and the second {}",
                left.width(),
                right.width()
            ));
        }
        self.sql.add_operand(&mut operands, other, place)?;
        let rows = match operation {
            SetOperation::Union if all => self.sql.union(operands)?,
            SetOperation::Union => {
                let union = self.sql.union(operands)?;
                self.sql.distinct(union, place)?
            }
            _ => {
                let (second, first) = (operands.remove(1), operands.remove(0));
                self.sql.compare_sets(
                    first,
                    second,
                    operation == SetOperation::Intersect,
                    all,
                    place,
                )?
            }
        };
        // The result's columns are those of the left side alone.
        let inputs = vec![Input::by_position(left, &rows), Input::without_columns(right)];
        self.finish(rows, inputs, Kind::Other)
    }

    /// With `fill`, a column that only one side has is null on the other.
    pub fn union_by_name(&mut self, left: &Frame, right: &Frame, fill: bool) -> Result<Frame> {
        let (left_names, right_names) = (left.names(), right.names());
        let position =
            |names: &[String], name: &str| names.iter().position(|each| same_name(each, name));
        for names in [&left_names, &right_names] {
            let repeated =
                names.iter().enumerate().find(|(at, name)| position(names, name) != Some(*at));
            if let Some((_, name)) = repeated {
                return Err(invalid!(
                    "two columns are called `{name}`, so they cannot be matched by name"
                ));
            }
        }
        let extra = right_names.iter().filter(|name| position(&left_names, name).is_none());
        let all: Vec<&String> = left_names.iter().chain(extra).collect();
        let mut arranged = |frame: &Frame, names: &[String]| {
            let terms = all.iter().map(|name| match position(names, name) {
                Some(position) => Ok(Term::Position(position)),
                None if fill => Ok(Term::Literal(ScalarValue::Null).alias(name)),
                None => Err(unknown_column(name, names).context(
                    "unionByName needs the same columns on both sides, or allowMissingColumns=True",
                )),
            });
            self.select(frame, &terms.collect::<Result<Vec<_>>>()?)
        };
        let (right, left) = (arranged(right, &right_names)?, arranged(left, &left_names)?);
        self.set_operation(&left, &right, SetOperation::Union, true)
    }
}
