//! `DataFrame.na`: dropping, filling and replacing values.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use lacrime_base::invalid;

use super::{Frame, Steps, Term};

/// A number goes only into columns of numbers, text into text and a boolean into booleans.
fn is_same_family(value: &DataType, column: &DataType) -> bool {
    value == column || value.is_numeric() && column.is_numeric()
}

impl Steps<'_> {
    /// Keeps the rows with at least `least` values, or else all of them, that are neither null nor
    /// NaN. No names stand for all columns.
    pub fn drop_missing(
        &mut self,
        frame: &Frame,
        names: &[String],
        least: Option<i32>,
    ) -> Result<Frame> {
        let terms: Vec<Term> = match names {
            [] => (0..frame.width()).map(Term::Position).collect(),
            _ => names.iter().map(|name| Term::column(name)).collect(),
        };
        let types = self.select(frame, &terms)?.types();
        let tests = terms.into_iter().zip(types).map(|(term, data_type)| {
            let is_there = Term::call("isnotnull", [term.clone()]);
            if !data_type.is_floating() {
                return is_there;
            }
            Term::call("and", [is_there, Term::call("not", [Term::call("isnan", [term])])])
        });
        let condition = match least {
            None => Term::balanced("and", tests.collect()).unwrap_or(Term::literal(true)),
            Some(least) => {
                let counts = tests.map(|test| test.cast(DataType::Int32)).collect();
                let count = Term::balanced("+", counts).unwrap_or(Term::literal(0));
                Term::call(">=", [count, Term::literal(least)])
            }
        };
        self.filter(frame, &condition)
    }

    /// One value fills those of the columns that are of its kind. Several values each fill the
    /// column named at their position, whatever its type.
    pub fn fill_missing(
        &mut self,
        frame: &Frame,
        names: &[String],
        values: &[ScalarValue],
    ) -> Result<Frame> {
        if values.len() != 1 && values.len() != names.len() {
            return Err(invalid!("fillna needs one value, or one for each column"));
        }
        let positions = self.named_or_all(frame, names)?;
        self.rewrite_columns(frame, |position, data_type| {
            let named = positions.iter().position(|each| *each == position)?;
            let value = match values {
                [only] => Some(only).filter(|only| is_same_family(&only.data_type(), data_type))?,
                _ => &values[named],
            };
            let mut column = Term::Position(position);
            if data_type.is_floating() {
                column = Term::call(
                    "nanvl",
                    [column, Term::Literal(ScalarValue::Null).cast(data_type.clone())],
                );
            }
            Some(Term::call(
                "coalesce",
                [column, Term::Literal(value.clone()).cast(data_type.clone())],
            ))
        })
    }

    /// Replaces each first value of a pair by the second, in the columns that are of its kind.
    pub fn replace_values(
        &mut self,
        frame: &Frame,
        names: &[String],
        pairs: &[(ScalarValue, ScalarValue)],
    ) -> Result<Frame> {
        let positions = self.named_or_all(frame, names)?;
        self.rewrite_columns(frame, |position, data_type| {
            if !positions.contains(&position)
                || !is_same_family(&pairs.first()?.0.data_type(), data_type)
            {
                return None;
            }
            let branches = pairs.iter().flat_map(|(old, new)| {
                let test = Term::call("==", [Term::Position(position), Term::Literal(old.clone())]);
                [test, Term::Literal(new.clone()).cast(data_type.clone())]
            });
            Some(Term::call("when", branches.chain([Term::Position(position)])))
        })
    }

    fn named_or_all(&mut self, frame: &Frame, names: &[String]) -> Result<Vec<usize>> {
        match names {
            [] => Ok((0..frame.width()).collect()),
            [star] if star == "*" => Ok((0..frame.width()).collect()),
            _ => self.positions(frame, names),
        }
    }

    /// Keeps the columns for which `rewrite` has nothing.
    fn rewrite_columns(
        &mut self,
        frame: &Frame,
        rewrite: impl Fn(usize, &DataType) -> Option<Term>,
    ) -> Result<Frame> {
        let columns = frame.names().into_iter().zip(frame.types()).enumerate();
        let terms = columns.map(|(position, (name, data_type))| {
            rewrite(position, &data_type).map_or(Term::Position(position), |term| term.alias(&name))
        });
        self.select(frame, &terms.collect::<Vec<_>>())
    }
}
