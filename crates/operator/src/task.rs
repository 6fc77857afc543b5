//! What an operator may know about the task that runs it, and how it reports back.

use std::any::Any;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use tokio::sync::OnceCell;
use tokio_util::sync::CancellationToken;

/// Names of the counters that operators keep and the engine sums into a task's figures.
pub mod counter {
    /// Bytes fetched from input files.
    pub const INPUT_BYTES: &str = "input_bytes";
    /// Rows as read from input files, before any filter.
    pub const INPUT_ROWS: &str = "input_rows";
    pub const WRITTEN_BYTES: &str = "written_bytes";
    pub const WRITTEN_ROWS: &str = "written_rows";
    /// Starts the name of a counter that becomes a warning when its sum over a query is not zero.
    /// The rest of the name is the warning, with `{count}` standing for the sum.
    pub const WARNING_PREFIX: &str = "warning: ";
}

/// The running task.
#[derive(Debug)]
pub struct Task {
    /// The task's partition within its stage.
    pub partition: usize,
    /// Differs between any two task attempts of a run, and is safe in a file name.
    pub unique_name: String,
    /// Shared by the tasks of this stage on this executor.
    pub stage_cache: Arc<StageCache>,
    /// A local folder that is removed when the executor ends.
    pub scratch: PathBuf,
    /// For an operator that blocks, and so would not notice that its stream was dropped.
    pub cancelled: CancellationToken,
}

impl Task {
    pub fn of(context: &TaskContext) -> Result<Arc<Task>> {
        let task = context.session_config().get_extension::<Task>();
        task.ok_or_else(|| internal_datafusion_err!("an operator ran outside a task"))
    }
}

type Slot = Arc<OnceCell<Arc<dyn Any + Send + Sync>>>;

/// Holds what is costly to build and equal for all tasks of a stage, such as a broadcast index.
#[derive(Debug, Default)]
pub struct StageCache(Mutex<HashMap<String, Slot>>);

impl StageCache {
    /// `key` must tell the operator apart from the others in its stage.
    pub async fn get_or_build<T: Any + Send + Sync>(
        &self,
        key: &str,
        build: impl Future<Output = Result<T>>,
    ) -> Result<Arc<T>> {
        let slot = {
            let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            Arc::clone(slots.entry(key.to_owned()).or_default())
        };
        let value = slot
            .get_or_try_init(|| async { build.await.map(|value| Arc::new(value) as _) })
            .await?;
        let value = Arc::clone(value).downcast();
        value.map_err(|_| internal_datafusion_err!("two operators share the cache key {key}"))
    }
}
