//! Decides which stages of a running query can start, and lets the query adapt each of them first.

use std::collections::{BTreeSet, HashMap};

use lacrime_history::event::Event;

use super::{Driver, recovery};
use crate::{Ids, Query};

/// Less than this is not worth freeing before the query ends.
const MIN_FREED_BYTES: u64 = 8 << 20;

/// A stage's id, and those of its tasks that are to run.
type ReadyStage = (u32, Vec<usize>);

/// A stage has a record of its output from the moment that its tasks are fixed.
pub struct Stages<'a> {
    pub query: &'a mut Query,
    ids: &'a mut Ids,
    /// For each stage that the present scheduler was given, its number of tasks.
    pub scheduled: HashMap<u32, usize>,
    /// Whether the plan in the event log has numbers of tasks that have changed since.
    is_outdated: bool,
}

impl<'a> Stages<'a> {
    pub fn new(query: &'a mut Query, ids: &'a mut Ids) -> Stages<'a> {
        Stages { query, ids, scheduled: HashMap::new(), is_outdated: false }
    }

    /// The stages that can start now. `None` once the query is complete.
    pub fn ready(&mut self, driver: &mut Driver) -> anyhow::Result<Option<Vec<ReadyStage>>> {
        let (mut pending, mut ready) = (recovery::pending(self.query, &driver.outputs), Vec::new());
        let mut position = 0;
        while let Some(stage) = self.query.stages.get(position) {
            position += 1;
            let (id, planned) = (stage.id, stage.tasks);
            if !pending.contains(&id)
                || self.scheduled.contains_key(&id)
                || stage.parents.iter().any(|parent| pending.contains(parent))
            {
                continue;
            }
            if !driver.outputs.contains_key(&id) {
                if self.query.awaited_by(stage).is_some_and(|other| pending.contains(&other)) {
                    continue;
                }
                if self.query.replan(id, &mut driver.outputs, self.ids) {
                    self.log_plan(driver);
                    (pending, position) = (recovery::pending(self.query, &driver.outputs), 0);
                    continue;
                }
                let output = self.query.settle(id, &mut driver.outputs)?;
                if output.tasks() != planned {
                    (driver.listener)(&Event::StageResized {
                        stage: id,
                        tasks: output.tasks() as u32,
                    });
                    self.is_outdated = true;
                }
                driver.outputs.insert(id, output);
            }
            let tasks = driver.outputs[&id].missing_tasks();
            self.scheduled.insert(id, tasks.len());
            ready.push((id, tasks));
        }
        if pending.is_empty() {
            return Ok(None);
        }
        self.free_spent_outputs(&pending, driver);
        Ok(Some(ready))
    }

    /// Frees the room of large outputs that every reader is done with. On a cluster they are kept,
    /// to mend a loss with; an executor in this process is never lost.
    fn free_spent_outputs(&self, pending: &BTreeSet<u32>, driver: &mut Driver) {
        let stages = &self.query.stages;
        for id in stages.iter().map(|stage| stage.id).filter(|id| !pending.contains(id)) {
            let Some(output) = driver.outputs.get_mut(&id) else { continue };
            let mut readers = stages.iter().filter(|reader| reader.parents.contains(&id));
            if output.is_in_process()
                && output.volume().bytes >= MIN_FREED_BYTES
                && !readers.any(|reader| pending.contains(&reader.id))
            {
                output.forget(|_| true);
                driver.discard_on_executors(&[id]);
            }
        }
    }

    /// After a hash join of the stage has run out of memory: plans the stage again with joins that
    /// can spill. That cannot be done under a reader whose tasks are fixed already.
    pub fn merge_instead(&mut self, id: u32, driver: &mut Driver) -> bool {
        let mut readers = self.query.stages.iter().filter(|stage| stage.parents.contains(&id));
        let has_changed = !readers.any(|reader| driver.outputs.contains_key(&reader.id))
            && self.query.merge_instead(id, &driver.outputs, self.ids);
        if has_changed {
            driver.outputs.remove(&id);
            self.log_plan(driver);
        }
        has_changed
    }

    /// Leaves the plan that ran in the event log.
    pub fn finish(&mut self, driver: &Driver) {
        if self.is_outdated {
            self.log_plan(driver);
        }
    }

    fn log_plan(&mut self, driver: &Driver) {
        self.query.describe_again();
        self.is_outdated = false;
        (driver.listener)(&Event::PlanChanged { query: self.query.info.clone() });
    }
}
