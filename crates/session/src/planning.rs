//! The steps that the engine runs, and the choices with which they become stages.

use std::sync::Arc;

use anyhow::{Context, Result};
use lacrime_engine::{
    self as engine, Ids, JoinPolicy, Planner, Query, StoredTable, StoredViews, TaskSizing,
};
use lacrime_operator::Relation;
use lacrime_spec::conf::Conf;
use lacrime_spec::job::JoinStrategy;
use lacrime_spec::resources::Resources;
use lacrime_storage::Storage;

use crate::EXTENSIONS;
use crate::background::on_deep_stack;

/// Input for each shuffle partition, unless the user gives their number.
const PARTITION_INPUT_BYTES: u64 = 512 << 20;
/// What a task should read of a shuffle, unless its memory is small or the user gives a size.
const TASK_INPUT_BYTES: u64 = 32 << 20;
const MAX_DEFAULT_PARTITIONS: usize = 200;

/// An optimized plan, which runs as one job.
pub struct Step {
    pub name: String,
    /// As the user wrote it.
    pub source: String,
    pub rows: Relation,
    pub reads: Vec<Arc<StoredView>>,
}

/// Rows that are computed once and kept on the executors for as long as this exists.
pub struct StoredView {
    pub step: Arc<Step>,
    pub table: Arc<StoredTable>,
    /// The columns that its readers use, which are all that `step` gives.
    pub columns: Vec<usize>,
}

impl Step {
    /// A view that this step waits for, directly or not, and that itself waits for none.
    pub fn next_view(
        &self,
        is_stored: impl Fn(&Arc<StoredView>) -> bool,
    ) -> Option<Arc<StoredView>> {
        let missing = |step: &Step| step.reads.iter().find(|view| !is_stored(view)).cloned();
        std::iter::successors(missing(self), |view| missing(&view.step)).last()
    }
}

#[derive(Clone)]
pub struct Planning {
    pub planner: Planner,
    pub policy: JoinPolicy,
    pub reads_whole_files: bool,
    pub max_task_failures: Option<u32>,
}

impl Planning {
    pub fn new(
        conf: &Conf,
        resources: Resources,
        hint: Option<JoinStrategy>,
        input_bytes: u64,
        storage: &Storage,
    ) -> Result<Planning> {
        let by_size =
            (input_bytes.div_ceil(PARTITION_INPUT_BYTES) as usize).clamp(1, MAX_DEFAULT_PARTITIONS);
        let partitions = (conf.shuffle_partitions)
            .unwrap_or_else(|| by_size.next_multiple_of(resources.total_cores()));
        // A hash table takes about twice its rows' size, and a task holds more than one join.
        let hash_bytes = engine::task_bytes(resources.memory.0, resources.cores) / 4;
        let sizing = TaskSizing {
            partitions,
            is_fixed: conf.shuffle_partitions.is_some() && conf.advisory_bytes.is_none(),
            cores: resources.total_cores(),
            task_bytes: conf.advisory_bytes.unwrap_or(TASK_INPUT_BYTES.min(hash_bytes)),
        };
        Ok(Planning {
            planner: Planner::new(&conf.time_zone, sizing, storage, EXTENSIONS)?,
            // Turning broadcast off gives sort-merge joins, as in Spark.
            policy: JoinPolicy {
                forced: hint,
                broadcast_bytes: conf.broadcast_bytes,
                hash_bytes: conf.broadcast_bytes.and(Some(hash_bytes)),
            },
            reads_whole_files: false,
            max_task_failures: conf.max_task_failures,
        })
    }

    pub async fn optimize(&self, rows: Relation) -> Result<Relation> {
        let (planner, Relation { plan, names }) = (self.planner.clone(), rows);
        on_deep_stack(async move { Ok(Relation { plan: planner.optimize(plan)?, names }) }).await
    }

    pub async fn query(
        &self,
        step: &Arc<Step>,
        policy: JoinPolicy,
        stored: &StoredViews,
        ids: &mut Ids,
    ) -> Result<Query> {
        let planner = match self.reads_whole_files {
            true => self.planner.with_whole_files(),
            false => self.planner.clone(),
        };
        let (step, stored, mut next_ids) = (Arc::clone(step), stored.clone(), ids.clone());
        let planning = async move {
            let Step { name, source, rows, .. } = &*step;
            let query = planner.query(name, source, &rows.plan, policy, &stored, &mut next_ids);
            let query = query.await.with_context(|| format!("cannot run `{name}`"))?;
            Ok((query, next_ids))
        };
        let query;
        (query, *ids) = on_deep_stack(planning).await?;
        Ok(query)
    }

    /// The stages of these steps and of the views that they read, in the order that they would
    /// run. A run knows the true size of each stored view, where this has an estimate, so it may
    /// join such a view differently.
    pub async fn explain(&self, steps: &[Arc<Step>]) -> Result<Vec<Query>> {
        let (mut ids, mut queries) = (Ids::default(), Vec::new());
        let (mut stored, mut planned) = (StoredViews::default(), Vec::new());
        for step in steps {
            while let Some(view) =
                step.next_view(|view| planned.iter().any(|done| Arc::ptr_eq(done, view)))
            {
                let query = self.query(&view.step, self.policy, &stored, &mut ids).await?;
                stored.insert(&view.table, &query, &view.columns, query.estimated_rows)?;
                planned.push(view);
                queries.push(query);
            }
            queries.push(self.query(step, self.policy, &stored, &mut ids).await?);
        }
        Ok(queries)
    }
}
