//! The steps that keep some of the rows.

use anyhow::Result;
use datafusion::logical_expr::LogicalPlan;
use lacrime_base::invalid;

use super::columns::unknown_column;
use super::lineage::Input;
use super::lower::Lowering;
use super::{Frame, GroupBy, Grouped, Kind, Steps, Term};
use crate::resolve::{ResolvedPlan, nodes, same_name};

impl Steps<'_> {
    pub fn filter(&mut self, frame: &Frame, condition: &Term) -> Result<Frame> {
        if let Some((wider, terms)) = self.with_more_aggregates(frame, &[condition])? {
            let kept = self.filter(&wider, &terms[0])?;
            return self.narrowed_to(frame, &kept);
        }
        let mut lowering = Lowering::of(&mut self.sql, frame);
        lowering.widened = Some(frame.0.rows.plan.clone());
        let condition = lowering.lower(condition)?.expr;
        let Lowering { columns, widened, .. } = lowering;
        let input = ResolvedPlan { plan: widened.unwrap_or_default(), columns };
        let plan = self.sql.filter(input, &condition, "a filter")?.plan;
        self.same_columns(frame, plan)
    }

    pub fn limit(&mut self, frame: &Frame, skip: usize, count: Option<usize>) -> Result<Frame> {
        let plan = nodes::limit(self.rows_of(frame).plan, skip, count)?;
        self.same_columns(frame, plan)
    }

    pub fn distinct(&mut self, frame: &Frame) -> Result<Frame> {
        let (rows, place) = (self.rows_of(frame), self.place());
        let rows = self.sql.distinct(rows, place)?;
        let input = Input::by_position(frame, &rows);
        self.finish(rows, vec![input], Kind::Other)
    }

    /// Keeps the first row of those that agree in the named columns.
    pub fn drop_duplicates(&mut self, frame: &Frame, keys: &[String]) -> Result<Frame> {
        let names = frame.names();
        if let Some(key) = keys.iter().find(|key| !names.iter().any(|name| same_name(name, key))) {
            return Err(unknown_column(key, &names));
        }
        let is_key = |position: &usize| keys.iter().any(|key| same_name(key, &names[*position]));
        let (keys, others): (Vec<usize>, Vec<usize>) = (0..names.len()).partition(is_key);
        if keys.is_empty() {
            return self.limit(frame, 0, Some(1));
        }
        let grouped = Grouped {
            keys: keys.iter().copied().map(Term::Position).collect(),
            by: GroupBy::Keys,
            aggregates: others
                .iter()
                .map(|at| Term::call("first", [Term::Position(*at)]))
                .collect(),
        };
        let firsts = self.aggregate(frame, &grouped)?;
        let mut rows = ResolvedPlan {
            plan: firsts.0.rows.plan.clone(),
            columns: frame.0.rows.visible().cloned().collect(),
        };
        for (position, column) in keys.iter().chain(&others).zip(&firsts.0.rows.columns) {
            rows.columns[*position].value = column.value.clone();
        }
        let input = Input::by_position(frame, &rows);
        self.finish(rows, vec![input], Kind::Other)
    }

    /// Keeps the rows whose random number, from 0 to 1, is from `low` up to `high`.
    pub fn sample(&mut self, frame: &Frame, low: f64, high: f64, seed: i64) -> Result<Frame> {
        // The bounds of `randomSplit` are sums, which may be a rounding error off.
        if !(-1e-6..=1.0 + 1e-6).contains(&(high - low)) {
            return Err(invalid!(
                "the fraction of a sample must be from 0 to 1, not {}",
                high - low
            ));
        }
        let (drawn, number) = self.with_random_number(frame, seed)?;
        let above = Term::call(">=", [number.clone(), Term::literal(low)]);
        let below = Term::call("<", [number, Term::literal(high)]);
        let kept = self.filter(&drawn, &Term::call("and", [above, below]))?;
        self.narrowed_to(frame, &kept)
    }

    /// Repeats each row a number of times that has a Poisson distribution with this mean.
    pub fn sample_with_replacement(
        &mut self,
        frame: &Frame,
        mean: f64,
        seed: i64,
    ) -> Result<Frame> {
        if !(0.0..=100.0).contains(&mean) {
            return Err(invalid!(
                "the fraction of a sample with replacement must be from 0 to 100, not {mean}"
            ));
        }
        let (drawn, number) = self.with_random_number(frame, seed)?;
        let (mut branches, mut chance, mut total, mut copies) = (Vec::new(), (-mean).exp(), 0.0, 0);
        while total < 1.0 - 1e-12 && copies < 300 {
            total += chance;
            branches.extend([
                Term::call("<", [number.clone(), Term::literal(total)]),
                Term::literal(copies),
            ]);
            copies += 1;
            chance *= mean / f64::from(copies);
        }
        let count = Term::call("when", branches.into_iter().chain([Term::literal(copies)]));
        let repeats =
            Term::call("explode", [Term::call("array_repeat", [Term::literal(0), count])]);
        let repeated = self.select(&drawn, &[Term::Star { prefix: None, frame: None }, repeats])?;
        self.narrowed_to(frame, &repeated)
    }

    /// Samples the rows of each value of `stratum` with a fraction of its own, and drops the rest.
    pub fn sample_by(
        &mut self,
        frame: &Frame,
        stratum: &Term,
        fractions: &[(Term, f64)],
        seed: i64,
    ) -> Result<Frame> {
        if let Some((_, wrong)) = fractions.iter().find(|(_, each)| !(0.0..=1.0).contains(each)) {
            return Err(invalid!("the fraction of a sample must be from 0 to 1, not {wrong}"));
        }
        let (drawn, number) = self.with_random_number(frame, seed)?;
        let tests = fractions.iter().map(|(value, fraction)| {
            let is_stratum = Term::call("<=>", [stratum.clone(), value.clone()]);
            Term::call(
                "and",
                [is_stratum, Term::call("<", [number.clone(), Term::literal(*fraction)])],
            )
        });
        let kept = Term::balanced("or", tests.collect()).unwrap_or(Term::literal(false));
        let kept = self.filter(&drawn, &kept)?;
        self.narrowed_to(frame, &kept)
    }

    fn with_random_number(&mut self, frame: &Frame, seed: i64) -> Result<(Frame, Term)> {
        let number = Term::call("rand", [Term::literal(seed)]);
        let drawn = self.select(frame, &[Term::Star { prefix: None, frame: None }, number])?;
        Ok((drawn, Term::Position(frame.width())))
    }

    /// The result of a step that changes only the rows.
    pub(super) fn same_columns(&mut self, frame: &Frame, plan: LogicalPlan) -> Result<Frame> {
        let rows = ResolvedPlan { plan, columns: self.rows_of(frame).columns };
        self.finish(rows, vec![Input::of(frame)], Kind::Narrow)
    }

    /// Drops the working columns that `wider` has after those of `frame`.
    pub(super) fn narrowed_to(&mut self, frame: &Frame, wider: &Frame) -> Result<Frame> {
        let mut rows = self.rows_of(wider);
        rows.columns = rows.visible().take(frame.width()).cloned().collect();
        let input = Input::by_position(frame, &rows);
        self.finish(rows, vec![input], Kind::Narrow)
    }
}
