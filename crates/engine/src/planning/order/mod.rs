//! Puts a run of joins in the order that is estimated to cost least.
//!
//! Inner joins may come in any order. A left, semi or anti join may come anywhere after the tables
//! that its condition names, so one that removes many rows moves down, and one that does not moves up.

mod early_aggregate;
mod graph;
mod rebuild;
mod search;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};

use self::early_aggregate::EarlyAggregate;
use self::graph::Graph;
use self::rebuild::Builder;
use super::estimate::Estimator;
use crate::Extensions;

type Plan = Arc<dyn ExecutionPlan>;

pub struct JoinOrder<'a> {
    pub estimator: &'a mut Estimator,
    pub extensions: &'a dyn Extensions,
}

impl JoinOrder<'_> {
    /// Takes joins as DataFusion's planner makes them, and gives them in the same form.
    pub fn by_cost(&mut self, plan: &Plan) -> Result<Plan> {
        if let Some(aggregate) = EarlyAggregate::of(plan, self.extensions)?
            && let Some(mut graph) = Graph::of(&aggregate.joins, self.estimator)?
            && let Some(placing) = aggregate.placed_in(&graph, self.estimator)?
        {
            let order = search::better_order(&graph).unwrap_or_else(|| graph.written.clone());
            return self.builder(&mut graph)?.aggregated(&order, placing);
        }
        let Some(mut graph) = Graph::of(plan, self.estimator)? else {
            return map_inputs(plan, |input| self.by_cost(input));
        };
        match search::better_order(&graph) {
            Some(order) => self.builder(&mut graph)?.joined(&order, &plan.schema()),
            None => self.keep_written(plan, &graph),
        }
    }

    /// First orders the joins inside the graph's tables.
    fn builder<'a>(&'a mut self, graph: &'a mut Graph) -> Result<Builder<'a>> {
        for table in &mut graph.tables {
            table.plan = self.by_cost(&table.plan)?;
        }
        Ok(Builder { graph, estimator: self.estimator })
    }

    /// Leaves the graph's own joins as they are, and goes on with those inside its tables.
    fn keep_written(&mut self, plan: &Plan, graph: &Graph) -> Result<Plan> {
        match graph.tables.iter().any(|table| Arc::ptr_eq(&table.plan, plan)) {
            true => self.by_cost(plan),
            false => map_inputs(plan, |input| self.keep_written(input, graph)),
        }
    }
}

fn map_inputs(plan: &Plan, change: impl FnMut(&Plan) -> Result<Plan>) -> Result<Plan> {
    let inputs = plan.children().into_iter().map(change).collect::<Result<_>>()?;
    replace_children_if_necessary(Arc::clone(plan), inputs)
}
