//! The scheduler's report: which scheduler it is, and its queues.

use serde_json::Value;

use super::reports::{items, number};

#[derive(Debug, Clone, Default)]
pub struct Scheduling {
    pub is_fair: bool,
    /// The queues that take applications.
    pub queues: Vec<Queue>,
    /// Whether the report shows that cores limit what a node holds. The capacity scheduler may
    /// count them without showing it.
    pub counts_cores: bool,
    /// The paths of the capacity scheduler's queues under which others are made on demand.
    dynamic_parents: Vec<String>,
}

#[derive(Debug, Clone)]
pub struct Queue {
    /// Such as `root.default`.
    pub path: String,
    pub stopped: bool,
    /// What its masters use and may use, in MiB; only the capacity scheduler says.
    pub master_share: Option<(u64, u64)>,
    pub default_priority: u64,
}

impl Scheduling {
    pub(super) fn read(report: &Value) -> Scheduling {
        let is_fair = !report["rootQueue"].is_null();
        let mut scheduling = Scheduling { is_fair, counts_cores: is_fair, ..Scheduling::default() };
        scheduling.read_queue(report);
        scheduling
    }

    fn read_queue(&mut self, queue: &Value) {
        let children =
            [&queue["queues"]["queue"], &queue["childQueues"]["queue"], &queue["rootQueue"]];
        let children: Vec<&Value> = children.into_iter().flat_map(items).collect();
        let path = queue["queuePath"].as_str().or(queue["queueName"].as_str()).unwrap_or("root");
        if queue["autoCreationEligibility"].as_str().is_some_and(|mode| mode != "off")
            || queue["autoCreateChildQueueEnabled"] == true
        {
            self.dynamic_parents.push(path.to_owned());
        } else if children.is_empty() && path != "root" {
            let (used, limit) = (&queue["usedAMResource"], &queue["AMResourceLimit"]);
            // A calculator that ignores cores gives every limit one core.
            self.counts_cores |= number(&limit["vCores"]) > 1;
            self.queues.push(Queue {
                path: path.to_owned(),
                stopped: queue["state"].as_str().is_some_and(|state| state != "RUNNING"),
                master_share: (!limit["memory"].is_null())
                    .then(|| (number(&used["memory"]), number(&limit["memory"]))),
                default_priority: number(&queue["defaultPriority"]),
            });
        }
        children.into_iter().for_each(|child| self.read_queue(child));
    }

    pub fn queue(&self, name: &str) -> Option<&Queue> {
        self.queues.iter().find(|queue| is_named(&queue.path, name))
    }

    /// Whether YARN may make a queue of this name for the first application that asks for it.
    pub fn may_create(&self, name: &str) -> bool {
        let parent = name.rsplit_once('.').map_or("root", |(parent, _)| parent);
        self.is_fair || self.dynamic_parents.iter().any(|path| is_named(path, parent))
    }
}

fn is_named(path: &str, name: &str) -> bool {
    path == name || path.ends_with(&format!(".{name}"))
}
