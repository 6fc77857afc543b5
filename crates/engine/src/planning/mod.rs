//! Logical plan to stages: optimizing, choosing join strategies, and cutting at the exchanges.

mod adaptive;
mod describe;
mod display;
mod estimate;
mod exchange;
mod full_sort;
mod join;
mod key_filters;
mod marker;
mod order;
mod route;
mod stage;
mod stages;
mod stored;
mod strategy;
mod task_plan;

use std::sync::Arc;

use anyhow::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::session_state::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::Optimizer;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use lacrime_history::event::QueryInfo;
use lacrime_operator::error::from_datafusion;
use lacrime_operator::{ReadWholeFiles, store};
use lacrime_spec::job::JoinStrategy;
use lacrime_storage::Storage;

pub use self::adaptive::TaskSizing;
pub use self::exchange::Exchange;
pub use self::stage::Stage;
pub use self::stored::{StoredTable, StoredViews};
pub use self::strategy::JoinPolicy;
use self::strategy::JoinStrategies;
use super::session;
use crate::Extensions;

/// One attempt at a view or a result, ready to run.
pub struct Query {
    pub info: QueryInfo,
    pub warnings: Vec<String>,
    pub estimated_rows: usize,
    /// Each comes after those that it reads; the last gives the query's rows.
    pub(super) stages: Vec<Stage>,
    pub(super) time_zone: String,
    joins: JoinPolicy,
    /// The strategies that hints have given to some of its joins.
    hinted: Vec<JoinStrategy>,
    sizing: TaskSizing,
    extensions: &'static dyn Extensions,
}

impl Query {
    /// Whether the query has run, and its partitions are the ranges of a sort.
    pub fn is_sorted_in_ranges(&self) -> bool {
        self.last_stage().layout.as_ref().is_some_and(|layout| layout.is_ranged)
    }

    /// Brings `info` up to date with the stages.
    pub(super) fn describe_again(&mut self) {
        describe::again(&mut self.info, &self.stages);
    }

    pub(super) fn stage(&self, id: u32) -> &Stage {
        &self.stages[self.position(id)]
    }

    fn position(&self, id: u32) -> usize {
        self.stages.iter().position(|stage| stage.id == id).expect("the stage is of this query")
    }

    pub(super) fn last_stage(&self) -> &Stage {
        &self.stages[self.stages.len() - 1]
    }
}

/// The next ids of queries, stages and plan nodes, which are unique in a run.
#[derive(Debug, Clone, Default)]
pub struct Ids {
    query: u32,
    stage: u32,
    node: u32,
}

fn take(next: &mut u32) -> u32 {
    std::mem::replace(next, *next + 1)
}

#[derive(Clone)]
pub struct Planner {
    state: SessionState,
    extensions: &'static dyn Extensions,
    time_zone: String,
    sizing: TaskSizing,
}

impl Planner {
    pub fn new(
        time_zone: &str,
        sizing: TaskSizing,
        storage: &Storage,
        extensions: &'static dyn Extensions,
    ) -> Result<Planner> {
        let rules = extensions.optimizer_rules(Optimizer::new().rules);
        let state = SessionStateBuilder::new()
            .with_config(session::config(time_zone).with_target_partitions(sizing.partitions))
            .with_runtime_env(
                RuntimeEnvBuilder::new()
                    .with_object_store_registry(store::registry(storage))
                    .build_arc()?,
            )
            .with_optimizer_rules(rules)
            .build();
        Ok(Planner { state, extensions, time_zone: time_zone.to_owned(), sizing })
    }

    /// A planner whose scans do not split text files. It is the answer to an `UnsafeSplit` error.
    pub fn with_whole_files(&self) -> Planner {
        let mut planner = self.clone();
        planner.state.config_mut().set_extension(Arc::new(ReadWholeFiles));
        planner
    }

    pub fn optimize(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        self.extensions
            .before_optimizing(plan)
            .and_then(|plan| self.state.optimize(&plan))
            .map_err(from_datafusion)
    }

    /// `plan` is optimized already. `source` is the step as the user wrote it.
    pub async fn query(
        &self,
        name: &str,
        source: &str,
        plan: &LogicalPlan,
        policy: JoinPolicy,
        stored: &StoredViews,
        ids: &mut Ids,
    ) -> Result<Query> {
        let joins = Arc::new(JoinStrategies::new(policy, self.extensions));
        let mut rules = PhysicalOptimizer::new().rules;
        // The logical plan has its filters as low as is safe. These rules would move them further.
        rules.retain(|rule| !rule.name().starts_with("FilterPushdown"));
        for rule in rules.iter_mut().filter(|rule| rule.name() == "join_selection") {
            *rule = Arc::clone(&joins) as _;
        }
        let state = SessionStateBuilder::new_from_existing(self.state.clone())
            .with_config(self.state.config().clone().with_extension(Arc::new(stored.clone())))
            .with_physical_optimizer_rules(rules)
            .build();
        let own = vec![Arc::new(marker::HintPlanner) as _, Arc::new(route::RoutePlanner) as _];
        let planners = [own, self.extensions.planners()];
        let planner = DefaultPhysicalPlanner::with_extension_planners(planners.concat());
        let physical = planner.create_physical_plan(plan, &state).await.map_err(from_datafusion)?;

        let physical = self.extensions.after_planning(physical).map_err(from_datafusion)?;
        let estimated_rows = estimate::rows(&physical) as usize;
        let mut stages =
            stages::cut(physical, joins.are_left_to_us(), self.sizing, self.extensions, ids)
                .map_err(from_datafusion)?;
        let info = describe::query(name, source, plan, &mut stages, ids);
        let warnings =
            joins.warnings().into_iter().map(|warning| format!("{name}: {warning}")).collect();
        Ok(Query {
            info,
            warnings,
            estimated_rows,
            stages,
            time_zone: self.time_zone.clone(),
            joins: policy,
            hinted: joins.followed_hints(),
            sizing: self.sizing,
            extensions: self.extensions,
        })
    }
}
