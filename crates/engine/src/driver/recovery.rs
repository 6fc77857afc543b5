//! Works out which tasks of a query are still to run, at its start and after a lost executor.

use std::collections::{BTreeSet, HashMap};

use crate::Query;
use crate::shuffle::StageOutput;

/// The tasks of one stage that are to run.
pub struct PendingStage {
    /// The stage's position in the query.
    pub position: usize,
    pub id: u32,
    pub parents: Vec<u32>,
    pub tasks: Vec<usize>,
}

/// Gives the tasks whose output the query needs and `outputs` lacks, in the order of the stages.
///
/// A stage that may not give the same rows twice cannot be mended under readers that have already
/// taken some of its first rows. So the output of all that depends on such a stage is forgotten.
pub fn pending(query: &Query, outputs: &mut HashMap<u32, StageOutput>) -> Vec<PendingStage> {
    loop {
        let pending = missing(query, outputs);
        let unrepeatable =
            pending.iter().filter(|stage| !query.stages[stage.position].is_repeatable);
        let mut changing: BTreeSet<u32> = unrepeatable.map(|stage| stage.id).collect();
        let mut forgotten = 0;
        for stage in &query.stages {
            if stage.parents().any(|parent| changing.contains(&parent)) {
                changing.insert(stage.id);
                forgotten += outputs.get_mut(&stage.id).map_or(0, |output| output.forget(|_| true));
            }
        }
        if forgotten == 0 {
            return pending;
        }
    }
}

fn missing(query: &Query, outputs: &HashMap<u32, StageOutput>) -> Vec<PendingStage> {
    let mut needed = BTreeSet::from([query.last_stage().id]);
    let mut pending = Vec::new();
    for (position, stage) in query.stages.iter().enumerate().rev() {
        let is_missing = |task: &usize| !outputs[&stage.id].has_task(*task);
        let tasks: Vec<usize> = stage.wanted_tasks().filter(is_missing).collect();
        if needed.contains(&stage.id) && !tasks.is_empty() {
            let parents: Vec<u32> = stage.parents().collect();
            needed.extend(&parents);
            pending.push(PendingStage { position, id: stage.id, parents, tasks });
        }
    }
    pending.reverse();
    pending
}
