//! Runs queries on a pool of executors, and keeps track of the rows that they leave there.

mod attempt;
mod pool;
mod scheduler;
mod skeleton;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use futures::stream::{BoxStream, StreamExt, TryStreamExt};
use lacrime_base::error::Interrupted;
use lacrime_base::units::now_millis;
use lacrime_history::event::{Event, Listener};
use lacrime_operator::error::from_datafusion;
use tokio_util::sync::CancellationToken;

use self::attempt::Attempt;
pub use self::pool::{Link, Pool};
use super::Query;
use super::shuffle::{Block, FetchFailed, Fetcher, Reading};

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
pub struct QueryOutput {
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

    /// From now on, cancelling `stop` interrupts what the driver is doing. A session has one
    /// token for each statement.
    pub fn set_stop(&mut self, stop: &CancellationToken) {
        self.stop = stop.clone();
    }

    /// Makes one attempt. Nothing of a failed attempt is kept.
    pub async fn run(&mut self, query: &Query) -> Result<QueryOutput, Failure> {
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
        Ok(QueryOutput { stage: last.id, schema: last.plan.schema(), count, warnings })
    }

    /// Whether every executor that holds some of the rows is still there.
    pub fn holds(&self, rows: &QueryOutput) -> bool {
        let alive = self.pool.alive();
        self.outputs
            .get(&rows.stage)
            .is_none_or(|output| output.values().all(|block| alive.contains(&block.executor)))
    }

    /// Streams the rows in order.
    pub fn fetch(&self, rows: &QueryOutput) -> BoxStream<'_, Result<RecordBatch, Failure>> {
        let blocks = self.blocks(rows.stage, Reading::Whole);
        let holders = blocks.iter().map(|block| block.executor.clone()).collect();
        let batches = self.fetcher.read(blocks, Arc::clone(&rows.schema));
        let download = Download { driver: self, batches, holders };
        futures::stream::try_unfold(download, |mut download| async move {
            Ok(download.next_batch().await?.map(|batch| (batch, download)))
        })
        .boxed()
    }

    pub fn discard(&mut self, rows: &QueryOutput) {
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

/// A query's rows on their way from the executors to the driver.
struct Download<'a> {
    driver: &'a Driver,
    batches: BoxStream<'static, datafusion::error::Result<RecordBatch>>,
    /// The executors that hold the rows.
    holders: BTreeSet<String>,
}

impl Download<'_> {
    async fn next_batch(&mut self) -> Result<Option<RecordBatch>, Failure> {
        let driver = self.driver;
        tokio::select! {
            biased;
            () = driver.stop.cancelled() => Err(anyhow::Error::new(Interrupted).into()),
            batch = self.batches.try_next() => batch.map_err(|error| match FetchFailed::within(&error) {
                Some(failed) => driver.lose(&failed.executor, &failed.to_string()),
                None => from_datafusion(error).into(),
            }),
            // A frozen executor sends neither rows nor an error, so only the pool can notice it.
            Some(id) = driver.pool.first_lost(&self.holders) => Err(driver.lose(&id, "")),
        }
    }
}
