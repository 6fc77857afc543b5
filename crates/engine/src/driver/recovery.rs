//! Works out which stages of a query are still to run, at its start and after a lost executor.

use std::collections::{BTreeSet, HashMap};

use crate::Query;
use crate::shuffle::StageOutput;

/// The stages whose output the query needs and `outputs` lacks some of.
pub fn pending(query: &Query, outputs: &HashMap<u32, StageOutput>) -> BTreeSet<u32> {
    let (mut needed, mut pending) = (BTreeSet::from([query.last_stage().id]), BTreeSet::new());
    for stage in query.stages.iter().rev() {
        let is_complete = outputs.get(&stage.id).is_some_and(StageOutput::is_complete);
        if needed.contains(&stage.id) && !is_complete {
            needed.extend(&stage.parents);
            pending.insert(stage.id);
        }
    }
    pending
}

/// A stage that may not give the same rows twice cannot be mended under readers that have already
/// taken some of its first rows. So the output of all that depends on such a stage is forgotten.
pub fn forget_unrepeatable(query: &Query, outputs: &mut HashMap<u32, StageOutput>) {
    loop {
        let mut changing = pending(query, outputs);
        changing.retain(|id| !query.stage(*id).is_repeatable);
        let mut forgotten = 0;
        for stage in &query.stages {
            if stage.parents.iter().any(|parent| changing.contains(parent)) {
                changing.insert(stage.id);
                forgotten += outputs.get_mut(&stage.id).map_or(0, |output| output.forget(|_| true));
            }
        }
        if forgotten == 0 {
            return;
        }
    }
}
