//! Runs queries on a pool of executors, and keeps track of the rows that they leave there.

mod allocation;
mod attempt;
mod cluster_state;
mod locality;
mod placement;
mod pool;
mod recovery;
mod scheduler;
mod stages;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::Context;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use futures::stream::{BoxStream, StreamExt, TryStreamExt};
use lacrime_base::error::Interrupted;
use lacrime_base::units::now_millis;
use lacrime_history::event::{Event, Listener};
use lacrime_operator::error::from_datafusion;
use tokio_util::sync::CancellationToken;

pub use self::allocation::{Allocator, Scale};
use self::attempt::Attempt;
pub use self::pool::{Link, Pool};
use super::executor::TaskOrder;
use super::planning::Stage;
use super::shuffle::{FetchFailed, Fetcher, Slice, Source, StageOutput, is_worth_reading};
use super::{Ids, Query};

/// Spark's default for `spark.task.maxFailures`.
const MAX_TASK_FAILURES: u32 = 4;

/// Why an attempt ended without its rows.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// Rows that an earlier query left on the executor are gone. The caller can compute them again.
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

pub struct Driver {
    pool: Pool,
    listener: Listener,
    stop: CancellationToken,
    fetcher: Arc<Fetcher>,
    outputs: HashMap<u32, StageOutput>,
    next_task: u64,
    /// Counts the times that tasks were abandoned, after which a stage may have another plan or input.
    generation: u32,
    max_task_failures: u32,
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
            generation: 0,
            max_task_failures: MAX_TASK_FAILURES,
        }
    }

    /// From now on, cancelling `stop` interrupts what the driver is doing. A session has one
    /// token for each statement.
    pub fn set_stop(&mut self, stop: &CancellationToken) {
        self.stop = stop.clone();
    }

    /// How often a task is tried when it fails for a passing reason: `spark.task.maxFailures`.
    pub fn set_max_task_failures(&mut self, tries: u32) {
        self.max_task_failures = tries;
    }

    /// Runs the query, and what it takes to make up for executors that are lost meanwhile. Nothing
    /// of a failed query is kept. The query is left with the stages that really ran, and new ones
    /// are numbered from `ids`.
    pub async fn run(&mut self, query: &mut Query, ids: &mut Ids) -> Result<QueryOutput, Failure> {
        (self.listener)(&Event::QueryStarted { time: now_millis(), query: query.info.clone() });
        let outcome = Attempt::new(self, query, ids).run().await;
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
        let count = self.source(last.id, &Slice::All)?.volume().rows;
        Ok(QueryOutput { stage: last.id, schema: last.plan.schema(), count, warnings })
    }

    /// Whether every executor that holds some of the rows is still there.
    pub fn holds(&self, rows: &QueryOutput) -> bool {
        let alive = self.pool.alive();
        let output = self.outputs.get(&rows.stage);
        output.is_some_and(|output| output.executors().iter().all(|id| alive.contains(id)))
    }

    /// Streams the rows in order.
    pub fn fetch(&self, rows: &QueryOutput) -> BoxStream<'_, Result<RecordBatch, Failure>> {
        let source = match self.source(rows.stage, &Slice::All) {
            Ok(source) => source,
            Err(error) => return futures::stream::iter([Err(error.into())]).boxed(),
        };
        let holders = self.outputs[&rows.stage].executors();
        let batches = self.fetcher.read(source, Arc::clone(&rows.schema));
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
        self.discard_on_executors(stages);
    }

    fn discard_on_executors(&self, stages: &[u32]) {
        let alive = self.pool.watch().borrow().alive.clone();
        for member in alive.iter().filter(|_| !stages.is_empty()) {
            member.discard(stages);
        }
    }

    fn source(&self, stage: u32, slice: &Slice) -> anyhow::Result<Source> {
        let output = self.outputs.get(&stage);
        Ok(output
            .with_context(|| format!("the rows of stage {stage} were discarded"))?
            .source(slice))
    }

    /// Fails if an executor is lost that held rows of a stored view which the query reads.
    fn check_stored_inputs(&self, query: &Query) -> Result<(), Failure> {
        let alive = self.pool.alive();
        let stored = query.stages.iter().flat_map(Stage::stored_inputs);
        let mut holders =
            stored.filter_map(|stage| self.outputs.get(&stage)).flat_map(StageOutput::executors);
        holders.find(|id| !alive.contains(id)).map_or(Ok(()), |id| Err(self.lose(&id, "")))
    }

    fn task_order(
        &mut self,
        query: &Query,
        stage: &Stage,
        task: usize,
    ) -> anyhow::Result<TaskOrder> {
        let inputs = stage.read_by(task);
        let inputs =
            inputs.map(|(stage, reading, slice)| Ok((reading, self.source(stage, &slice)?)));
        let inputs = inputs.collect::<anyhow::Result<_>>()?;
        let keys = stage.key_sources.iter().map(|source| self.source(*source, &Slice::All));
        let mut keys = keys.collect::<anyhow::Result<Vec<_>>>()?;
        keys.retain(is_worth_reading);
        self.next_task += 1;
        Ok(TaskOrder {
            id: self.next_task - 1,
            stage: stage.id,
            task,
            partition: stage.partition_of(task),
            generation: self.generation,
            exchange: stage.exchange.clone(),
            time_zone: query.time_zone.clone(),
            inputs,
            keys,
            splits: stage.splits_of(task).map_err(from_datafusion)?,
            plan: stage.plan_of(task).encoded.clone(),
        })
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
