//! A session: the views, functions, settings and cached rows that outlive one query, and the one
//! application on which its queries run.

mod actions;
mod assignment;
mod binder;
mod cache;
mod configure;
mod databases;
mod describe;
mod dropping;
mod explain;
mod files;
mod hive_files;
mod hive_writes;
mod insert;
mod listing;
mod metastore;
mod names;
mod partitions;
mod pin;
mod placeholder;
mod pruning;
mod routines;
mod rows;
mod show;
mod statements;
mod tables;
#[cfg(test)]
mod tests;
mod views;
mod write;

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use anyhow::Result;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::ScalarUDF;
use indexmap::IndexMap;
use lacrime_base::Progress;
use lacrime_hadoop::metastore::{Metastore, MetastoreSettings};
use lacrime_history::{Ending, Secrets};
use lacrime_spec::job::JoinStrategy;
use lacrime_spec::param::Param;
use lacrime_spec::profile::Master;
use lacrime_sql::SqlFunction;
use lacrime_storage::{Location, Storage};
use tokio_util::sync::CancellationToken;

use self::actions::{Running, Shape};
pub use self::cache::Stored;
use self::cache::{CachedTable, StoredRows};
pub use self::files::ReadOptions;
use self::listing::FileTable;
pub use self::metastore::has_metastore;
pub use self::placeholder::with_file_name;
use self::routines::Variable;
pub use self::rows::Rows;
pub use self::show::is_like;
pub use self::statements::{Reply, is_plain_query};
pub use self::write::WriteOptions;
use crate::catalog::{Body, DEFAULT_DATABASE, Definition, MemoryCatalog, TableKey};
use crate::cluster::Cluster;
use crate::{Input, Settings};

/// What a session starts with, and goes back to when it is reset.
pub struct SessionOptions {
    /// The application's name, unless `spark.app.name` is set.
    pub name: String,
    pub settings: Settings,
    /// Each is a temporary view, which is opened when it is first read.
    pub datasets: IndexMap<String, Input>,
    /// The values of `:name` in every statement.
    pub params: IndexMap<String, Param>,
    pub hint: Option<JoinStrategy>,
    pub cluster: Arc<dyn Cluster>,
    pub storage: Storage,
    pub progress: Arc<dyn Progress>,
    /// When the user's command began, in milliseconds since the epoch.
    pub submitted: u64,
}

/// Share it by `Arc`. Its actions run one at a time, and one that fails leaves it usable.
pub struct Session {
    options: SessionOptions,
    state: Mutex<State>,
    /// None until the first action. An action holds the lock while it runs.
    running: tokio::sync::Mutex<Option<Running>>,
}

/// One statement or call that may run tasks.
#[derive(Debug, Clone)]
pub struct Action {
    /// The name of its job in the history.
    pub name: String,
    /// What the user wrote, for the history.
    pub source: String,
    /// Cancelling it makes the action clean up and fail with `Interrupted`.
    pub stop: CancellationToken,
}

impl Action {
    pub fn new(name: &str, stop: &CancellationToken) -> Action {
        Action { name: name.to_owned(), source: name.to_owned(), stop: stop.clone() }
    }
}

/// Every map here is by names in lower case.
struct State {
    settings: Settings,
    /// Set by the first action, after which the settings no longer shape the application.
    shape: Option<Shape>,
    /// Holds the tables, unless the settings name a metastore.
    own_catalog: Arc<MemoryCatalog>,
    /// The one that was last used.
    metastore: Option<(MetastoreSettings, Metastore)>,
    database: String,
    temporary: IndexMap<String, Arc<Definition>>,
    /// The listing of each table of files that has been named.
    listed: HashMap<TableKey, Arc<FileTable>>,
    cached: HashMap<TableKey, CachedTable>,
    stored: Vec<Weak<StoredRows>>,
    functions: IndexMap<String, Arc<ScalarUDF>>,
    /// Each with the tables that its body reads.
    sql_functions: IndexMap<String, (SqlFunction, Vec<String>)>,
    variables: IndexMap<String, Variable>,
    /// Within the cluster's scratch folder, that of the tables which were given no location.
    warehouse: String,
    warned: HashSet<String>,
    /// The warnings that have been shown, and are not yet in an event log.
    unlogged: Vec<String>,
}

impl State {
    fn new(options: &SessionOptions) -> State {
        let view = |(name, input): (&String, &Input)| {
            let body = Body::Dataset(Box::new(input.clone()));
            (name.to_lowercase(), Arc::new(Definition::new(name, Vec::new(), body)))
        };
        options.settings.apply_to(&options.storage);
        State {
            settings: options.settings.clone(),
            shape: None,
            own_catalog: Arc::default(),
            metastore: None,
            database: DEFAULT_DATABASE.to_owned(),
            temporary: options.datasets.iter().map(view).collect(),
            listed: HashMap::new(),
            cached: HashMap::new(),
            stored: Vec::new(),
            functions: IndexMap::new(),
            sql_functions: IndexMap::new(),
            variables: IndexMap::new(),
            warehouse: format!("tables-{}", write::run_id()),
            warned: HashSet::new(),
            unlogged: Vec::new(),
        }
    }
}

impl Session {
    /// Starts nothing: the application starts with the first action.
    pub fn new(options: SessionOptions) -> Arc<Session> {
        let state = Mutex::new(State::new(&options));
        let session = Session { options, state, running: tokio::sync::Mutex::default() };
        session.warn_of_initial_settings();
        Arc::new(session)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn storage(&self) -> &Storage {
        &self.options.storage
    }

    /// A place at which every executor can read this file or folder. It is copied if need be.
    pub async fn share(&self, location: &Location) -> Result<Location> {
        self.options.cluster.share(location).await
    }

    /// Whether the executors run on this machine, and so see its files.
    pub fn is_local(&self) -> bool {
        self.options.cluster.is_local()
    }

    /// The application's name.
    pub fn name(&self) -> String {
        self.conf().app_name.unwrap_or_else(|| self.options.name.clone())
    }

    pub fn master(&self) -> Master {
        self.options.settings.master()
    }

    /// Shows a warning, unless this session has shown the same one before.
    pub fn warn(&self, message: &str) {
        if self.state().warned.insert(message.to_owned()) {
            self.options.progress.warn(message);
            self.state().unlogged.push(message.to_owned());
        }
    }

    fn params(&self) -> IndexMap<String, ScalarValue> {
        let params = self.options.params.iter();
        params.map(|(name, value)| (name.clone(), crate::plan::scalar(value))).collect()
    }

    /// Forgets views, tables, functions and settings, as `spark.stop()` does. The application goes
    /// on, unless the next action asks for other resources.
    pub async fn reset(&self) {
        let mut running = self.running.lock().await;
        self.clear_cache();
        {
            let mut state = self.state();
            let old = std::mem::replace(&mut *state, State::new(&self.options));
            (state.warned, state.unlogged) = (old.warned, old.unlogged);
        }
        if let Some(running) = &mut *running {
            running.runner.discard_unusable_views();
        }
    }

    /// Waits for any action, and ends the application.
    pub async fn close(&self, ending: Ending) {
        let running = self.running.lock().await.take();
        if let Some(Running { application, .. }) = running {
            // An error quotes its line of a script, and YARN shows that to every user.
            let ending = match ending {
                Ending::Failed(message) => {
                    Ending::Failed(Secrets::among(&self.settings()).hide(&message))
                }
                other => other,
            };
            self.log_warnings(application.as_ref());
            application.finish(ending).await;
        }
        self.options.cluster.close().await;
    }
}

fn same_name(one: &str, other: &str) -> bool {
    one.to_lowercase() == other.to_lowercase()
}
