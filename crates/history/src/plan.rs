//! A query's executed plan, with what each operator did.

use lacrime_base::units;

use super::graph::{self, Node};
use super::measure::Unit;
use super::model::{Query, Run};

const ROWS: &str = "number of output rows";

#[derive(Debug, Clone)]
pub struct Operator {
    pub name: String,
    pub detail: String,
    /// Our logs give each operator's stage. In Spark's it is inferred from the tasks that reported
    /// the operator's metrics.
    pub stage: Option<u64>,
    pub metrics: Vec<Metric>,
    pub children: Vec<Operator>,
}

#[derive(Debug, Clone)]
pub struct Metric {
    pub name: String,
    pub accumulator: u64,
    pub unit: Unit,
}

impl Operator {
    /// Itself, then its descendants.
    pub fn walk(&self) -> impl Iterator<Item = &Operator> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            let next = stack.pop()?;
            stack.extend(next.children.iter().rev());
            Some(next)
        })
    }

    /// The metrics that at least one task reported, with their sums.
    pub fn figures<'a>(&'a self, run: &'a Run) -> impl Iterator<Item = (&'a Metric, u64)> {
        let sum =
            |metric: &'a Metric| Some((metric, run.accumulators.get(&metric.accumulator)?.sum));
        self.metrics.iter().filter_map(sum)
    }

    /// The columns by which one of lacrime's plans sorts its result, up to the first sort key that
    /// is not in the result. The names are the plan's internal ones, such as `town#5`.
    pub fn sort_keys(&self) -> Vec<&str> {
        let list = self.detail.split_once('[').and_then(|(_, list)| list.rsplit_once(']'));
        let items = || list.into_iter().flat_map(|(list, _)| list.split(", "));
        match (self.name.as_str(), &self.children[..]) {
            ("Sort" | "MergeSorted" | "TakeOrdered", _) => items()
                .map_while(|key| Some(key.split_once(" ASC").or(key.split_once(" DESC"))?.0))
                .collect(),
            ("Project", [child]) => {
                let renamed = |key: &str| {
                    items().find_map(|item| item.strip_prefix(key)?.strip_prefix(" as "))
                };
                child.sort_keys().into_iter().map_while(renamed).collect()
            }
            (name, [child]) if name.ends_with("Limit") => child.sort_keys(),
            _ => Vec::new(),
        }
    }

    fn ends_stage(&self) -> bool {
        self.name.contains("Exchange")
    }

    /// The stage that ran this operator. An exchange's metrics come from the stages on both its
    /// sides, so its child decides.
    fn reporting_stage(&self, run: &Run) -> Option<u64> {
        let own = self.metrics.iter().filter(|_| !self.ends_stage());
        let mut own = own.filter_map(|metric| run.accumulators.get(&metric.accumulator)?.stage);
        let mut below = self.children.iter().filter(|child| !child.ends_stage());
        own.next().or_else(|| below.find_map(|child| child.reporting_stage(run)))
    }

    /// `inherited` is the caption of the parent's stage, which is used when the log gives no stage
    /// of this operator's own.
    fn node(&self, run: &Run, inherited: Option<&str>) -> Node {
        let stage = match (self.stage, inherited) {
            (None, Some(inherited)) if !self.ends_stage() => inherited.to_owned(),
            (stated, _) => caption(run, stated.or_else(|| self.reporting_stage(run))),
        };
        let rows = self.figures(run).find(|(metric, _)| metric.name == ROWS);
        let times = self.figures(run).filter_map(|(metric, sum)| match metric.unit {
            Unit::Nanos => Some(sum),
            Unit::Millis => Some(sum.saturating_mul(1_000_000)),
            Unit::Count | Unit::Bytes => None,
        });
        let rows = rows.map(|(_, rows)| units::plural(rows, "row"));
        let time = times.reduce(u64::saturating_add).map(|nanos| Unit::Nanos.show(nanos));
        Node {
            name: self.name.clone(),
            detail: self.detail.clone(),
            figures: rows.into_iter().chain(time).collect::<Vec<_>>().join(" · "),
            children: self.children.iter().map(|child| child.node(run, Some(&stage))).collect(),
            stage,
        }
    }
}

fn caption(run: &Run, stage: Option<u64>) -> String {
    let Some(id) = stage else { return String::new() };
    let mut parts = vec![format!("Stage {id}")];
    if let Some(stage) = run.attempts(id).next_back() {
        parts.push(units::plural(stage.planned_tasks, "task"));
        parts.extend(run.duration(&stage.span).map(units::millis));
    }
    parts.join(" · ")
}

impl Query {
    fn join_names(&self) -> impl Iterator<Item = &str> {
        let operators = self.plan.iter().flat_map(Operator::walk);
        operators.map(|operator| operator.name.as_str()).filter(|name| graph::is_join(name))
    }

    pub fn joins(&self) -> Vec<String> {
        counted(self.join_names())
    }

    pub fn graph(&self, run: &Run) -> Option<Node> {
        self.plan.as_ref().map(|plan| plan.node(run, None))
    }
}

/// Each strategy once: `BroadcastHashJoin ×2`, `SortMergeJoin`.
fn counted<'a>(joins: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut counts = indexmap::IndexMap::<&str, u64>::new();
    joins.for_each(|join| *counts.entry(join).or_default() += 1);
    let named = counts.into_iter().map(|(join, count)| match count {
        1 => join.to_owned(),
        _ => format!("{join} ×{count}"),
    });
    named.collect()
}

impl Run {
    pub fn joins(&self) -> String {
        counted(self.queries.values().flat_map(Query::join_names)).join(", ")
    }

    /// One drawing of every query's plan, with its figures.
    pub fn plans_svg(&self) -> String {
        let queries = self.queries.values();
        let plans = queries.filter_map(|query| Some((query.name.as_str(), query.graph(self)?)));
        graph::svg(&plans.collect::<Vec<_>>())
    }
}
