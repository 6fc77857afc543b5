//! Chooses each join's strategy, from hints or else from sizes. It replaces DataFusion's rule,
//! which assumes that all partitions of a join share one memory.

use std::sync::{Arc, Mutex, PoisonError};

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinSide, Result, internal_err};
use datafusion::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::{
    ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary,
};
use lacrime_operator::hint::Hint;
use lacrime_spec::job::{JoinStrategy, word};

use super::estimate::{self, Estimator};
use super::join::{Join, Method};
use super::marker::{Mark, MarkerExec};
use super::order::JoinOrder;
use super::stages::is_read_whole;
use crate::Extensions;

type Plan = Arc<dyn ExecutionPlan>;

const FAR_LARGER: f64 = 4.0;
/// A side under this size is broadcast sooner than it is filtered by keys.
const MIB: f64 = (1 << 20) as f64;

#[derive(Debug, Clone, Copy)]
pub struct JoinPolicy {
    /// `--hint`, which overrides the hints in the query.
    pub forced: Option<JoinStrategy>,
    /// The largest side that is broadcast unasked.
    pub broadcast_bytes: Option<u64>,
    /// The largest partition that is hashed unasked; past it, joins sort and merge, which can spill.
    pub hash_bytes: Option<u64>,
}

#[derive(Debug)]
pub struct JoinStrategies {
    policy: JoinPolicy,
    extensions: &'static dyn Extensions,
    warnings: Mutex<Vec<String>>,
    followed_hints: Mutex<Vec<JoinStrategy>>,
}

/// A hint, as it bears on one join.
struct Wish {
    strategy: JoinStrategy,
    /// The sides that may be built, the preferred one first.
    sides: Vec<JoinSide>,
    label: String,
}

impl JoinStrategies {
    pub fn new(policy: JoinPolicy, extensions: &'static dyn Extensions) -> JoinStrategies {
        JoinStrategies {
            policy,
            extensions,
            warnings: Mutex::default(),
            followed_hints: Mutex::default(),
        }
    }

    /// Someone who picks strategies wants to see what those cost, with nothing added.
    pub fn are_left_to_us(&self) -> bool {
        self.policy.broadcast_bytes.is_some() && self.followed_hints().is_empty()
    }

    pub fn followed_hints(&self) -> Vec<JoinStrategy> {
        self.followed_hints.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn ignore(&self, label: &str, reason: &str) {
        let warning = format!("{label} was not used: {reason}");
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).push(warning);
    }

    fn rewrite(&self, plan: Plan, partitions: usize, estimator: &mut Estimator) -> Result<Plan> {
        if plan.children().is_empty() && plan.output_partitioning().partition_count() == 0 {
            // A stage needs a task, and an aggregate over no rows must still give its row.
            return Ok(Arc::new(EmptyExec::new(plan.schema())));
        }
        if plan.children().len() < 2 {
            return Ok(plan);
        }
        let (children, hints): (Vec<Plan>, Vec<Vec<Hint>>) =
            plan.children().into_iter().map(take_hints).collect::<Result<_>>()?;
        let plan = replace_children_if_necessary(plan, children)?;
        if plan.downcast_ref::<HashJoinExec>().is_some_and(|join| join.null_aware) {
            return internal_err!("a NOT IN subquery reached the optimizer");
        }
        let Some(join) = Join::of(&plan) else {
            self.ignore_for_other_operator(&plan, &hints);
            return Ok(plan);
        };
        let mut size = |side| estimator.bytes(join.side(side));
        let mut by_size = [JoinSide::Right, JoinSide::Left].map(|side| (side, size(side)));
        by_size.sort_by(|a, b| a.1.total_cmp(&b.1));

        let smaller = estimator.of(join.side(by_size[0].0));
        let is_selective = smaller.has_statistics && smaller.rows * FAR_LARGER < smaller.unfiltered;

        let mut chosen = None;
        for wish in self.wishes(&hints, by_size.map(|(side, _)| side)) {
            match (grant(&join, &wish), &chosen) {
                (Ok(method), None) => chosen = Some((method, wish)),
                (Err(reason), _) => self.ignore(&wish.label, &reason),
                (Ok(_), Some((_, first))) if first.strategy == wish.strategy => {}
                (Ok(_), Some((_, first))) => {
                    self.ignore(&wish.label, &format!("{} takes precedence", first.label))
                }
            }
        }
        let followed = chosen.as_ref().map(|(_, wish)| wish.strategy);
        self.followed_hints.lock().unwrap_or_else(PoisonError::into_inner).extend(followed);
        let method = chosen.map_or_else(
            || self.by_size(&join, by_size, is_selective, partitions),
            |(method, _)| method,
        );
        join.build(method)
    }

    fn wishes(&self, hints: &[Vec<Hint>], by_size: [JoinSide; 2]) -> Vec<Wish> {
        if let Some(strategy) = self.policy.forced {
            return vec![Wish {
                strategy,
                sides: by_size.to_vec(),
                label: format!("--hint {}", word(&strategy)),
            }];
        }
        let mut wishes = Vec::new();
        for side in by_size {
            for hint in &hints[usize::from(side == JoinSide::Right)] {
                wishes.push(Wish {
                    strategy: hint.strategy,
                    sides: vec![side],
                    label: format!("the hint {hint}"),
                });
            }
        }
        wishes.sort_by_key(|wish| wish.strategy);
        wishes
    }

    /// `is_selective` says that filters leave few of the smaller side's rows.
    fn by_size(
        &self,
        join: &Join,
        by_size: [(JoinSide, f64); 2],
        is_selective: bool,
        partitions: usize,
    ) -> Method {
        let fits =
            |bytes: f64, limit: Option<u64>| limit.is_some_and(|limit| bytes <= limit as f64);
        let [(smaller, smaller_bytes), (_, larger_bytes)] = by_size;
        let broadcast = by_size.into_iter().find(|&(side, bytes)| {
            join.can_broadcast(side) && fits(bytes, self.policy.broadcast_bytes)
        });
        let has_few_keys =
            (is_selective || smaller_bytes * FAR_LARGER < larger_bytes) && larger_bytes > MIB;
        match broadcast {
            // Built first, the small side filters the other by its keys before that is computed.
            Some((side, _)) if side != smaller && has_few_keys && join.has_keys() => {
                Method::ShuffledHash(smaller)
            }
            Some((side, _)) => Method::Broadcast(side),
            None if !join.has_keys() && join.is_inner() && join.is_unconditional() => {
                Method::Cartesian(smaller)
            }
            None if !join.has_keys() => Method::Broadcast(smaller),
            None if fits(smaller_bytes / partitions as f64, self.policy.hash_bytes) => {
                Method::ShuffledHash(smaller)
            }
            None => Method::SortMerge,
        }
    }

    /// A union takes no hint, and a spatial join has one strategy: to broadcast its indexed side.
    fn ignore_for_other_operator(&self, plan: &Plan, hints: &[Vec<Hint>]) {
        let is_broadcast = is_read_whole(plan);
        let reason = if is_broadcast.contains(&true) {
            format!("a {} always broadcasts the side that it indexes", plan.name())
        } else {
            NO_JOIN.to_owned()
        };
        for (hints, is_broadcast) in hints.iter().zip(&is_broadcast) {
            for hint in hints
                .iter()
                .filter(|hint| !is_broadcast || hint.strategy != JoinStrategy::Broadcast)
            {
                self.ignore(&format!("the hint {hint}"), &reason);
            }
        }
        let forced = self.policy.forced.filter(|strategy| *strategy != JoinStrategy::Broadcast);
        if let Some(strategy) = forced.filter(|_| is_broadcast.contains(&true)) {
            self.ignore(&format!("--hint {}", word(&strategy)), &reason);
        }
    }
}

const NO_JOIN: &str = "no join reads that table directly";

/// The method that a wish stands for on this join, or why there is none.
fn grant(join: &Join, wish: &Wish) -> Result<Method, String> {
    let kind = join.kind();
    match wish.strategy {
        JoinStrategy::Broadcast if !join.has_keys() => Ok(Method::Broadcast(wish.sides[0])),
        JoinStrategy::Broadcast => {
            match wish.sides.iter().find(|side| join.can_broadcast(**side)) {
                Some(side) => Ok(Method::Broadcast(*side)),
                None => Err(format!("a {kind} join cannot broadcast a side whose rows it keeps")),
            }
        }
        JoinStrategy::Merge | JoinStrategy::ShuffleHash if !join.has_keys() => {
            Err("the join has no equality between its sides".into())
        }
        JoinStrategy::Merge => Ok(Method::SortMerge),
        JoinStrategy::ShuffleHash => Ok(Method::ShuffledHash(wish.sides[0])),
        JoinStrategy::ShuffleReplicateNl if join.is_inner() => {
            let [left, right] =
                [JoinSide::Left, JoinSide::Right].map(|side| estimate::bytes(join.side(side)));
            Ok(Method::Cartesian(if left < right { JoinSide::Left } else { JoinSide::Right }))
        }
        JoinStrategy::ShuffleReplicateNl => {
            Err(format!("it serves inner joins, and this is a {kind} join"))
        }
    }
}

/// Removes the hints that reach up to the top of `plan`, which is through operators with one input.
fn take_hints(plan: &Plan) -> Result<(Plan, Vec<Hint>)> {
    let [input] = plan.children()[..] else { return Ok((Arc::clone(plan), Vec::new())) };
    let (input, mut hints) = take_hints(input)?;
    if let Some(MarkerExec { mark: Mark::Hint(hint), .. }) = plan.downcast_ref() {
        hints.push(hint.clone());
        return Ok((input, hints));
    }
    Ok((replace_children_if_necessary(Arc::clone(plan), vec![input])?, hints))
}

impl PhysicalOptimizerRule for JoinStrategies {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let partitions = config.execution.target_partitions;
        let estimator = &mut Estimator::default();
        // A hint speaks of the joins as they were written.
        let has_hint = plan.exists(|node| Ok(node.is::<MarkerExec>()))?;
        let plan = if has_hint {
            plan
        } else {
            JoinOrder { estimator, extensions: self.extensions }.by_cost(&plan)?
        };
        let plan = plan
            .transform_up(|node| self.rewrite(node, partitions, estimator).map(Transformed::yes))
            .data()?;
        let (plan, unused) = take_hints(&plan)?;
        for hint in unused {
            self.ignore(&format!("the hint {hint}"), NO_JOIN);
        }
        Ok(plan)
    }

    fn name(&self) -> &str {
        "join_strategies"
    }

    fn schema_check(&self) -> bool {
        true
    }
}
