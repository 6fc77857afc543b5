//! Changes the stages that have not started, from the sizes of those that have ended.
//!
//! When a stage's inputs are complete, the driver first asks for a better plan for it, which may add
//! stages before it, and then for its tasks. Those choices are right for any rows, so they stand
//! when lost tasks run again.

mod equi_join;
mod joins;
mod layout;
mod sizing;
mod sort;
mod survey;

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, internal_err};
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};

pub use self::layout::Layout;
pub use self::sizing::TaskSizing;
pub use self::survey::Survey;
use super::stages::Cutter;
use super::{Ids, Query, Stage, describe};
use crate::shuffle::{ShuffleInputExec, StageOutput};

type Plan = Arc<dyn ExecutionPlan>;
type Outputs = HashMap<u32, StageOutput>;

/// Plans and their expressions are walked by recursion. Only the pages that are used take memory.
const STACK_BYTES: usize = 256 << 20;

impl Query {
    /// Says whether any stage has changed. This one may be gone then, or have new parents.
    pub(crate) fn replan(&mut self, id: u32, outputs: &mut Outputs, ids: &mut Ids) -> bool {
        self.broadcast_if_small(id, outputs, ids)
            || self.read_every_task(id, outputs, ids)
            || self.shuffle_if_large(id, outputs, ids)
            || self.sort_in_ranges(id, outputs, ids)
            || self.choose_join_methods(id, outputs, ids)
    }

    /// Fixes the stage's tasks, and gives the record for their output.
    pub(crate) fn settle(&mut self, id: u32, outputs: &mut Outputs) -> anyhow::Result<StageOutput> {
        anyhow::ensure!(
            self.stage(id).inputs().iter().all(|input| widened(&input.leaf, outputs).is_none()),
            "stage {id} could not be planned for all of its input; please report it with the query"
        );
        let layout = Layout::choose(self, self.stage(id), outputs);
        let position = self.position(id);
        let stage = &mut self.stages[position];
        stage.set_layout(layout);
        Ok(StageOutput::new(id, stage.tasks, stage.exchange.fanout()))
    }

    /// A leaf that has a partition for each task of its input must grow if the input had more tasks
    /// than were planned.
    fn read_every_task(&mut self, id: u32, outputs: &Outputs, ids: &mut Ids) -> bool {
        let widen = |node: Plan| {
            let wider = node.downcast_ref().and_then(|leaf| widened(leaf, outputs));
            Ok(wider.map_or(Transformed::no(node), Transformed::yes))
        };
        self.stage(id).inputs().iter().any(|input| widened(&input.leaf, outputs).is_some())
            && self.recut(id, ids, |_, plan, _| Arc::clone(plan).transform_up(widen).data())
    }

    /// Gives the stage the plan that `rewrite` makes of its present one, after any stages that
    /// `rewrite` cuts off. If that fails, the query stays as it was.
    fn recut(
        &mut self,
        id: u32,
        ids: &mut Ids,
        rewrite: impl FnOnce(&Query, &Plan, &mut Cutter) -> Result<Plan> + Send,
    ) -> bool {
        let runtime = tokio::runtime::Handle::current();
        let recut = || {
            let _runtime = runtime.enter();
            let old = self.stage(id);
            let mut cutter = Cutter::new(self.sizing, self.extensions, ids);
            let plan = rewrite(self, &old.plan, &mut cutter)?;
            let mut stages = cutter.stages;
            stages.push(Stage::new(id, plan, old.exchange.clone(), self.extensions)?);
            describe::stages(&mut stages, ids);
            let position = self.position(id);
            self.stages.splice(position..=position, stages);
            Ok(())
        };
        let outcome: Result<()> = std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
            thread.spawn_scoped(scope, recut)?.join().unwrap_or_else(|_| internal_err!("a panic"))
        });
        outcome.inspect_err(|error| tracing::warn!("stage {id} keeps its plan: {error}")).is_ok()
    }
}

/// If the leaf has fewer partitions than its input had tasks, the leaf that reads them all.
fn widened(leaf: &ShuffleInputExec, outputs: &Outputs) -> Option<Plan> {
    let output = outputs.get(&leaf.stage).filter(|output| !output.is_shuffle() && !leaf.gathers)?;
    (output.tasks() > leaf.partitions()).then(|| leaf.by_task(output.tasks()))
}

/// `path` has the position of each operator among its parent's inputs, from the root down.
fn node_at<'a>(plan: &'a Plan, path: &[usize]) -> &'a Plan {
    path.iter().fold(plan, |node, child| node.children()[*child])
}

fn replace_at(plan: &Plan, path: &[usize], new: Plan) -> Result<Plan> {
    let Some((first, rest)) = path.split_first() else { return Ok(new) };
    let mut children: Vec<Plan> = plan.children().into_iter().cloned().collect();
    children[*first] = replace_at(&children[*first], rest, new)?;
    replace_children_if_necessary(Arc::clone(plan), children)
}
