//! The logical optimizer: DataFusion's rules, kept from changing answers and from growing plans
//! without bound, and then our own.

mod aggregates;
mod constant_rows;
mod filters;
mod limits;
mod outer_joins;
mod projections;
mod stacked_filters;
mod stored_floats;

use std::sync::Arc;

use datafusion::optimizer::OptimizerRule;

use self::aggregates::RewriteAggregates;

type Rule = Arc<dyn OptimizerRule + Send + Sync>;

/// False with `LACRIME_OPTIMIZER=off`. Comparing the two answers shows whether a rule has changed one.
pub fn is_optimizing() -> bool {
    std::env::var_os("LACRIME_OPTIMIZER").is_none_or(|setting| setting != "off")
}

/// With the optimizer off, only the rule stays that a plan cannot run without.
pub fn optimizer_rules(mut defaults: Vec<Rule>) -> Vec<Rule> {
    if !is_optimizing() {
        defaults.retain(|rule| rule.name() == "simplify_expressions");
        return defaults;
    }
    let mut rules: Vec<Rule> =
        vec![Arc::new(RewriteAggregates::GroupingSets), Arc::new(RewriteAggregates::Distinct)];
    for rule in defaults {
        match rule.name() {
            "push_down_filter" => rules.push(Arc::new(filters::PushDownSafeFilters(rule))),
            "eliminate_outer_join" => {
                rules.push(Arc::new(outer_joins::EliminateNearOuterJoins(rule)))
            }
            "single_distinct_aggregation_to_group_by" => {}
            // The resolver leaves no subquery for these, and each would search the whole plan.
            "rewrite_set_comparison"
            | "decorrelate_predicate_subquery"
            | "scalar_subquery_to_join"
            | "decorrelate_lateral_join" => {}
            "push_down_limit" => rules.push(Arc::new(limits::PushDownSafeLimits(rule))),
            "optimize_projections" => {
                rules.extend([Arc::new(projections::LimitMerging) as _, rule])
            }
            _ => rules.push(rule),
        }
    }
    rules.push(Arc::new(constant_rows::GatherConstantRows));
    rules.push(Arc::new(stacked_filters::HideStackedFilters));
    rules.push(Arc::new(stored_floats::CompareStoredFloats));
    rules
}
