//! Runs a plan on the session's application, which the first action starts.

use std::sync::Arc;

use anyhow::{Result, ensure};
use lacrime_base::error::{Interrupted, until_stopped};
use lacrime_base::units::now_millis;
use lacrime_history::Ending;
use lacrime_history::event::Event;
use lacrime_operator::Relation;
use lacrime_output::{Output, Staging};
use lacrime_spec::conf::{self, DynamicAllocation};
use lacrime_spec::profile::Master;
use lacrime_spec::resources::Resources;
use lacrime_storage::Location;
use tokio::sync::{MappedMutexGuard, MutexGuard};
use tokio_util::sync::CancellationToken;

use super::pin::Pinned;
use super::write::run_id;
use super::{Action, Rows, Session};
use crate::cluster::{Application, Launch};
use crate::runner::{Delivery, Runner};
use crate::{Settings, Tracker};

/// A larger result waits in a temporary file.
const MAX_BYTES_IN_MEMORY: usize = 16 << 20;

pub struct Running {
    pub application: Arc<dyn Application>,
    pub runner: Runner,
    shape: Shape,
    tracker: Tracker,
}

/// The settings that an application reads only when it starts.
#[derive(Clone, PartialEq)]
pub struct Shape {
    pub resources: Resources,
    allocation: Option<DynamicAllocation>,
    queue: Option<String>,
}

impl Shape {
    pub fn of(settings: &Settings) -> Shape {
        let on_yarn = Some(settings.conf()).filter(|_| settings.master() == Master::Yarn);
        Shape {
            resources: settings.resources(),
            allocation: on_yarn.map(|conf| conf.allocation),
            queue: on_yarn.and_then(|conf| conf.queue.clone()),
        }
    }
}

impl Session {
    /// `rows` is not optimized yet.
    pub async fn execute(&self, rows: &Relation, action: &Action) -> Result<Rows> {
        self.execute_head(rows, None, action).await
    }

    /// Computes all the rows, but fetches at most `limit` of them.
    pub async fn execute_head(
        &self,
        rows: &Relation,
        limit: Option<u64>,
        action: &Action,
    ) -> Result<Rows> {
        if let Some(rows) = Rows::of_command(rows) {
            return Ok(rows);
        }
        let pinned = until_stopped(&action.stop, self.pin(rows)).await?;
        self.run(pinned, limit, None, action).await
    }

    /// As [`Session::execute_head`], and writes all the rows to the output's folder that has the
    /// action's name.
    pub async fn execute_to_output(
        &self,
        rows: &Relation,
        limit: Option<u64>,
        output: &Output,
        action: &Action,
    ) -> Result<Rows> {
        let pinned = until_stopped(&action.stop, self.pin(rows)).await?;
        output.check(&[&action.name], &pinned.inputs(), self.storage()).await?;
        let mut staging = Staging::new(output, &run_id(), self.storage());
        if let Some(relay) = self.relay_for(&output.folder).await? {
            staging.relay_through(&relay);
        }
        let rows = self.run(pinned, limit, Some(&mut staging), action).await;
        if rows.is_ok() {
            staging.commit().await?;
            self.refresh_under(&output.folder.join(&action.name));
        } else {
            staging.abandon().await;
        }
        rows
    }

    pub(super) async fn run(
        &self,
        pinned: Pinned,
        limit: Option<u64>,
        staging: Option<&mut Staging>,
        action: &Action,
    ) -> Result<Rows> {
        let Action { name, source, stop } = action;
        let progress = &self.options.progress;
        let mut warnings = Vec::new();
        let running = async {
            progress.status("planning", None);
            let (step, mut planning) =
                until_stopped(stop, self.step(&pinned, name, source)).await?;
            let inputs = Vec::from_iter(pinned.input_files().map(|file| file.location.clone()));
            let mut running = self.started(&inputs, stop).await?;
            let _busy = running.application.busy(&inputs, stop).await?;
            self.log_warnings(running.application.as_ref());
            running.tracker.follow(name);
            running.runner.set_stop(stop);
            let new_spool = || Ok(tempfile::spooled_tempfile(MAX_BYTES_IN_MEMORY));
            let delivery = Delivery { new_spool: &new_spool, limit, staging };
            let delivered = running.runner.run(&step, &mut planning, delivery).await;
            warnings = running.runner.take_warnings();
            ensure!(!stop.is_cancelled(), Interrupted);
            Rows::spooled(&step.rows.names, delivered?)
        };
        let rows = running.await;
        progress.clear_status();
        warnings.iter().for_each(|warning| progress.warn(warning));
        rows
    }

    /// A warning can come before there is an application, so it is logged with the next action.
    pub(super) fn log_warnings(&self, application: &dyn Application) {
        let unlogged = std::mem::take(&mut self.state().unlogged);
        let listener = application.listener();
        unlogged.into_iter().for_each(|message| listener(&Event::Warning { message }));
    }

    /// Starts the application if no action has.
    pub async fn application_id(&self, stop: &CancellationToken) -> Result<String> {
        let id = self.started(&[], stop).await.map(|running| running.application.id().to_owned());
        self.options.progress.clear_status();
        id
    }

    /// None if no action has needed executors.
    pub async fn started_application_id(&self) -> Option<String> {
        self.running.lock().await.as_ref().map(|running| running.application.id().to_owned())
    }

    async fn started(
        &self,
        inputs: &[Location],
        stop: &CancellationToken,
    ) -> Result<MappedMutexGuard<'_, Running>> {
        let mut slot = stop.run_until_cancelled(self.running.lock()).await.ok_or(Interrupted)?;
        let (shape, mut submitted) = (self.shape(), self.options.submitted);
        if let Some(outgrown) = slot.take_if(|running| running.shape != shape) {
            outgrown.application.finish(Ending::Succeeded).await;
            submitted = now_millis();
        }
        let running = match slot.take() {
            Some(running) => running,
            None => self.start(shape.clone(), inputs, submitted, stop).await?,
        };
        self.state().shape = Some(shape);
        Ok(MutexGuard::map(slot, |slot| slot.insert(running)))
    }

    async fn start(
        &self,
        shape: Shape,
        inputs: &[Location],
        submitted: u64,
        stop: &CancellationToken,
    ) -> Result<Running> {
        let (name, resources) = (self.name(), shape.resources);
        let mut properties: indexmap::IndexMap<_, _> = self.settings().into_iter().collect();
        // The event log says itself where the application ran.
        properties.shift_remove(conf::MASTER);
        let decided = [
            (conf::APP_NAME, Some(name.clone())),
            (conf::EXECUTORS, Some(resources.executors.to_string())),
            (conf::CORES, Some(resources.cores.to_string())),
            (conf::MEMORY, Some(resources.memory.to_string())),
            (conf::TIME_ZONE, Some(self.conf().time_zone)),
            ("lacrime.hint", self.options.hint.as_ref().map(lacrime_spec::job::word)),
        ];
        properties
            .extend(decided.into_iter().filter_map(|(key, value)| Some((key.into(), value?))));
        let properties = properties.into_iter().collect();
        let launch = Launch {
            name,
            resources,
            properties,
            submitted,
            allocation: shape.allocation.unwrap_or_default(),
            queue: shape
                .queue
                .clone()
                .filter(|_| shape.queue != self.options.settings.conf().queue),
            inputs: inputs.to_vec(),
        };
        let application = self.options.cluster.start(launch, stop).await?;

        let tracker = Tracker::default();
        let listener = tracker.showing(Arc::clone(&self.options.progress), application.listener());
        let runner = Runner::new(application.pool(), listener, stop);
        Ok(Running { application, runner, shape, tracker })
    }
}
