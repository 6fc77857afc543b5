//! Computes an aggregate over small groups first, and then over the results of those.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Column, DFSchema, Result};
use datafusion::functions_aggregate::{count::count_udaf, sum::sum_udaf};
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{
    AggregateUDF, Expr, ExprSchemable, LogicalPlan, Projection, cast, ident, lit, try_cast, when,
};

use super::{Call, aggregate, exprs};

/// Aggregates that give the same result over the results of parts as over all the rows.
const SELF_MERGING: &[&str] = &[
    "min",
    "max",
    "spark_min_double",
    "spark_max_double",
    "bool_and",
    "bool_or",
    "bit_and",
    "bit_or",
    "bit_xor",
];

#[derive(Default)]
pub struct TwoSteps {
    /// The calls over the small groups, and the columns that they give.
    pub first: Vec<Expr>,
    pub partial_columns: Vec<Column>,
    second: Vec<Expr>,
    /// What each original call gives, in terms of the second step's columns.
    results: Vec<Expr>,
}

impl TwoSteps {
    pub fn can_split(call: &Call) -> bool {
        let name = call.function.func.name();
        !call.function.params.distinct
            && (SELF_MERGING.contains(&name) || ["count", "sum", "avg"].contains(&name))
    }

    /// [`TwoSteps::can_split`] must hold for the call. `input` has the columns that it reads.
    pub fn split(&mut self, call: &Call, input: &DFSchema) -> Result<()> {
        let function = Arc::clone(&call.function.func);
        let result = match function.name() {
            "count" => {
                let total = self.add_part(call, function, sum_udaf());
                when(total.clone().is_null(), lit(0_i64)).otherwise(total)?
            }
            // A sum of decimal sums would have more digits.
            "sum" => {
                let data_type = Expr::AggregateFunction(call.function.clone()).get_type(input)?;
                try_cast(self.add_part(call, function, sum_udaf()), data_type)
            }
            // The resolver calls `avg` only for doubles.
            "avg" => {
                let total = self.add_part(call, sum_udaf(), sum_udaf());
                total / cast(self.add_part(call, count_udaf(), sum_udaf()), DataType::Float64)
            }
            _ => self.add_part(call, Arc::clone(&function), function),
        };
        self.results.push(result.alias(&call.name));
        Ok(())
    }

    fn add_part(
        &mut self,
        call: &Call,
        first: Arc<AggregateUDF>,
        second: Arc<AggregateUDF>,
    ) -> Expr {
        let part =
            self.add_first(AggregateFunction { func: first, ..call.function.clone() }, &call.name);
        let whole = format!("{}_whole{}", call.name, self.second.len());
        self.second.push(second.call(vec![part]).alias(&whole));
        ident(whole)
    }

    pub fn add_first(&mut self, function: AggregateFunction, stem: &str) -> Expr {
        let part = format!("{stem}_part{}", self.first.len());
        self.first.push(Expr::AggregateFunction(function).alias(&part));
        self.partial_columns.push(Column::new_unqualified(&part));
        ident(part)
    }

    /// Adds a call that needs no more than the second step, with `otherwise` in place of a null.
    pub fn add_second(&mut self, call: Expr, name: &str, otherwise: Option<Expr>) -> Result<()> {
        let whole = format!("{name}_whole{}", self.second.len());
        self.second.push(call.alias(&whole));
        let result = match otherwise {
            Some(otherwise) => when(ident(&whole).is_null(), otherwise).otherwise(ident(whole))?,
            None => ident(whole),
        };
        self.results.push(result.alias(name));
        Ok(())
    }

    /// The second step, which gives the keys and then the results.
    pub fn finish(self, input: LogicalPlan, keys: &[Column]) -> Result<LogicalPlan> {
        project(aggregate(input, keys, self.second)?, [exprs(keys), self.results].concat())
    }
}

pub fn project(input: LogicalPlan, exprs: Vec<Expr>) -> Result<LogicalPlan> {
    Projection::try_new(exprs, input.into()).map(LogicalPlan::Projection)
}
