//! Where the blocks of a file are. The messages are those of `hdfs.proto`.

use std::ops::Range;

use prost::Message;
use serde::{Deserialize, Serialize};

/// A part of a file, and the DataNodes that have a copy of it.
pub struct Block {
    pub range: Range<u64>,
    /// Empty for an erasure-coded block, of which no DataNode has more than a slice.
    pub nodes: Vec<DataNode>,
}

#[derive(Clone, PartialEq, Eq, Hash, Message, Serialize, Deserialize)]
pub struct DataNode {
    #[prost(string, tag = "1")]
    pub address: String,
    #[prost(string, tag = "2")]
    pub name: String,
}

impl DataNode {
    /// Whether YARN means this machine by `host`. The two services may name one machine by its
    /// address, its short name or its full name.
    pub fn is_on(&self, host: &str) -> bool {
        let is_short_for = |short: &str, full: &str| {
            full.split_once('.').is_some_and(|(first, _)| first.eq_ignore_ascii_case(short))
        };
        host.eq_ignore_ascii_case(&self.name)
            || host == self.address
            || (host == "localhost" && self.address == "127.0.0.1")
            || is_short_for(host, &self.name)
            || is_short_for(&self.name, host)
    }
}

#[derive(Clone, Message)]
pub(super) struct LocatedBlock {
    #[prost(message, required, tag = "1")]
    block: ExtendedBlock,
    #[prost(uint64, tag = "2")]
    offset: u64,
    #[prost(message, repeated, tag = "3")]
    copies: Vec<DataNodeInfo>,
    /// Only erasure-coded blocks have these.
    #[prost(bytes = "vec", tag = "9")]
    slices: Vec<u8>,
}

#[derive(Clone, Message)]
struct ExtendedBlock {
    #[prost(uint64, tag = "4")]
    length: u64,
}

#[derive(Clone, Message)]
struct DataNodeInfo {
    #[prost(message, required, tag = "1")]
    node: DataNode,
}

impl From<LocatedBlock> for Block {
    fn from(LocatedBlock { block, offset, copies, slices }: LocatedBlock) -> Block {
        let whole_copies = copies.into_iter().filter(|_| slices.is_empty());
        Block {
            range: offset..offset.saturating_add(block.length),
            nodes: whole_copies.map(|copy| copy.node).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_machine_is_known_by_any_of_its_names() {
        let node = |name: &str| DataNode { address: "10.0.0.7".into(), name: name.into() };
        for host in ["worker7.east.example", "Worker7", "10.0.0.7"] {
            assert!(node("worker7.east.example").is_on(host), "{host}");
            assert!(node("worker7").is_on(host), "{host}");
        }
        for host in ["worker7.west.example", "worker70", "10.0.0.70", "localhost"] {
            assert!(!node("worker7.east.example").is_on(host), "{host}");
        }
    }
}
