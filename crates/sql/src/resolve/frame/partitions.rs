//! The steps that say how rows are spread over tasks, and join hints.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use lacrime_base::error::suggest;
use lacrime_base::invalid;
use lacrime_operator::{hint, route};

use super::lineage::Input;
use super::{Frame, Kind, SortTerm, Steps, Term, WindowSpec};
use crate::resolve::{hints, same_name};

const MAX_PARTITIONS: usize = 100_000;

impl Steps<'_> {
    /// Rows with equal keys meet in the partition that Spark would choose. Without keys, the rows
    /// are dealt out in turn.
    pub fn repartition(&mut self, frame: &Frame, count: usize, keys: &[Term]) -> Result<Frame> {
        let number = match keys {
            _ if count == 1 => Term::literal(0),
            [] => Term::call(
                "+",
                ["monotonically_increasing_id", "spark_partition_id"]
                    .map(|name| Term::call(name, [])),
            ),
            _ => Term::call("hash", keys.to_vec()),
        };
        self.route(frame, count, number)
    }

    /// Cuts the sorted rows into runs of about equal length. Equal keys stay together.
    pub fn repartition_by_range(
        &mut self,
        frame: &Frame,
        count: usize,
        keys: &[SortTerm],
    ) -> Result<Frame> {
        let window = WindowSpec { order_by: keys.to_vec(), ..WindowSpec::default() };
        let rank = Term::Window { function: Box::new(Term::call("rank", [])), window };
        let all = Box::new(Term::call("count", [Term::literal(1)]));
        let total = Term::Window { function: all, window: WindowSpec::default() };
        let before = Term::call("-", [rank, Term::literal(1_i64)]);
        let scaled = Term::call("*", [before, Term::literal(count as i64)]);
        self.route(frame, count, Term::call("floor", [Term::call("/", [scaled, total])]))
    }

    /// Sends each row to the partition `number`, taken modulo `count`.
    pub fn route(&mut self, frame: &Frame, count: usize, number: Term) -> Result<Frame> {
        if !(1..=MAX_PARTITIONS).contains(&count) {
            return Err(invalid!("the number of partitions must be from 1 to {MAX_PARTITIONS}"));
        }
        let target = Term::call("pmod", [number, Term::literal(count as i32)])
            .cast(DataType::Int32)
            .alias("partition");
        let numbered = self.select(frame, &[Term::Star { prefix: None, frame: None }, target])?;
        let rows = self.rows_of(&numbered);
        let target = rows.columns[frame.width()].value.expr.clone();
        let plan = route::by_number(rows.plan, target, count);
        let routed = self.same_columns(&numbered, plan)?;
        self.narrowed_to(frame, &routed)
    }

    pub fn hint(&mut self, frame: &Frame, name: &str) -> Result<Frame> {
        let mut rows = self.rows_of(frame);
        if let Some(strategy) = hints::strategy(name) {
            let table = rows.columns.first().and_then(|column| column.qualifier.as_deref());
            rows.plan = hint::attach(rows.plan, strategy, table.unwrap_or("DataFrame"));
        } else if !hints::PARTITIONING.iter().any(|known| same_name(known, name)) {
            let advice = suggest(name, hints::SPELLINGS.map(|(known, _)| known));
            self.sql.warn(format!("the hint `{name}` is unknown and was ignored{advice}"));
        }
        self.finish(rows, vec![Input::of(frame)], Kind::Same)
    }
}
