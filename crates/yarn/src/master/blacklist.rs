//! The hosts on which no more executors are wanted, so that one bad node does not use up all the
//! failures that a run is allowed.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// YARN cannot say whether another node has room, so the list is dropped when no container has
/// come for this long.
const GRANT_WAIT: Duration = Duration::from_secs(4);
/// An executor that had been working may have failed for the job's own reasons, so one such
/// failure is not yet held against its host.
const MAX_FAULTS: u32 = 2;

#[derive(Default)]
pub struct Blacklist {
    faults: BTreeMap<String, u32>,
    /// When the latest fault was noted; none while the list is dropped.
    since: Option<Instant>,
}

impl Blacklist {
    /// `is_the_nodes` says that the node is surely to blame, as when nothing starts there.
    pub fn note_fault(&mut self, host: &str, is_the_nodes: bool) {
        *self.faults.entry(host.to_owned()).or_default() +=
            if is_the_nodes { MAX_FAULTS } else { 1 };
        self.since = Some(Instant::now());
    }

    pub fn hosts(&mut self, is_waiting_for_containers: bool) -> Vec<String> {
        self.since.take_if(|since| is_waiting_for_containers && since.elapsed() > GRANT_WAIT);
        let bad = self.faults.iter().filter(|(_, n)| self.since.is_some() && **n >= MAX_FAULTS);
        bad.map(|(host, _)| host.clone()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_host_is_avoided_until_no_other_has_room() {
        let mut list = Blacklist::default();
        list.note_fault("crashed-once", false);
        list.note_fault("cannot-start", true);
        assert_eq!(list.hosts(false), ["cannot-start"]);
        list.note_fault("crashed-once", false);
        list.since = Some(Instant::now() - GRANT_WAIT * 2);
        assert_eq!(list.hosts(false), ["cannot-start", "crashed-once"]);
        assert_eq!(list.hosts(true), [""; 0]);
    }
}
