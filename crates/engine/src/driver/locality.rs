//! Finds the DataNodes beside which each task of a scan would best run.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use lacrime_storage::{BlockSpread, DataNode, Location, Storage};

use crate::planning::Stage;

/// As in Spark, and as many as a block usually has copies.
const MAX_PREFERRED: usize = 3;

/// Positions in [`Preferences::nodes`], the best first.
pub type Preferred = [Option<u32>; MAX_PREFERRED];

#[derive(Default)]
pub struct Preferences {
    pub nodes: Vec<Arc<DataNode>>,
    /// One entry for each task, or none at all if the stage reads no blocks.
    pub by_task: Vec<Preferred>,
}

/// Asks the NameNode about every file that these tasks read. `None` if they read no blocks.
pub async fn locate(
    stage: &Stage,
    tasks: &[usize],
    storage: &Storage,
) -> Option<(Preferences, BlockSpread)> {
    let splits_of = |task: &usize| {
        let scans = stage.scans_of(*task).filter(|(_, scan, _)| scan.root().starts_with("hdfs:"));
        scans.flat_map(|(_, scan, partition)| {
            scan.splits(partition).map(|(path, range)| ((scan.root(), path), range))
        })
    };
    let mut files = HashMap::<_, Location>::new();
    for (file @ (root, path), _) in tasks.iter().flat_map(splits_of) {
        if let Entry::Vacant(new) = files.entry(file) {
            new.insert(storage.locate(root, None).ok()?.join(path));
        }
    }
    if files.is_empty() {
        return None;
    }
    let blocks = storage.locate_blocks(files.values().cloned().collect()).await;
    let preferred = |task| {
        let mut held = BTreeMap::<u32, u64>::new();
        for (node, bytes) in
            splits_of(task).flat_map(|(file, range)| blocks.copies(&files[&file], range))
        {
            *held.entry(node).or_default() += bytes;
        }
        best_nodes(held.into_iter().collect())
    };
    let (by_task, spread) = (tasks.iter().map(preferred).collect(), blocks.spread());
    Some((Preferences { nodes: blocks.nodes.into_iter().map(Arc::new).collect(), by_task }, spread))
}

/// `held` has each node's bytes of a task's input. A node that has only the tail of a split, which
/// reaches into the next block, is not worth preferring.
fn best_nodes(mut held: Vec<(u32, u64)>) -> Preferred {
    held.sort_by_key(|(_, bytes)| std::cmp::Reverse(*bytes));
    let most = held.first().map_or(0, |(_, bytes)| *bytes);
    let mut worthy = held.iter().filter(|(_, bytes)| *bytes * 2 >= most).map(|(node, _)| *node);
    std::array::from_fn(|_| worthy.next())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_task_prefers_the_nodes_with_most_of_its_bytes() {
        assert_eq!(best_nodes(vec![(0, 5), (1, 100), (2, 95)]), [Some(1), Some(2), None]);
        assert_eq!(best_nodes(vec![(0, 8), (1, 9), (2, 9), (3, 9)]), [Some(1), Some(2), Some(3)]);
        assert_eq!(best_nodes(Vec::new()), [None; 3]);
    }
}
