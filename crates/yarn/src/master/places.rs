//! The hosts and racks on which containers are asked for, so that executors start beside their input.

use std::collections::BTreeMap;

use lacrime_storage::BlockSpread;

/// YARN may hold a request back for a round of heartbeats while it waits for the hosts that are
/// named. Less input than this crosses the network sooner.
const MIN_INPUT_BYTES: u64 = 16 << 20;

/// The hosts with a NodeManager that hold some of the input, each with its rack and its bytes.
#[derive(Default)]
pub struct Places(Vec<(String, String, u64)>);

impl Places {
    /// `racks` has the rack of each host that runs a NodeManager.
    pub fn new(input: &BlockSpread, racks: &BTreeMap<String, String>) -> Places {
        let with_bytes = |(host, rack): (&String, &String)| {
            let shares = input.shares.iter().filter(|(node, _)| node.is_on(host));
            (host.clone(), rack.clone(), shares.map(|(_, bytes)| bytes).sum::<u64>())
        };
        let mut hosts: Vec<_> = racks.iter().map(with_bytes).collect();
        let is_everywhere = hosts.iter().all(|(.., bytes)| *bytes >= input.bytes);
        if input.bytes < MIN_INPUT_BYTES || hosts.len() < 2 || is_everywhere {
            return Places::default();
        }
        hosts.retain(|(.., bytes)| *bytes > 0);
        Places(hosts)
    }

    /// Each host is to have executors in proportion to its bytes, and is welcome to one at least.
    /// `held` has the host of each executor that there is.
    pub fn asks(&self, missing: u32, held: &[&str]) -> BTreeMap<String, u32> {
        let total: u128 = self.0.iter().map(|(.., bytes)| u128::from(*bytes)).sum();
        let wanted = u128::from(missing) + held.len() as u128;
        let mut asks = BTreeMap::<String, u32>::new();
        for (host, rack, bytes) in self.0.iter().filter(|_| missing > 0) {
            let share = ((wanted * u128::from(*bytes) + total / 2) / total).max(1) as u32;
            let lacking =
                share.saturating_sub(held.iter().filter(|own| *own == host).count() as u32);
            for place in [host, rack].into_iter().filter(|_| lacking > 0) {
                let count = asks.entry(place.clone()).or_default();
                *count = missing.min(*count + lacking);
            }
        }
        asks
    }
}

#[cfg(test)]
mod tests {
    use lacrime_storage::DataNode;

    use super::*;

    /// The input is 100 units, of which the hosts `a`, `b` and `c` hold `shares`.
    fn asks(unit: u64, shares: [u64; 3], missing: u32, held: &[&str]) -> String {
        let racks = [("a", "/1"), ("b", "/1"), ("c", "/2")];
        let node = |name: &str| DataNode { address: String::new(), name: name.to_owned() };
        let shares = racks.iter().zip(shares).map(|((host, _), share)| (node(host), share * unit));
        let input = BlockSpread { bytes: 100 * unit, shares: shares.collect() };
        let racks = racks.map(|(host, rack)| (host.to_owned(), rack.to_owned())).into();
        let asks = Places::new(&input, &racks).asks(missing, held);
        Vec::from_iter(asks.iter().map(|(place, count)| format!("{place}={count}"))).join(" ")
    }

    #[test]
    fn hosts_are_asked_for_in_proportion_to_their_input() {
        assert_eq!(asks(1 << 20, [75, 0, 25], 4, &[]), "/1=3 /2=1 a=3 c=1");
        assert_eq!(asks(1 << 20, [75, 0, 25], 2, &["c", "b"]), "/1=2 a=2");
        assert_eq!(asks(1 << 20, [55, 45, 0], 2, &[]), "/1=2 a=1 b=1");
        assert_eq!(asks(1 << 20, [75, 0, 25], 0, &["b"]), "");
    }

    #[test]
    fn no_host_is_named_where_it_would_not_help() {
        assert_eq!(asks(1 << 10, [75, 0, 25], 4, &[]), "");
        assert_eq!(asks(1 << 20, [100, 100, 100], 4, &[]), "");
        assert_eq!(asks(1 << 20, [0, 0, 0], 4, &[]), "");
    }
}
