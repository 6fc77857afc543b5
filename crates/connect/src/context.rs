//! What the server keeps between requests, and what one request works with.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use lacrime_base::error::until_stopped;
use lacrime_operator::Relation;
use lacrime_protocol as proto;
use lacrime_session::{Action, Rows, Session, Stored};
use lacrime_sql::frame::{Frame, Steps, plan_frame};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::errors::Reports;
use crate::python;

pub struct Server {
    pub session: Arc<Session>,
    pub stop: CancellationToken,
    pub python: python::State,
    pub reports: Reports,
    state: Mutex<State>,
}

#[derive(Default)]
pub struct State {
    /// By plan id. The client sends the whole tree for each action, and only its new steps are
    /// resolved. That also keeps a file's schema from being inferred twice.
    pub frames: HashMap<i64, Frame>,
    /// By plan id.
    pub persisted: HashMap<i64, Persisted>,
    /// The results of `spark.sql` and of checkpoints, which the client names by their position.
    pub handles: Vec<Frame>,
    /// The running actions, by operation id.
    pub operations: HashMap<String, Operation>,
    /// The settings that only the client reads.
    pub client_settings: HashMap<String, String>,
}

pub struct Persisted {
    pub stored: Stored,
    pub level: proto::StorageLevel,
    /// The frame as it was, which takes the place of the stored one again after `unpersist`.
    pub original: Frame,
}

pub struct Operation {
    pub tags: Vec<String>,
    pub stop: CancellationToken,
}

impl Server {
    pub fn new(session: Arc<Session>, stop: CancellationToken) -> Server {
        let (python, reports, state) = Default::default();
        Server { session, stop, python, reports, state }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One request. It has a thread of its own, with a deep stack, and may block.
pub struct Context {
    pub server: Arc<Server>,
    pub session: Arc<Session>,
    /// Names the job in the history, and stops it.
    pub action: Action,
    pub runtime: Handle,
}

impl Context {
    /// Runs a call of the session to its end. Actions watch the stop token themselves.
    pub fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime.block_on(work)
    }

    /// The same for work that leaves nothing to clean up, and so is dropped on an interrupt.
    pub fn wait_until_stopped<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        self.wait(until_stopped(&self.action.stop, work))
    }

    pub fn zone(&self) -> String {
        self.session.conf().time_zone
    }

    /// Spark's `defaultParallelism`. Seeded random values and the last digits of sums depend on it.
    pub fn parallelism(&self) -> usize {
        let master = self.session.get("spark.master").filter(|_| self.session.is_local());
        let threads = master.and_then(|master| {
            master.strip_prefix("local[")?.split([',', ']']).next()?.parse().ok()
        });
        let set = self.session.get("spark.default.parallelism").and_then(|text| text.parse().ok());
        set.or(threads).unwrap_or_else(|| self.session.resources().total_cores()).max(1)
    }

    /// Resolves steps with the session's present functions and settings.
    pub fn plan<T>(&self, work: impl FnOnce(&mut Steps) -> Result<T>) -> Result<T> {
        let scope = self.wait(self.session.scope(&[]))?;
        let planned = plan_frame(&scope, work);
        let warnings = scope.warnings.into_inner().unwrap_or_else(PoisonError::into_inner);
        warnings.iter().for_each(|warning| self.session.warn(warning));
        planned
    }

    pub fn source(&self, rows: Relation) -> Result<Frame> {
        self.plan(|steps| steps.source(rows, None))
    }

    /// Runs the frame as a job.
    pub fn rows(&self, frame: &Frame) -> Result<Rows> {
        self.wait(self.session.execute(&frame.relation()?, &self.action))
    }

    /// Keeps the frame for the client, which can name it in later plans.
    pub fn handle(&self, frame: Frame) -> proto::CachedRemoteRelation {
        let handles = &mut self.server.state().handles;
        handles.push(frame);
        proto::CachedRemoteRelation { relation_id: (handles.len() - 1).to_string() }
    }
}
