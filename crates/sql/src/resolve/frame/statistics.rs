//! `describe`, `summary` and `DataFrame.stat`, as aggregations.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::JoinType;
use lacrime_base::invalid;
use lacrime_types::type_name;

use super::{Frame, GroupBy, Grouped, JoinKeys, Steps, Term};

/// None if there is no statistic of this name.
fn statistic(name: &str, column: Term, data_type: &DataType) -> Option<Term> {
    let number = if *data_type == DataType::Utf8 {
        column.clone().cast(DataType::Float64)
    } else {
        column.clone()
    };
    Some(match name.to_lowercase().as_str() {
        name @ ("count" | "min" | "max" | "approx_count_distinct") => Term::call(name, [column]),
        "count_distinct" => {
            Term::Call { name: "count".to_owned(), args: vec![column], distinct: true }
        }
        "mean" => Term::call("avg", [number]),
        "stddev" => Term::call("stddev_samp", [number]),
        other => {
            let percent = other.strip_suffix('%')?.parse::<f64>().ok();
            let percent = percent.filter(|percent| (0.0..=100.0).contains(percent))?;
            Term::call("percentile_approx", [number, Term::literal(percent / 100.0)])
        }
    })
}

impl Steps<'_> {
    /// A row for each statistic, and a column of text for each column of numbers or text.
    pub fn summary(&mut self, frame: &Frame, statistics: &[&str]) -> Result<Frame> {
        let (names, types) = (frame.names(), frame.types());
        let is_described = |at: &usize| types[*at].is_numeric() || types[*at] == DataType::Utf8;
        let described: Vec<usize> = (0..names.len()).filter(is_described).collect();
        let (mut aggregates, mut cells) =
            (Vec::new(), vec![Term::literal(statistics.len() as i32)]);
        for name in statistics {
            cells.push(Term::literal(*name));
            for position in &described {
                let term = statistic(name, Term::Position(*position), &types[*position])
                    .ok_or_else(|| {
                        invalid!(
                            "unknown statistic `{name}`; the choices are count, count_distinct, \
                         approx_count_distinct, mean, stddev, min, max and percentiles such as 25%"
                        )
                    })?;
                cells.push(Term::Position(aggregates.len()));
                aggregates.push(term.cast(DataType::Utf8));
            }
        }
        let totals =
            if aggregates.is_empty() { self.one_row()? } else { self.select(frame, &aggregates)? };
        let headings = described.iter().map(|position| names[*position].clone());
        let names = ["summary".to_owned()].into_iter().chain(headings).collect();
        self.select(&totals, &[Term::Alias { term: Box::new(Term::call("stack", cells)), names }])
    }

    /// One row with Pearson's correlation. As in Spark, a null counts as 0.
    pub fn correlation(&mut self, frame: &Frame, names: [&str; 2]) -> Result<Frame> {
        let [x, y] = self.numbers_or_zero(frame, names)?;
        let is_constant = |term: &Term| {
            Term::call("==", [Term::call("var_pop", [term.clone()]), Term::literal(0.0)])
        };
        let undefined = Term::call("or", [is_constant(&x), is_constant(&y)]);
        let defined = Term::call(
            "when",
            [undefined, Term::Literal(ScalarValue::Null), Term::call("corr", [x, y])],
        );
        self.select(
            frame,
            &[Term::call("coalesce", [defined, Term::literal(f64::NAN)]).alias("corr")],
        )
    }

    /// One row with the sample covariance. As in Spark, a null counts as 0.
    pub fn covariance(&mut self, frame: &Frame, names: [&str; 2]) -> Result<Frame> {
        let covariance = Term::call("covar_samp", self.numbers_or_zero(frame, names)?);
        self.select(frame, &[Term::call("coalesce", [covariance, Term::literal(0.0)]).alias("cov")])
    }

    /// One row with an array of quantiles for each column. Nulls and NaNs are left out.
    pub fn quantiles(
        &mut self,
        frame: &Frame,
        names: &[String],
        probabilities: &[f64],
        relative_error: f64,
    ) -> Result<Frame> {
        if relative_error.is_nan() || relative_error < 0.0 {
            return Err(invalid!("the relative error cannot be negative"));
        }
        let accuracy = Term::literal((1.0 / relative_error).ceil().clamp(10_000.0, 2e9) as i32);
        let wanted = Term::call("array", probabilities.iter().map(|each| Term::literal(*each)));
        let mut arrays = Vec::new();
        for name in names {
            let number =
                Term::call("nanvl", [self.number(frame, name)?, Term::Literal(ScalarValue::Null)]);
            let found = Term::call("percentile_approx", [number, wanted.clone(), accuracy.clone()]);
            arrays.push(Term::call("coalesce", [found, Term::call("array", [])]));
        }
        self.select(frame, &[Term::call("array", arrays).alias("approx_quantile")])
    }

    /// One row with, for each column, the values that make up at least `support` of the rows.
    pub fn frequent_items(
        &mut self,
        frame: &Frame,
        names: &[String],
        support: f64,
    ) -> Result<Frame> {
        if !(1e-4..=1.0).contains(&support) {
            return Err(invalid!("the support must be from 0.0001 to 1, not {support}"));
        }
        let count = Term::call("count", [Term::literal(1)]);
        let (total, mut result) =
            (self.select(frame, std::slice::from_ref(&count))?, self.one_row()?);
        for name in names {
            let grouped = Grouped {
                keys: vec![Term::column(name)],
                by: GroupBy::Keys,
                aggregates: vec![count.clone()],
            };
            let counts = self.aggregate(frame, &grouped)?;
            let counts = self.join(&counts, &total, JoinType::Inner, &JoinKeys::None)?;
            let least = Term::call("*", [Term::Position(2), Term::literal(support)]);
            let frequent = self.filter(&counts, &Term::call(">=", [Term::Position(1), least]))?;
            let items =
                Term::call("collect_list", [Term::Position(0)]).alias(&format!("{name}_freqItems"));
            let items = self.select(&frequent, &[items])?;
            result = self.join(&result, &items, JoinType::Inner, &JoinKeys::None)?;
        }
        Ok(result)
    }

    fn numbers_or_zero(&mut self, frame: &Frame, names: [&str; 2]) -> Result<[Term; 2]> {
        let numbers = [self.number(frame, names[0])?, self.number(frame, names[1])?];
        Ok(numbers.map(|number| Term::call("coalesce", [number, Term::literal(0.0)])))
    }

    fn number(&mut self, frame: &Frame, name: &str) -> Result<Term> {
        match self.select(frame, &[Term::column(name)])?.types().as_slice() {
            [found] if !found.is_numeric() => Err(invalid!(
                "the column `{name}` must hold numbers, but it is {}; cast it",
                type_name(found)
            )),
            _ => Ok(Term::column(name).cast(DataType::Float64)),
        }
    }
}
