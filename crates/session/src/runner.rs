//! Runs a step to its rows, and runs it again where another attempt can succeed. Job files and
//! sessions both run their steps here.

use std::io::Write;
use std::sync::{Arc, Weak};

use anyhow::{Result, anyhow};
use datafusion::arrow::datatypes::SchemaRef;
use futures::TryStreamExt;
use indexmap::IndexSet;
use lacrime_base::error::{ErrorKind, until_stopped};
use lacrime_engine::{
    Driver, Failure, Ids, JoinPolicy, Pool, Query, QueryOutput, StoredTable, StoredViews,
};
use lacrime_history::event::{Event, Listener};
use lacrime_operator::Relation;
use lacrime_output::Staging;
use tokio_util::sync::CancellationToken;

use crate::planning::{Planning, Step, StoredView};
use crate::{plan, spool};

/// How often one step may start again after losing an executor.
const MAX_RESTARTS: usize = 4;

pub struct Runner {
    driver: Driver,
    listener: Listener,
    stop: CancellationToken,
    ids: Ids,
    stored: StoredViews,
    /// The rows of each stored view that has been computed.
    kept: Vec<(Weak<StoredView>, QueryOutput)>,
    warnings: IndexSet<String>,
}

/// Where a step's rows go.
pub struct Delivery<'a, W> {
    /// Gives an empty spool for each attempt that has rows.
    pub new_spool: &'a (dyn Fn() -> Result<W> + Sync),
    /// The most rows to put in the spool.
    pub limit: Option<u64>,
    /// Also takes all the rows, under the step's name.
    pub staging: Option<&'a mut Staging>,
}

pub struct Delivered<W> {
    pub schema: SchemaRef,
    pub count: u64,
    /// An Arrow IPC stream. An empty result has none.
    pub spool: Option<W>,
}

impl Runner {
    pub fn new(pool: &Pool, listener: Listener, stop: &CancellationToken) -> Runner {
        Runner {
            driver: Driver::new(pool, Arc::clone(&listener), stop),
            listener,
            stop: stop.clone(),
            ids: Ids::default(),
            stored: StoredViews::default(),
            kept: Vec::new(),
            warnings: IndexSet::new(),
        }
    }

    pub fn set_stop(&mut self, stop: &CancellationToken) {
        self.driver.set_stop(stop);
        self.stop = stop.clone();
    }

    pub async fn run<W: Write + Send>(
        &mut self,
        step: &Arc<Step>,
        planning: &mut Planning,
        mut delivery: Delivery<'_, W>,
    ) -> Result<Delivered<W>> {
        if let Some(tries) = planning.max_task_failures {
            self.driver.set_max_task_failures(tries);
        }
        let mut restarts = 0;
        loop {
            match self.attempt(step, planning, &mut delivery).await {
                Ok(delivered) => return Ok(delivered),
                Err(lost @ Failure::ExecutorLost { .. }) if restarts < MAX_RESTARTS => {
                    restarts += 1;
                    self.warn([format!("{lost}; `{}` was run again", step.name)]);
                }
                Err(lost @ Failure::ExecutorLost { .. }) => {
                    return Err(anyhow!(
                        "`{}` lost an executor in each of {} attempts; last, {lost}",
                        step.name,
                        restarts + 1
                    ));
                }
                Err(Failure::JoinMemory(message)) => return Err(anyhow!(message)),
                Err(Failure::Fatal(error)) => return Err(error),
            }
        }
    }

    async fn attempt<W: Write + Send>(
        &mut self,
        step: &Arc<Step>,
        planning: &mut Planning,
        delivery: &mut Delivery<'_, W>,
    ) -> Result<Delivered<W>, Failure> {
        self.discard_unusable_views();
        while let Some(view) = step.next_view(|view| self.has_computed(view)) {
            let (query, rows) = self.compute(&view.step, planning).await?;
            self.stored
                .insert(&view.table, &query, &view.columns, rows.count as usize)
                .map_err(anyhow::Error::new)?;
            self.kept.push((Arc::downgrade(&view), rows));
        }
        let (query, rows) = self.compute(step, planning).await?;
        let delivered = self.deliver(step, planning, &query, &rows, delivery).await;
        self.driver.discard(&rows);
        delivered
    }

    fn has_computed(&self, view: &Arc<StoredView>) -> bool {
        self.kept.iter().any(|(kept, _)| kept.as_ptr() == Arc::as_ptr(view))
    }

    /// Frees the views that nothing can read any more, and those that lost rows with an executor.
    pub fn discard_unusable_views(&mut self) {
        let Runner { driver, kept, .. } = self;
        kept.retain(|(view, rows)| {
            let is_usable = view.strong_count() > 0 && driver.holds(rows);
            if !is_usable {
                driver.discard(rows);
            }
            is_usable
        });
    }

    /// Plans the step another way if a split fails, or a join that the driver had to leave as it was
    /// because a hint elsewhere in the query asked for the same strategy.
    async fn compute(
        &mut self,
        step: &Arc<Step>,
        planning: &mut Planning,
    ) -> Result<(Query, QueryOutput), Failure> {
        let mut policy = planning.policy;
        loop {
            let query = planning.query(step, policy, &self.stored, &mut self.ids);
            let mut query = until_stopped(&self.stop, query).await?;
            self.warn(query.warnings.iter().cloned());
            match self.driver.run(&mut query, &mut self.ids).await {
                Ok(rows) => {
                    self.warn(rows.warnings.iter().cloned());
                    return Ok((query, rows));
                }
                Err(Failure::JoinMemory(_))
                    if policy.broadcast_bytes.is_some() && policy.forced.is_none() =>
                {
                    policy = JoinPolicy { broadcast_bytes: None, hash_bytes: None, ..policy };
                    self.warn([format!(
                        "a hash join of `{}` did not fit in memory, so it was run again with \
                         sort-merge joins",
                        step.name
                    )]);
                }
                Err(Failure::Fatal(error))
                    if !planning.reads_whole_files
                        && ErrorKind::of(&error) == ErrorKind::UnsafeSplit =>
                {
                    planning.reads_whole_files = true;
                }
                Err(failure) => return Err(failure),
            }
        }
    }

    /// Printing and writing both read the one computed copy of the rows, so they cannot differ.
    async fn deliver<W: Write + Send>(
        &mut self,
        step: &Step,
        planning: &mut Planning,
        query: &Query,
        rows: &QueryOutput,
        delivery: &mut Delivery<'_, W>,
    ) -> Result<Delivered<W>, Failure> {
        let mut spool = (rows.count > 0).then(delivery.new_spool).transpose()?;
        if let Some(spool) = &mut spool {
            spool::write(self.driver.fetch(rows), rows, delivery.limit, spool).await?;
        }
        if let Some(staging) = &mut delivery.staging {
            let write = self.write_step(step, planning, query, rows, staging).await?;
            let (_, written) = self.compute(&write, planning).await?;
            let files: Result<Vec<_>, _> = self.driver.fetch(&written).try_collect().await;
            self.driver.discard(&written);
            let count = staging.accept(&step.name, &files?)?;
            if count != rows.count {
                let (name, expected) = (&step.name, rows.count);
                let problem = format!("`{name}` has {expected} rows, but {count} were written");
                return Err(anyhow!("{problem}; nothing is kept").into());
            }
        }
        Ok(Delivered { schema: Arc::clone(&rows.schema), count: rows.count, spool })
    }

    async fn write_step(
        &mut self,
        step: &Step,
        planning: &Planning,
        query: &Query,
        rows: &QueryOutput,
        staging: &mut Staging,
    ) -> Result<Arc<Step>> {
        let table = StoredTable::new(&step.name, &rows.schema);
        let columns = Vec::from_iter(0..rows.schema.fields().len());
        self.stored.insert(&table, query, &columns, rows.count as usize)?;
        if query.is_sorted_in_ranges() && !staging.has_sorted_parts() {
            self.stored.gather(&table);
        }
        let stored = plan::scan(&step.name, Arc::new(table), Some(&step.rows.names))?;
        let plan = staging.write_plan(&step.name, &stored)?;
        let rows = planning.optimize(Relation { plan, ..stored }).await?;
        let name = format!("write {}", step.name);
        Ok(Arc::new(Step { source: name.clone(), name, rows, reads: Vec::new() }))
    }

    /// Also writes each new one to the event log.
    pub fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        for message in warnings {
            if self.warnings.insert(message.clone()) {
                (self.listener)(&Event::Warning { message });
            }
        }
    }

    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.drain(..).collect()
    }
}
