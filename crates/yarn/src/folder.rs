//! A run's folder in HDFS, which only its user can read.
//!
//! ```text
//! inputs/   copies of local files, under their local paths; the master removes them
//! scratch/  a session's tables that have no place of their own
//! status    what the master is doing, rewritten every few seconds
//! stop/     made by a client to ask for a clean end; the master removes it when it is done
//! report    the outcome and the result rows; whoever fetches it removes the folder
//! ```

use anyhow::Result;
use lacrime_output::Output;
use lacrime_storage::{Location, Storage};
use serde::{Deserialize, Serialize};

#[derive(Clone)]
pub struct RunFolder {
    pub at: Location,
    pub storage: Storage,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Status {
    /// Grows with each write, which shows that the master lives without comparing clocks.
    pub beat: u64,
    pub doing: String,
    pub done: f32,
    /// Every warning so far.
    pub warnings: Vec<String>,
    /// For whoever cleans up after a master that was killed.
    pub output: Option<Output>,
    pub attempt: i32,
    /// The `host:port` at which the master of a session takes its client's calls.
    #[serde(default)]
    pub address: Option<String>,
}

impl RunFolder {
    pub fn inputs(&self) -> Location {
        self.at.join("inputs")
    }

    pub fn report(&self) -> Location {
        self.at.join("report")
    }

    fn stop_marker(&self) -> Location {
        self.at.join("stop")
    }

    pub async fn create(&self) -> Result<()> {
        self.storage.make_folder(&self.at).await?;
        self.storage.set_mode(&self.at, 0o700).await
    }

    pub async fn remove(&self) -> Result<()> {
        self.storage.remove(&self.at).await
    }

    pub async fn has_report(&self) -> Result<bool> {
        Ok(self.storage.status(&self.report()).await?.is_some())
    }

    pub async fn write_status(&self, status: &Status) -> Result<()> {
        let draft = self.at.join("status.draft");
        let mut file = self.storage.create(&draft).await?;
        file.write(serde_json::to_vec(status)?.into()).await?;
        file.close().await?;
        self.storage.rename(&draft, &self.at.join("status"), true).await
    }

    /// None before the first write, and sometimes when a read meets a write.
    pub async fn read_status(&self) -> Option<Status> {
        serde_json::from_slice(&self.storage.read(&self.at.join("status")).await.ok()?).ok()
    }

    pub async fn ask_to_stop(&self) -> Result<()> {
        self.storage.make_folder(&self.stop_marker()).await
    }

    pub async fn is_asked_to_stop(&self) -> bool {
        matches!(self.storage.status(&self.stop_marker()).await, Ok(Some(_)))
    }

    pub async fn confirm_stop(&self) -> Result<()> {
        self.storage.remove(&self.stop_marker()).await
    }
}
