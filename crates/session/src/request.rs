//! Everything that decides a run's answer, resolved. It travels to the master as JSON.

use indexmap::IndexMap;
use lacrime_output::Output;
use lacrime_python::ShippedFile;
use lacrime_spec::conf::{self, Conf};
use lacrime_spec::dataset::Dataset;
use lacrime_spec::job::{Api, JoinStrategy, word};
use lacrime_spec::param::Param;
use lacrime_spec::python::Python;
use lacrime_spec::resources::{Resources, Size};
use lacrime_storage::Location;
use serde::{Deserialize, Serialize};

use crate::plan::{ColumnEntry, Steps};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Request {
    pub name: String,
    pub description: Option<String>,
    pub resources: Resources,
    pub steps: Steps,
    pub api: Option<Api>,
    pub hint: Option<JoinStrategy>,
    pub params: IndexMap<String, Param>,
    pub conf: Conf,
    /// Only the datasets that the steps read.
    pub inputs: IndexMap<String, Input>,
    /// The names of all datasets.
    pub declared: Vec<String>,
    /// Filled only if a step reads `information_schema.columns`.
    pub columns: Vec<ColumnEntry>,
    pub python: Python,
    pub files: Vec<ShippedFile>,
    pub output: Option<Output>,
    /// The most rows of each result that the client will print.
    pub print_limit: Option<u64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Input {
    pub dataset: Dataset,
    pub location: Location,
}

impl Request {
    /// For the history's environment page.
    pub fn properties(&self) -> Vec<(String, String)> {
        let size = |bytes| Size(bytes).to_string();
        let settings = [
            ("spark.app.name", Some(self.name.clone())),
            (conf::EXECUTORS, Some(self.resources.executors.to_string())),
            (conf::CORES, Some(self.resources.cores.to_string())),
            (conf::MEMORY, Some(self.resources.memory.to_string())),
            (conf::TIME_ZONE, Some(self.conf.time_zone.clone())),
            (conf::SPLIT_BYTES, self.conf.split_bytes.map(size)),
            (conf::SHUFFLE_PARTITIONS, self.conf.shuffle_partitions.map(|count| count.to_string())),
            (conf::ADVISORY_BYTES, self.conf.advisory_bytes.map(size)),
            (conf::BROADCAST_THRESHOLD, Some(self.conf.broadcast_bytes.map_or("-1".into(), size))),
            ("lacrime.description", self.description.clone()),
            ("lacrime.api", self.api.as_ref().map(word)),
            ("lacrime.hint", self.hint.as_ref().map(word)),
            ("lacrime.output", self.output.as_ref().map(|output| output.folder.to_string())),
        ];
        let settings =
            settings.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?)));
        let params = self
            .params
            .iter()
            .map(|(name, value)| (format!("lacrime.param.{name}"), value.to_string()));
        let inputs = self
            .inputs
            .iter()
            .map(|(name, input)| (format!("lacrime.input.{name}"), input.location.to_string()));
        settings.chain(params).chain(inputs).collect()
    }
}
