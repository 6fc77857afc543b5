//! Runs queries on a pool of executors, and keeps track of the rows that they leave there.

mod attempt;
mod pool;
mod scheduler;
mod skeleton;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use futures::stream::{BoxStream, StreamExt, TryStreamExt};
use tokio_util::sync::CancellationToken;

use self::attempt::Attempt;
pub use self::pool::{Link, Pool};
use super::Query;
use super::shuffle::{Block, FetchFailed, Fetcher, Reading};
use crate::error::from_datafusion;
use crate::history::event::{Event, Listener};
use crate::units::now_millis;

/// Why an attempt ended without its rows.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// Another attempt may succeed.
    #[error("executor {id} was lost: {reason}")]
    ExecutorLost { id: String, reason: String },
    /// Another attempt may succeed with joins that can spill.
    #[error("{0}")]
    JoinMemory(String),
    #[error(transparent)]
    Fatal(#[from] anyhow::Error),
}

/// A query's rows, as they lie on the executors.
#[derive(Debug, Clone)]
pub struct Rows {
    stage: u32,
    pub schema: SchemaRef,
    pub count: u64,
    /// What its operators warn of, such as values made null.
    pub warnings: Vec<String>,
}

/// A stage's blocks, by the partition that reads them and then by the task that wrote them.
type StageOutput = BTreeMap<(usize, usize), Block>;

pub struct Driver {
    pool: Pool,
    listener: Listener,
    stop: CancellationToken,
    fetcher: Arc<Fetcher>,
    outputs: HashMap<u32, StageOutput>,
    next_task: u64,
}

impl Driver {
    pub fn new(pool: &Pool, listener: Listener, stop: &CancellationToken) -> Driver {
        let fetcher = Fetcher::new(None, pool.watch().borrow().credential.clone());
        Driver {
            pool: pool.clone(),
            listener,
            stop: stop.clone(),
            fetcher,
            outputs: HashMap::new(),
            next_task: 0,
        }
    }

    /// Makes one attempt. Nothing of a failed attempt is kept.
    pub async fn run(&mut self, query: &Query) -> Result<Rows, Failure> {
        (self.listener)(&Event::QueryStarted { time: now_millis(), query: query.info.clone() });
        let outcome = Attempt::new(self, query).run().await;
        let error = outcome.as_ref().err().map(|failure| format!("{failure:#}"));
        (self.listener)(&Event::QueryEnded { time: now_millis(), query: query.info.id, error });

        let last = query.last_stage();
        let spent = query
            .stages
            .iter()
            .map(|stage| stage.id)
            .filter(|id| *id != last.id || outcome.is_err());
        self.discard_stages(&spent.collect::<Vec<_>>());
        let warnings = outcome?;
        let count = self.blocks(last.id, Reading::Whole).iter().map(|block| block.rows).sum();
        Ok(Rows { stage: last.id, schema: last.plan.schema(), count, warnings })
    }

    /// Whether every executor that holds some of the rows is still there.
    pub fn holds(&self, rows: &Rows) -> bool {
        let alive = self.pool.alive();
        self.outputs
            .get(&rows.stage)
            .is_none_or(|output| output.values().all(|block| alive.contains(&block.executor)))
    }

    /// Streams the rows in order.
    pub fn fetch(&self, rows: &Rows) -> BoxStream<'_, Result<RecordBatch, Failure>> {
        let blocks = self.blocks(rows.stage, Reading::Whole);
        let holders: Vec<String> = blocks.iter().map(|block| block.executor.clone()).collect();
        let batches = self.fetcher.read(blocks, Arc::clone(&rows.schema)).map_err(|error| {
            match FetchFailed::within(&error) {
                Some(failed) => self.lose(&failed.executor, &failed.to_string()),
                None => from_datafusion(error).into(),
            }
        });
        // A frozen executor would leave the stream silent for ever.
        futures::stream::try_unfold((batches, holders, self.pool.watch()), move |(mut batches, holders, mut members)| async move {
            let lost = |members: &pool::Members| holders.iter().find(|id| members.lost.contains_key(*id)).cloned();
            let holder_lost = async { members.wait_for(|members| lost(members).is_some()).await.ok().and_then(|members| lost(&members)) };
            let batch = tokio::select! {
                biased;
                () = self.stop.cancelled() => return Err(anyhow::Error::new(crate::error::Interrupted).into()),
                batch = batches.try_next() => batch?,
                Some(id) = holder_lost => return Err(self.lose(&id, "")),
            };
            Ok(batch.map(|batch| (batch, (batches, holders, members))))
        })
        .boxed()
    }

    pub fn discard(&mut self, rows: &Rows) {
        self.discard_stages(&[rows.stage]);
    }

    fn discard_stages(&mut self, stages: &[u32]) {
        self.outputs.retain(|stage, _| !stages.contains(stage));
        let alive = self.pool.watch().borrow().alive.clone();
        for member in alive.iter().filter(|_| !stages.is_empty()) {
            member.discard(stages);
        }
    }

    fn blocks(&self, stage: u32, reading: Reading) -> Vec<Block> {
        let keys = match reading {
            Reading::Partition(partition) => (partition, 0)..(partition + 1, 0),
            Reading::Whole => (0, 0)..(usize::MAX, 0),
        };
        let output = self.outputs.get(&stage).into_iter();
        output
            .flat_map(|output| output.range(keys.clone()))
            .map(|(_, block)| block.clone())
            .collect()
    }

    /// The failure gives the first reason known for this executor's loss.
    fn lose(&self, id: &str, reason: &str) -> Failure {
        self.pool.lose(id, reason);
        let reason = self.pool.watch().borrow().lost.get(id).cloned().unwrap_or_default();
        Failure::ExecutorLost { id: id.to_owned(), reason }
    }
}
