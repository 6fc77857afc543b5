//! Which DataNodes hold the bytes of some files, so that work can be sent to them.

use std::collections::HashMap;
use std::ops::Range;
use std::time::Duration;

use futures::{FutureExt, StreamExt, stream};
use lacrime_hadoop::{Block, DataNode};
use serde::{Deserialize, Serialize};

use super::{Call, errors, pause};
use crate::{Location, Storage};

const CALLS_AT_ONCE: usize = 8;
/// Locality only saves time, so files that the NameNode has not located by then are read from anywhere.
const LONGEST_WAIT: Duration = Duration::from_secs(5);
/// Enough files to tell on which nodes most of an input lies.
const SAMPLED_FILES: usize = 64;

/// A block's range in its file, and the positions in [`BlockMap::nodes`] of its DataNodes.
type PlacedBlock = (Range<u64>, Box<[u32]>);

#[derive(Default)]
pub struct BlockMap {
    pub nodes: Vec<DataNode>,
    files: HashMap<Location, Vec<PlacedBlock>>,
}

/// How much of an input each DataNode holds.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct BlockSpread {
    /// The size of the input. With copies, the nodes' shares add up to more.
    pub bytes: u64,
    pub shares: Vec<(DataNode, u64)>,
}

impl BlockMap {
    /// For each block within `range` and each of its DataNodes: the node's position in `nodes`, and
    /// the bytes of the range that the block has.
    pub fn copies(&self, file: &Location, range: Range<u64>) -> impl Iterator<Item = (u32, u64)> {
        let Range { start, end } = range;
        let blocks = self.files.get(file).map_or(&[][..], Vec::as_slice);
        let first = blocks.partition_point(|(block, _)| block.end <= start);
        let within = blocks[first..].iter().take_while(move |(block, _)| block.start < end);
        within.flat_map(move |(block, nodes)| {
            let bytes = block.end.min(end).saturating_sub(block.start.max(start));
            nodes.iter().map(move |node| (*node, bytes))
        })
    }

    pub fn spread(&self) -> BlockSpread {
        let shares = self.nodes.iter().map(|node| (node.clone(), 0)).collect();
        let mut spread = BlockSpread { bytes: 0, shares };
        for (block, nodes) in self.files.values().flatten() {
            let bytes = block.end - block.start;
            spread.bytes += bytes;
            nodes.iter().for_each(|node| spread.shares[*node as usize].1 += bytes);
        }
        spread
    }
}

impl Storage {
    /// Leaves out files that are not in HDFS, and those that the NameNode does not locate. Whoever
    /// reads such a file meets its error.
    pub async fn locate_blocks(&self, files: Vec<Location>) -> BlockMap {
        let in_hdfs = files.into_iter().filter_map(|file| Some((self.hdfs(&file)?, file)));
        let in_hdfs: Vec<_> = in_hdfs.collect();
        let (mut map, mut positions) = (BlockMap::default(), HashMap::new());
        if in_hdfs.is_empty() {
            return map;
        }
        let calls = stream::iter(in_hdfs).map(|(hdfs, file)| async move {
            let call: Call<_> = Box::new(|client, path| {
                async move { client.name_node.blocks(&path).await.map_err(errors::from_ipc) }
                    .boxed()
            });
            (hdfs.call(&file, call).await.unwrap_or_default(), file)
        });
        let mut answers =
            calls.buffer_unordered(CALLS_AT_ONCE).take_until(pause(LONGEST_WAIT)).boxed();
        while let Some((blocks, file)) = answers.next().await {
            let mut position = |node: DataNode| {
                *positions.entry(node).or_insert_with_key(|node: &DataNode| {
                    map.nodes.push(node.clone());
                    map.nodes.len() as u32 - 1
                })
            };
            let place =
                |Block { range, nodes }| (range, nodes.into_iter().map(&mut position).collect());
            let blocks = blocks.into_iter().map(place).collect();
            map.files.insert(file, blocks);
        }
        map
    }

    /// An estimate from a sample of the files, which takes a few milliseconds however many they are.
    pub async fn estimate_spread(&self, files: &[Location]) -> BlockSpread {
        let step = files.len().div_ceil(SAMPLED_FILES).max(1);
        let sample = files.iter().step_by(step).cloned().collect();
        let mut spread = self.locate_blocks(sample).await.spread();
        spread.bytes *= step as u64;
        spread.shares.iter_mut().for_each(|(_, bytes)| *bytes *= step as u64);
        spread
    }
}
