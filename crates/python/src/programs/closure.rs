//! A program's pickled function, and the worker that can run it.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::timezone::Tz;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::ShippedFile;
use crate::setup::Setup;
use crate::site::Host;
use crate::worker::{Frame, Worker};

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Closure {
    /// Within `environment`, if there is one.
    interpreter: String,
    environment: Option<ShippedFile>,
    /// The driver's version of Python, which the worker must share.
    python: String,
    /// The zone of the driver's machine.
    time_zone: String,
    /// Each executor fetches these once.
    files: Vec<ShippedFile>,
    /// The pickle and what to do before loading it, which only the worker reads.
    opening: String,
}

impl Closure {
    /// The zone in which Python sees timestamps.
    pub fn clock(&self) -> &str {
        if self.time_zone.parse::<Tz>().is_ok() { &self.time_zone } else { "UTC" }
    }

    /// Gives a worker, and the frame that asks it to run this with the `details` of the request.
    pub async fn start(&self, host: &Host, mut details: Value) -> Result<(Worker, Frame)> {
        let setup = Arc::new(Setup {
            interpreter: self.interpreter.clone(),
            archive: self.environment.clone(),
            program_version: Some(self.python.clone()),
            ..Setup::default()
        });
        let worker = host.worker_with_files(&setup, &self.files).await?;
        details["opening"] = json!(self.opening);
        details["python"] = json!(self.python);
        details["files"] = self.files.iter().map(|file| file.name.as_str()).collect();
        details["task"] = json!(host.task.partition);
        Ok((worker, Frame::request(&details)))
    }
}
