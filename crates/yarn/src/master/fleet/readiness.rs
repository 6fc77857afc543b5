//! Decides when a run has enough executors to start, and says why when it has none.

use std::time::Duration;

use lacrime_spec::resources::{Resources, Size};

use super::{Fleet, GRANT_PAUSE, Phase};
use crate::waiting::Wait;

/// How long ready executors wait for those that have a container and are still starting.
const STRAGGLER_WAIT: Duration = Duration::from_secs(15);

impl Fleet {
    pub(super) fn check_readiness(&mut self) {
        let (serving, wanted) = (
            self.count(|phase| matches!(phase, Phase::Serving)),
            self.launch_config.resources.executors,
        );
        if wanted == 0 {
            return;
        }
        if serving == 0 {
            return self.wait_for_first_executor();
        }
        self.drought = None;
        if self.view.borrow().is_ready {
            return;
        }
        let is_stalled = serving == self.active() && self.last_change.elapsed() > GRANT_PAUSE;
        if serving < wanted {
            let reason = match self.first_registered {
                _ if is_stalled && self.closed.is_none() => {
                    "no more fit beside the cluster's other containers"
                }
                Some(first) if is_stalled || first.elapsed() > STRAGGLER_WAIT => {
                    "the others have not come up"
                }
                _ => return,
            };
            self.journal
                .warn_of_shortage(format!("running on {serving} of {wanted} executors: {reason}"));
        }
        self.view.send_modify(|view| view.is_ready = true);
    }

    /// With no executor serving: says why now and then, and fails the job when none will come.
    fn wait_for_first_executor(&mut self) {
        let Resources { memory, cores, .. } = self.launch_config.resources;
        let reason = match (&self.outage, self.headroom) {
            (Some(outage), _) => format!("no executor can be asked for: {outage}"),
            _ if self.active() > 0 => "executors have containers but are still starting".to_owned(),
            (_, Some(room)) if room.mebibytes >= memory.mebibytes() && cores > 1 => format!(
                "no node has room for an executor of {memory} and {cores} cores. Wait for other \
                 applications, or lower --executor-cores or --executor-memory"
            ),
            (_, headroom) => format!(
                "YARN has no room for an executor of {memory}{}. Wait for other applications, or \
                 lower --executor-memory",
                headroom.map_or(String::new(), |room| format!(
                    " (the queue has {} left)",
                    Size(room.mebibytes << 20)
                ))
            ),
        };
        let wait =
            self.drought.get_or_insert_with(|| Wait::new(self.launch_config.cluster.timeout));
        if self.closed.is_none() {
            if wait.is_over() {
                self.closed = Some(wait.failure(&reason));
            } else if let Some(message) = wait.message(&reason) {
                self.journal.warn(&message);
            }
        }
        if let Some(reason) = self.closed.as_ref().filter(|_| self.executors.is_empty()) {
            self.pool.give_up(reason);
            self.view.send_if_modified(|view| !std::mem::replace(&mut view.is_ready, true));
        }
    }
}
