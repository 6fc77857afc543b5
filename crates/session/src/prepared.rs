//! A request whose inputs are listed and whose steps are planned.

use std::sync::Arc;

use anyhow::{Context, Result};
use indexmap::IndexMap;
use lacrime_engine::{self as engine, Ids, JoinPolicy, Planner, Query, StoredViews};
use lacrime_formats::{self as formats, ScanOptions, Table};
use lacrime_python::Environment;
use lacrime_storage::{Entry, Location, Storage};

use super::{EXTENSIONS, Request};
use crate::plan::{self, Plans, Setting, Step};

/// Input for each shuffle partition, unless the user gives their number.
const PARTITION_INPUT_BYTES: u64 = 512 << 20;
const MAX_DEFAULT_PARTITIONS: usize = 200;

pub struct Prepared {
    pub(super) request: Request,
    pub(super) storage: Storage,
    pub(super) planner: Planner,
    pub(super) plans: Plans,
    pub(super) whole_files: bool,
    tables: IndexMap<String, Table>,
}

impl Prepared {
    /// Most mistakes in a request show here, before any executor is asked for.
    pub async fn new(request: &Request, storage: &Storage) -> Result<Prepared> {
        Prepared::open(request, storage, false).await
    }

    pub(super) async fn open(
        request: &Request,
        storage: &Storage,
        whole_files: bool,
    ) -> Result<Prepared> {
        let Request { conf, resources, .. } = request;
        let (time_zone, cores) = (conf.time_zone.as_str(), resources.total_cores());
        let options = ScanOptions {
            split_bytes: conf.split_bytes,
            cores,
            time_zone: time_zone.to_owned(),
            ..ScanOptions::default()
        };
        let opening = request.inputs.iter().map(|(name, input)| {
            formats::open(name, &input.dataset, &input.location, storage, &options)
        });
        let opened = futures::future::join_all(opening.collect::<Vec<_>>())
            .await
            .into_iter()
            .collect::<Result<Vec<_>>>()?;
        let tables: IndexMap<String, Table> = request.inputs.keys().cloned().zip(opened).collect();

        let input_bytes: u64 =
            tables.values().flat_map(|table| &table.files).map(|file| file.size).sum();
        let by_size =
            (input_bytes.div_ceil(PARTITION_INPUT_BYTES) as usize).min(MAX_DEFAULT_PARTITIONS);
        let partitions =
            conf.shuffle_partitions.unwrap_or_else(|| by_size.max(1).next_multiple_of(cores));
        let planner = Planner::new(time_zone, partitions, storage, EXTENSIONS)?;
        let planner = if whole_files { planner.with_whole_files() } else { planner };
        let setting = Setting {
            datasets: tables
                .iter()
                .map(|(name, table)| (name.clone(), Arc::clone(&table.provider)))
                .collect(),
            declared: &request.declared,
            columns: &request.columns,
            params: &request.params,
            python: &Environment::new(&request.python, &request.files)?.in_time_zone(time_zone),
            time_zone,
            planner: &planner,
        };
        let plans = plan::plan(&request.steps, &setting)?;
        Ok(Prepared {
            request: request.clone(),
            storage: storage.clone(),
            planner,
            plans,
            whole_files,
            tables,
        })
    }

    pub fn input_files(&self, dataset: &str) -> &[Entry] {
        self.tables.get(dataset).map_or(&[], |table| &table.files)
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
        let files = self.tables.values().flat_map(|table| &table.files).map(|file| &file.location);
        let inputs: Vec<Location> = self
            .request
            .inputs
            .values()
            .map(|input| &input.location)
            .chain(files)
            .cloned()
            .collect();
        output.check(&results, &inputs, &self.storage).await
    }

    /// Every step's stages, in the order that they would run. A run knows the true size of each
    /// stored view, where this has an estimate, so it may join such a view differently.
    pub async fn explain(&self) -> Result<Vec<Query>> {
        let (mut ids, mut queries) = (Ids::default(), Vec::new());
        let (policy, mut stored) = (self.join_policy(), StoredViews::default());
        let mut is_stored = vec![false; self.plans.views.len()];
        for result in &self.plans.results {
            while let Some(position) = self.next_view(result, &|view| is_stored[view]) {
                let view = &self.plans.views[position];
                let query = self.query(&view.step, policy, &stored, &mut ids).await?;
                stored.insert(&view.table, &query, &view.columns, query.estimated_rows)?;
                is_stored[position] = true;
                queries.push(query);
            }
            queries.push(self.query(result, policy, &stored, &mut ids).await?);
        }
        Ok(queries)
    }

    /// A view that `step` waits for, directly or not, and that itself waits for none.
    pub(super) fn next_view(
        &self,
        step: &Step,
        is_stored: &(dyn Fn(usize) -> bool + Sync),
    ) -> Option<usize> {
        let missing = step.reads.iter().copied().find(|view| !is_stored(*view))?;
        Some(self.next_view(&self.plans.views[missing].step, is_stored).unwrap_or(missing))
    }

    pub(super) async fn query(
        &self,
        step: &Step,
        policy: JoinPolicy,
        stored: &StoredViews,
        ids: &mut Ids,
    ) -> Result<Query> {
        let query = self
            .planner
            .query(&step.name, &step.source, &step.rows.plan, policy, stored, ids)
            .await;
        query.with_context(|| format!("cannot run `{}`", step.name))
    }

    pub(super) fn join_policy(&self) -> JoinPolicy {
        let Request { resources, conf, hint, .. } = &self.request;
        // A hash table takes about twice its rows' size, and a task holds more than one join.
        let hash_bytes = engine::task_bytes(resources.memory.0, resources.cores) / 4;
        // Turning broadcast off gives sort-merge joins, as in Spark.
        JoinPolicy {
            forced: *hint,
            broadcast_bytes: conf.broadcast_bytes,
            hash_bytes: conf.broadcast_bytes.and(Some(hash_bytes)),
        }
    }
}
