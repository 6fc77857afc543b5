//! Runs a job's steps in turn, and runs one again if an executor that it relied on is lost.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use futures::TryStreamExt;
use indexmap::IndexSet;
use lacrime_base::error::{ErrorKind, Interrupted};
use lacrime_engine::{
    Driver, Failure, Ids, JoinPolicy, Pool, Query, QueryOutput, StoredTable, StoredViews,
};
use lacrime_history::event::{Event, Listener};
use lacrime_output::Staging;
use tokio_util::sync::CancellationToken;

use super::{Outcome, Prepared, ResultRows, Tracker, spool};
use crate::plan::{self, Step};

/// How often one result may start again after losing an executor.
const MAX_RESTARTS: usize = 4;

impl Prepared {
    /// Runs the steps and commits any output. Rows to print go to files in the local folder `spool`.
    /// When `stop` is cancelled, it cleans up and fails with `Interrupted`.
    pub async fn execute(
        &self,
        run_id: &str,
        pool: &Pool,
        listener: Listener,
        spool: &Path,
        stop: &CancellationToken,
    ) -> Result<Outcome> {
        self.check_output().await?;
        let tracker = Tracker::new(&self.request);
        let observer = tracker.clone();
        let listener: Listener = Arc::new(move |event| {
            observer.observe(event);
            listener(event);
        });
        let mut run = Run {
            driver: Driver::new(pool, Arc::clone(&listener), stop),
            listener,
            ids: Ids::default(),
            policy: self.join_policy(),
            views: Vec::new(),
            stored: StoredViews::default(),
            staging: self
                .request
                .output
                .as_ref()
                .map(|output| Staging::new(output, run_id, &self.storage)),
            spool,
            warnings: IndexSet::new(),
        };
        let mut results = run.results(self).await;
        if !self.whole_files
            && results.as_ref().is_err_and(|error| ErrorKind::of(error) == ErrorKind::UnsafeSplit)
        {
            results = async {
                run.results(&Prepared::open(&self.request, &self.storage, true).await?).await
            }
            .await;
        }
        let results = results.and_then(|results| {
            if stop.is_cancelled() { Err(Interrupted.into()) } else { Ok(results) }
        });
        match run.staging {
            Some(staging) if results.is_ok() => staging.commit().await?,
            Some(staging) => staging.abandon().await,
            None => {}
        }
        Ok(Outcome {
            results: results?,
            stages: tracker.stages(),
            warnings: run.warnings.into_iter().collect(),
        })
    }
}

struct Run<'a> {
    driver: Driver,
    listener: Listener,
    ids: Ids,
    policy: JoinPolicy,
    /// The rows of each stored view, once computed.
    views: Vec<Option<QueryOutput>>,
    stored: StoredViews,
    staging: Option<Staging>,
    spool: &'a Path,
    warnings: IndexSet<String>,
}

impl Run<'_> {
    async fn results(&mut self, job: &Prepared) -> Result<Vec<ResultRows>> {
        self.views = vec![None; job.plans.views.len()];
        self.warn(job.warnings().cloned());
        let mut results = Vec::new();
        for (position, step) in job.plans.results.iter().enumerate() {
            results.push(self.run_with_retries(job, step, position).await?);
        }
        Ok(results)
    }

    async fn run_with_retries(
        &mut self,
        job: &Prepared,
        step: &Step,
        position: usize,
    ) -> Result<ResultRows> {
        let mut restarts = 0;
        loop {
            let may_hash = self.policy.broadcast_bytes.is_some() && self.policy.forced.is_none();
            let warning = match self.result(job, step, position).await {
                Ok(rows) => return Ok(rows),
                Err(lost @ Failure::ExecutorLost { .. }) if restarts < MAX_RESTARTS => {
                    restarts += 1;
                    format!("{lost}; `{}` was run again", step.name)
                }
                Err(lost @ Failure::ExecutorLost { .. }) => {
                    return Err(anyhow!(
                        "`{}` lost an executor in each of {} attempts; last, {lost}",
                        step.name,
                        restarts + 1
                    ));
                }
                Err(Failure::JoinMemory(_)) if may_hash => {
                    self.policy =
                        JoinPolicy { broadcast_bytes: None, hash_bytes: None, ..self.policy };
                    format!(
                        "a hash join of `{}` did not fit in memory, so it was run again with sort-merge joins",
                        step.name
                    )
                }
                Err(Failure::JoinMemory(message)) => return Err(anyhow!(message)),
                Err(Failure::Fatal(error)) => return Err(error),
            };
            self.warn([warning]);
        }
    }

    async fn result(
        &mut self,
        job: &Prepared,
        step: &Step,
        position: usize,
    ) -> Result<ResultRows, Failure> {
        for view in &mut self.views {
            if let Some(broken) = view.take_if(|rows| !self.driver.holds(rows)) {
                self.driver.discard(&broken);
            }
        }
        while let Some(position) = job.next_view(step, &|view| self.views[view].is_some()) {
            let view = &job.plans.views[position];
            let (query, rows) = self.compute(job, &view.step).await?;
            self.stored
                .insert(&view.table, &query, &view.columns, rows.count as usize)
                .map_err(anyhow::Error::new)?;
            self.views[position] = Some(rows);
        }
        let (query, rows) = self.compute(job, step).await?;
        let delivered = self.deliver(job, step, &query, &rows, position).await;
        self.driver.discard(&rows);
        delivered
    }

    async fn compute(
        &mut self,
        job: &Prepared,
        step: &Step,
    ) -> Result<(Query, QueryOutput), Failure> {
        let query = job.query(step, self.policy, &self.stored, &mut self.ids).await?;
        self.warn(query.warnings.iter().cloned());
        let rows = self.driver.run(&query).await?;
        self.warn(rows.warnings.iter().cloned());
        Ok((query, rows))
    }

    /// Printing and writing both read the one computed copy of the rows, so they cannot differ.
    async fn deliver(
        &mut self,
        job: &Prepared,
        step: &Step,
        query: &Query,
        rows: &QueryOutput,
        position: usize,
    ) -> Result<ResultRows, Failure> {
        let file = (rows.count > 0).then(|| format!("result-{position}.arrows"));
        if let Some(file) = &file {
            spool::write(
                self.driver.fetch(rows),
                rows,
                job.request.print_limit,
                &self.spool.join(file),
            )
            .await?;
        }
        if let Some(write) = self.write_step(job, step, query, rows)? {
            let (_, written) = self.compute(job, &write).await?;
            let files: Vec<_> = self.driver.fetch(&written).try_collect().await?;
            self.driver.discard(&written);
            let count = self
                .staging
                .as_mut()
                .map(|staging| staging.accept(&step.name, &files))
                .transpose()?;
            if count != Some(rows.count) {
                return Err(anyhow!(
                    "`{}` has {} rows, but {count:?} were written; nothing is kept",
                    step.name,
                    rows.count
                )
                .into());
            }
        }
        let written_to =
            job.request.output.as_ref().map(|output| output.folder.join(&step.name).to_string());
        Ok(ResultRows {
            name: step.name.clone(),
            columns: step.rows.names.clone(),
            rows: rows.count,
            file,
            written_to,
        })
    }

    fn write_step(
        &mut self,
        job: &Prepared,
        step: &Step,
        query: &Query,
        rows: &QueryOutput,
    ) -> Result<Option<Step>> {
        let Some(staging) = &self.staging else { return Ok(None) };
        let table = StoredTable::new(&step.name, &rows.schema);
        self.stored.insert(
            &table,
            query,
            &Vec::from_iter(0..rows.schema.fields().len()),
            rows.count as usize,
        )?;
        let mut stored = plan::scan(&step.name, Arc::new(table), Some(&step.rows.names))?;
        stored.plan = job.planner.optimize(staging.write_plan(&step.name, &stored)?)?;
        let name = format!("write {}", step.name);
        Ok(Some(Step { source: name.clone(), name, rows: stored, reads: Vec::new() }))
    }

    fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        for message in warnings {
            if self.warnings.insert(message.clone()) {
                (self.listener)(&Event::Warning { message });
            }
        }
    }
}
