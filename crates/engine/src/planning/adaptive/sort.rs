//! Spreads a full sort over several tasks, once its input has turned out large enough.
//!
//! As planned, one stage computes the rows and samples their keys, and one task sorts them all. For
//! more rows, a stage between the two deals them into ranges, and each range is sorted by a task.

use std::sync::Arc;

use datafusion::common::internal_err;
use datafusion::physical_expr::Partitioning;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;

use super::equi_join::sorted;
use super::sizing::weight;
use super::survey::SortSite;
use super::{Outputs, node_at, replace_at};
use crate::planning::{Exchange, Ids, Query};
use crate::shuffle::{ShuffleInputExec, choose_bounds};

impl Query {
    pub(super) fn sort_in_ranges(&mut self, id: u32, outputs: &Outputs, ids: &mut Ids) -> bool {
        let stage = self.stage(id);
        let in_ranges = |site: &SortSite| {
            let Exchange::Sampled { directions, .. } = &self.stage(site.input).exchange else {
                return None;
            };
            let input = &outputs[&site.input];
            let ranges = Some(self.sizing.ranges(weight(input.volume()))).filter(|it| *it > 1)?;
            let bounds =
                Some(choose_bounds(input.samples(), ranges)).filter(|it| !it.is_empty())?;
            let exchange =
                Exchange::Range { directions: directions.clone(), bounds: Arc::new(bounds) };
            Some((site.clone(), exchange, input.tasks()))
        };
        let Some((site, exchange, tasks)) = stage.survey.sorts.iter().find_map(in_ranges) else {
            return false;
        };
        // Row numbers and random values after a sort would depend on where the ranges were cut.
        let works_on_ranges = site.is_row_wise && !stage.is_volatile;
        self.recut(id, ids, |_, plan, cutter| {
            let old = node_at(plan, &site.path);
            let leaf = old.children()[0].downcast_ref::<ShuffleInputExec>();
            let Some((sort, leaf)) = old.downcast_ref::<SortExec>().zip(leaf) else {
                return internal_err!("a sort has moved");
            };
            let keys = sort.expr().iter().map(|key| Arc::clone(&key.expr)).collect();
            let writer =
                RepartitionExec::try_new(leaf.by_task(tasks), Partitioning::Hash(keys, 1))?;
            let mut ranges = leaf.clone();
            ranges.stage = cutter.finish(Arc::new(writer), exchange)?;
            let mut new = sorted(ranges.by_task(1), Some(sort.expr().clone()));
            if !works_on_ranges {
                new = cutter.behind_exchange(new, Exchange::Gather, old)?;
            }
            replace_at(plan, &site.path, new)
        })
    }
}
