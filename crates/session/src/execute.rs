//! Runs a job's steps in turn, and commits their output once all have succeeded.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use lacrime_base::error::Interrupted;
use lacrime_engine::Pool;
use lacrime_history::event::Listener;
use lacrime_output::Staging;
use tokio_util::sync::CancellationToken;

use super::{Outcome, Prepared, ResultRows, Tracker, spool};
use crate::runner::{Delivery, Runner};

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
        let mut runner = Runner::new(pool, listener, stop);
        runner.warn(self.warnings().cloned());
        let output = self.request.output.as_ref();
        let mut staging = output.map(|output| Staging::new(output, run_id, &self.storage));
        let results = self.results(&mut runner, &mut staging, spool, stop).await;
        match staging {
            Some(staging) if results.is_ok() => staging.commit().await?,
            Some(staging) => staging.abandon().await,
            None => {}
        }
        Ok(Outcome {
            results: results?,
            stages: tracker.stages(),
            warnings: runner.take_warnings(),
        })
    }

    async fn results(
        &self,
        runner: &mut Runner,
        staging: &mut Option<Staging>,
        folder: &Path,
        stop: &CancellationToken,
    ) -> Result<Vec<ResultRows>> {
        let (mut results, mut planning) = (Vec::new(), self.planning.clone());
        for (position, step) in self.plans.results.iter().enumerate() {
            let file = format!("result-{position}.arrows");
            let delivery = Delivery {
                new_spool: &|| File::create(folder.join(&file)).context(spool::NO_ROOM),
                limit: self.request.print_limit,
                staging: staging.as_mut(),
            };
            let delivered = runner.run(step, &mut planning, delivery).await?;
            let output = self.request.output.as_ref();
            results.push(ResultRows {
                name: step.name.clone(),
                columns: step.rows.names.clone(),
                rows: delivered.count,
                file: delivered.spool.map(|_| file),
                written_to: output.map(|output| output.folder.join(&step.name).to_string()),
            });
        }
        ensure!(!stop.is_cancelled(), Interrupted);
        Ok(results)
    }
}
