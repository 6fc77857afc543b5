//! Seeded property tests and fuzzing, on real files but without the scheduler, which is quicker.

mod compression;
mod damage;
mod decoding;
mod fuzz;
mod parquet;
mod spark;
mod splitting;
mod values;

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::catalog::TableProvider;
use datafusion::physical_plan::common::collect;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use datafusion::prelude::{SessionConfig, SessionContext};
use fastrand::Rng;
use lacrime_base::error::{ErrorKind, PortableError};
use lacrime_operator::error::from_datafusion;
use lacrime_spec::dataset::Dataset;
use lacrime_storage::{Location, Storage};
use lacrime_types::time::Zone;
use serde_json::Value;

use super::source::FileScan;
use super::{ScanOptions, open};

type Cells = Vec<Vec<Option<String>>>;

struct Bench {
    folder: tempfile::TempDir,
    session: SessionContext,
}

impl Bench {
    fn new() -> Bench {
        Bench { folder: tempfile::tempdir().unwrap(), session: SessionContext::new() }
    }

    fn write(&self, contents: impl AsRef<[u8]>) {
        self.write_as("data", contents);
    }

    fn write_as(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
    }

    /// Runs DataFusion's own SQL, with this crate's rules, on a dataset named `t`.
    async fn query(&self, dataset: &Dataset, sql: &str) -> Result<Cells> {
        let at = Location::local(&self.folder.path().join(dataset.path.as_str()))?;
        let table =
            open("t", dataset, &at, &Storage::new(Default::default()), &Default::default()).await?;
        self.ask(table.provider, sql).await
    }

    async fn ask(&self, table: Arc<dyn TableProvider>, sql: &str) -> Result<Cells> {
        let session =
            SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
        crate::optimizer_rules().into_iter().for_each(|rule| session.add_optimizer_rule(rule));
        session.register_table("t", table)?;
        let plan = session.sql(sql).await?.create_physical_plan().await?;
        Ok(self.run_like_spark(plan, "UTC").await?.concat())
    }

    /// The rows of each task, with values as Spark casts them to strings.
    async fn run_like_spark(
        &self,
        mut scan: Arc<dyn ExecutionPlan>,
        zone: &str,
    ) -> Result<Vec<Cells>> {
        if let Some(file_scan) = FileScan::from_operator(scan.as_ref()) {
            scan = serde_json::from_slice::<FileScan>(&serde_json::to_vec(&file_scan)?)?
                .into_operator()?;
        }
        let (zone, mut tasks) = (Zone::parse(zone).unwrap(), Vec::new());
        for task in 0..scan.output_partitioning().partition_count() {
            let mut rows = Cells::new();
            let batches = collect(scan.execute(task, self.session.task_ctx())?).await;
            for batch in batches.map_err(from_datafusion)? {
                let as_text =
                    |column| lacrime_types::convert(column, &DataType::Utf8, zone).unwrap();
                let texts: Vec<_> = batch.columns().iter().map(as_text).collect();
                let cell = |texts: &ArrayRef, row| {
                    texts.is_valid(row).then(|| texts.as_string::<i32>().value(row).to_owned())
                };
                rows.extend(
                    (0..batch.num_rows())
                        .map(|row| texts.iter().map(|texts| cell(texts, row)).collect()),
                );
            }
            tasks.push(rows);
        }
        Ok(tasks)
    }

    /// Reads every column, task by task, each through the form in which it is sent.
    async fn scan(&self, settings: &Value, options: &ScanOptions, whole: bool) -> Result<Cells> {
        let mut declared = serde_json::to_value(Dataset::inferred("data"))?;
        declared.as_object_mut().unwrap().extend(settings.as_object().unwrap().clone());
        let dataset: Dataset = serde_json::from_str(&declared.to_string())?;
        let at = Location::local(&self.folder.path().join("data"))?;
        let table = open("t", &dataset, &at, &Storage::new(Default::default()), options).await?;
        let mut state = self.session.state();
        if whole {
            state.config_mut().set_extension(Arc::new(lacrime_operator::ReadWholeFiles));
        }
        let scan = table.provider.scan(&state, None, &[], None).await;
        let sent =
            serde_json::to_vec(&FileScan::from_operator(scan.map_err(from_datafusion)?.as_ref()))?;
        let scan = serde_json::from_slice::<FileScan>(&sent)?.into_operator()?;

        let mut rows = Cells::new();
        for task in 0..scan.output_partitioning().partition_count() {
            let batches = collect(scan.execute(task, self.session.task_ctx())?).await;
            for batch in batches.map_err(from_datafusion)? {
                let first = rows.len();
                rows.resize(first + batch.num_rows(), Vec::new());
                for column in batch.columns() {
                    let texts = ArrayFormatter::try_new(column, &FormatOptions::default())?;
                    for (index, row) in rows[first..].iter_mut().enumerate() {
                        row.push(column.is_valid(index).then(|| texts.value(index).to_string()));
                    }
                }
            }
        }
        Ok(rows)
    }

    async fn whole(&self, settings: &Value) -> Result<Cells> {
        self.scan(settings, &ScanOptions::default(), true).await
    }

    async fn in_splits(&self, settings: &Value, bytes: usize) -> Result<Cells> {
        self.scan(
            settings,
            &ScanOptions { split_bytes: Some(bytes as u64), ..ScanOptions::default() },
            false,
        )
        .await
    }

    /// As a run does it: again with whole files if a split was unsafe.
    async fn with_retry(&self, settings: &Value, bytes: usize) -> Result<Cells> {
        match self.in_splits(settings, bytes).await {
            Err(error) if is_unsafe_split(&error) => self.whole(settings).await,
            outcome => outcome,
        }
    }
}

fn is_unsafe_split(error: &anyhow::Error) -> bool {
    let carried = PortableError::within(error.as_ref()).map(|carried| carried.kind);
    carried.unwrap_or_else(|| ErrorKind::of(error)) == ErrorKind::UnsafeSplit
}

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

fn jumble(random: &mut Rng, pieces: &[&str], most: usize) -> String {
    (0..random.usize(..=most)).map(|_| pick(random, pieces)).collect()
}
