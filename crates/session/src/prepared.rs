//! A request whose inputs are listed and whose steps are planned.

use std::sync::Arc;

use anyhow::Result;
use indexmap::IndexMap;
use lacrime_engine::Query;
use lacrime_formats::{self as formats, Table};
use lacrime_python::Environment;
use lacrime_storage::{Entry, Location, Storage};

use super::Request;
use crate::background::on_deep_stack;
use crate::plan::{self, Plans, Setting};
use crate::planning::Planning;
use crate::settings::scan_options;

pub struct Prepared {
    pub(super) request: Request,
    pub(super) storage: Storage,
    pub(super) planning: Planning,
    pub(super) plans: Plans,
    tables: IndexMap<String, Table>,
}

impl Prepared {
    /// Most mistakes in a request show here, before any executor is asked for.
    pub async fn new(request: &Request, storage: &Storage) -> Result<Prepared> {
        let options = scan_options(&request.conf, request.resources);
        let opening = request.inputs.iter().map(|(name, input)| {
            formats::open(name, &input.dataset, &input.location, storage, &options)
        });
        let opened = futures::future::join_all(opening.collect::<Vec<_>>())
            .await
            .into_iter()
            .collect::<Result<Vec<_>>>()?;
        let tables = request.inputs.keys().cloned().zip(opened).collect();
        let (request, storage) = (request.clone(), storage.clone());
        on_deep_stack(async move { Prepared::plan(request, storage, tables) }).await
    }

    fn plan(
        request: Request,
        storage: Storage,
        tables: IndexMap<String, Table>,
    ) -> Result<Prepared> {
        let Request { conf, resources, hint, python, files, .. } = &request;
        let input_bytes =
            tables.values().flat_map(|table| &table.files).map(|file| file.size).sum();
        let planning = Planning::new(conf, *resources, *hint, input_bytes, &storage)?;
        let setting = Setting {
            datasets: tables
                .iter()
                .map(|(name, table)| (name.clone(), Arc::clone(&table.provider)))
                .collect(),
            declared: &request.declared,
            columns: &request.columns,
            params: &request.params,
            python: &Environment::new(python, files)?.in_time_zone(&conf.time_zone),
            conf,
            planner: &planning.planner,
        };
        let plans = plan::plan(&request.steps, &setting)?;
        Ok(Prepared { request, storage, planning, plans, tables })
    }

    pub fn input_files(&self, dataset: &str) -> &[Entry] {
        self.tables.get(dataset).map_or(&[], |table| &table.files)
    }

    /// The files of all its datasets.
    pub fn all_input_files(&self) -> Vec<Location> {
        let files = self.tables.values().flat_map(|table| &table.files);
        files.map(|file| file.location.clone()).collect()
    }

    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.tables.values().flat_map(|table| &table.warnings).chain(&self.plans.warnings)
    }

    /// Finds what only physical planning and a look at the output folder can.
    pub async fn check(&self) -> Result<()> {
        self.explain().await?;
        self.check_output().await
    }

    pub(super) async fn check_output(&self) -> Result<()> {
        let Some(output) = &self.request.output else { return Ok(()) };
        let results: Vec<&str> =
            self.plans.results.iter().map(|result| result.name.as_str()).collect();
        let mut inputs = self.all_input_files();
        inputs.splice(..0, self.request.inputs.values().map(|input| input.location.clone()));
        output.check(&results, &inputs, &self.storage).await
    }

    /// Every step's stages, in the order that they would run.
    pub async fn explain(&self) -> Result<Vec<Query>> {
        self.planning.explain(&self.plans.results).await
    }
}
