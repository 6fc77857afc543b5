//! Loses an embedded executor at every task in turn. No command can time that, so this test
//! drives the run from inside.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::path::Path;
use std::sync::{Arc, Mutex};

use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::util::display::array_value_to_string;
use lacrime_base::Progress;
use lacrime_engine::Pool;
use lacrime_history::event::{Event, Listener, TaskEnd};
use lacrime_output::{FileFormat, Output};
use lacrime_spec::profile::{Master, Profile};
use lacrime_spec::resources::ResourceWishes;
use lacrime_storage::{Location, Storage};
use tokio_util::sync::CancellationToken;

use super::*;

const DATASETS: &str = "
datasets:
  sales: { path: sales.csv, columns: { id: int, shop: int } }
conf:
  spark.sql.files.maxPartitionBytes: 1k
";

const VIEW_AND_JOIN: &str = "  spark.sql.shuffle.partitions: 3
  spark.sql.autoBroadcastJoinThreshold: -1
views:
  - { name: kept, sql: SELECT * FROM sales WHERE id % 3 > 0 }
results:
  - name: rows
    sql: SELECT a.shop, count(*) FROM kept a JOIN kept b ON a.shop = b.shop GROUP BY 1 ORDER BY 1
  - { name: total, sql: SELECT sum(id) FROM kept }
";

const THREE_PARTITIONS: &str = "spark.sql.shuffle.partitions: 3";
const SMALL_TASKS: &str = "spark.sql.adaptive.advisoryPartitionSizeInBytes: 2k";

#[derive(Default)]
struct Job {
    /// What follows [`DATASETS`]. Its first result is named `rows`.
    text: String,
    partition_by: Vec<String>,
    sorted_parts: bool,
}

impl Job {
    fn of(setting: &str, query: &str) -> Job {
        let text = format!("  {setting}\nresults:\n  - name: rows\n    sql: {query}\n");
        Job { text, ..Job::default() }
    }
}

struct Silent;

impl Progress for Silent {
    fn note(&self, _: &str) {}
    fn warn(&self, _: &str) {}
    fn status(&self, _: &str, _: Option<f32>) {}
}

#[derive(Clone, Copy, Debug)]
enum Loss {
    Never,
    AtLaunch(u64),
    AfterSuccess(u64),
    /// At this task, and again at one that is started to make up for it.
    Twice(u64),
    AtEveryLaunch,
}

#[derive(Default)]
struct Ran {
    printed: Vec<Vec<String>>,
    /// Each file's text, by its path in the result's folder.
    written: BTreeMap<String, String>,
    plans: String,
    losses: usize,
    /// The tasks that succeeded again because their output had been on a lost executor.
    repeated: usize,
    /// The tasks that succeeded again though their output was still there.
    repeated_survivors: usize,
}

async fn run(job: &Job, executors: u32, cores: u32, loss: Loss) -> anyhow::Result<Ran> {
    let folder = tempfile::tempdir()?;
    let sales: String = (0..400).map(|id| format!("{id},{}\n", id % 7)).collect();
    std::fs::write(folder.path().join("sales.csv"), format!("id,shop\n{sales}"))?;
    std::fs::write(folder.path().join("job.yaml"), format!("{DATASETS}{}", job.text))?;
    let storage = Storage::new(Default::default());
    let output = folder.path().join("out");
    let choices = Choices {
        resources: ResourceWishes { executors: Some(executors), cores: Some(cores), memory: None },
        output: Some(Output {
            partition_by: job.partition_by.clone(),
            sorted_parts: job.sorted_parts,
            ..Output::new(Location::local(&output)?, FileFormat::Csv)
        }),
        ..Choices::default()
    };
    let job = JobFile::read(&folder.path().join("job.yaml"))?;
    let request =
        job.into_request(choices, Master::Local, &Profile::default(), &storage, &Silent).await?;

    let pool = Pool::embedded(request.resources, &storage, EXTENSIONS, Arc::new(|_| {}))?;
    let saboteur = pool.clone();
    let sabotage = move |event: &Event| match (event, loss) {
        (Event::TaskStarted { task }, Loss::Twice(id)) if [id, id + 3].contains(&task.id) => {
            saboteur.lose(&task.executor, "the test took it");
        }
        (Event::TaskStarted { task }, Loss::AtLaunch(id))
        | (Event::TaskEnded { task, .. }, Loss::AfterSuccess(id))
            if task.id == id =>
        {
            saboteur.lose(&task.executor, "the test took it");
        }
        (Event::TaskStarted { task }, Loss::AtEveryLaunch) if task.partition == 0 => {
            saboteur.lose(&task.executor, "the test took it");
        }
        _ => {}
    };
    let ran = Arc::new(Mutex::new(Ran::default()));
    let (watched, seen, successes) = (pool.clone(), Arc::clone(&ran), Mutex::new(HashMap::new()));
    let sabotage: Listener = Arc::new(move |event| {
        let mut seen = seen.lock().unwrap();
        match event {
            Event::TaskEnded { task, end: TaskEnd::Succeeded(_), .. } => {
                let key = (task.stage, task.partition);
                match successes.lock().unwrap().insert(key, task.executor.clone()) {
                    Some(earlier) if watched.alive().contains(&earlier) => {
                        seen.repeated_survivors += 1
                    }
                    Some(_) => seen.repeated += 1,
                    None => {}
                }
            }
            Event::PlanChanged { query } => seen.plans.push_str(&query.plan_text),
            _ => {}
        }
        sabotage(event);
    });
    let prepared = Prepared::new(&request, &storage).await?;
    let outcome =
        prepared.execute("test", &pool, sabotage, folder.path(), &CancellationToken::new()).await;
    assert_eq!(outcome.is_ok(), output.join("rows").exists());

    let mut ran = std::mem::take(&mut *ran.lock().unwrap());
    ran.losses = pool.losses().len();
    for result in outcome?.results {
        for batch in
            StreamReader::try_new(File::open(folder.path().join(result.file.unwrap()))?, None)?
        {
            let batch = batch?;
            let cells = |row| {
                batch
                    .columns()
                    .iter()
                    .map(|column| array_value_to_string(column, row).unwrap())
                    .collect()
            };
            ran.printed.extend((0..batch.num_rows()).map(cells));
        }
    }
    read_files(&output.join("rows"), "", &mut ran.written)?;
    Ok(ran)
}

fn read_files(
    folder: &Path,
    prefix: &str,
    files: &mut BTreeMap<String, String>,
) -> anyhow::Result<()> {
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        let name = format!("{prefix}{}", entry.file_name().display());
        if entry.file_type()?.is_dir() {
            read_files(&entry.path(), &format!("{name}/"), files)?;
        } else if !name.starts_with('_') {
            files.insert(name, std::fs::read_to_string(entry.path())?);
        }
    }
    Ok(())
}

/// Checks that no loss changes a row or a file. Gives the run without a loss, but with the repeated
/// tasks of all the others.
async fn lose_at_every_task(
    job: &Job,
    executors: u32,
    cores: u32,
    moments: &[fn(u64) -> Loss],
) -> Ran {
    let mut all = run(job, executors, cores, Loss::Never).await.unwrap();
    assert_eq!((all.repeated, all.repeated_survivors), (0, 0));
    for moment in moments {
        for task in 0.. {
            let ran = run(job, executors, cores, moment(task)).await.unwrap();
            assert_eq!(
                (&ran.printed, &ran.written),
                (&all.printed, &all.written),
                "{executors}x{cores}, {:?}",
                moment(task)
            );
            all.repeated += ran.repeated;
            all.repeated_survivors += ran.repeated_survivors;
            all.losses = all.losses.max(ran.losses);
            if ran.losses == 0 {
                assert!(task > 4, "the job was not split: it had {task} tasks");
                break;
            }
        }
    }
    assert!(all.repeated > 0, "no loss took any output");
    all
}

async fn lose_once_and_twice(job: &Job) -> Ran {
    let ran = lose_at_every_task(job, 3, 1, &[Loss::AfterSuccess, Loss::Twice]).await;
    assert_eq!(ran.losses, 2);
    ran
}

fn rows_of<const N: usize>(rows: impl IntoIterator<Item = [i32; N]>) -> Vec<Vec<String>> {
    rows.into_iter().map(|row| row.map(|value| value.to_string()).to_vec()).collect()
}

impl Ran {
    /// In the order of the files' names, without their headers.
    fn written_rows(&self) -> Vec<Vec<String>> {
        let lines = self.written.values().flat_map(|text| text.lines().skip(1));
        lines.map(|line| line.split(',').map(str::to_owned).collect()).collect()
    }

    fn sum(&self, column: usize) -> i32 {
        self.printed.iter().map(|row| row[column].parse::<i32>().unwrap()).sum()
    }
}

#[tokio::test]
async fn a_loss_at_any_task_repeats_only_the_tasks_whose_output_is_gone() {
    let kept = || (0..400).filter(|id| id % 3 > 0);
    let pairs = |shop| [shop, kept().filter(|id| id % 7 == shop).count().pow(2) as i32];
    let (pairs, total) = (rows_of((0..7).map(pairs)), rows_of([[kept().sum()]]));
    let job = Job { text: VIEW_AND_JOIN.to_owned(), ..Job::default() };
    for (executors, cores) in [(2, 1), (3, 1), (2, 2)] {
        let moments = [Loss::AtLaunch, Loss::AfterSuccess, Loss::Twice];
        let ran = lose_at_every_task(&job, executors, cores, &moments[..executors as usize]).await;
        assert_eq!(ran.printed, [&pairs[..], &total[..]].concat());
        assert_eq!((ran.written_rows(), ran.repeated_survivors), (pairs.clone(), 0));
    }
}

#[tokio::test]
async fn all_that_read_rows_dealt_in_turn_or_at_random_runs_again() {
    for key in ["monotonically_increasing_id() % 5", "int(rand(7) * 5)"] {
        let dealt = format!("SELECT id, {key} AS k FROM sales");
        let query = format!("SELECT k, count(*), sum(id) FROM ({dealt}) GROUP BY k ORDER BY k");
        let ran = lose_once_and_twice(&Job::of(THREE_PARTITIONS, &query)).await;
        assert_eq!((ran.printed.len(), ran.sum(1), ran.sum(2)), (5, 400, (0..400).sum()));
        assert!(ran.repeated_survivors > 0, "{key}");
    }
}

#[tokio::test]
async fn sampled_ranges_are_the_same_after_a_loss() {
    let job = Job::of(SMALL_TASKS, "SELECT shop, id FROM sales ORDER BY shop DESC, id");
    let ran = lose_once_and_twice(&Job { sorted_parts: true, ..job }).await;
    let of_shop = |shop| (shop..400).step_by(7).map(move |id| [shop, id]);
    let sorted = rows_of((0..7).rev().flat_map(of_shop));
    assert_eq!((&ran.printed, &ran.written_rows()), (&sorted, &sorted));
    assert!(ran.written.len() > 2, "{}", ran.plans);
    assert_eq!(ran.repeated_survivors, 0);
}

#[tokio::test]
async fn a_split_partition_is_read_once_after_a_loss() {
    let skewed = "SELECT id, if(id % 10 = 0, id, 1) AS k FROM sales";
    let query = format!(
        "SELECT /*+ MERGE(a) */ a.id, b.id AS k FROM ({skewed}) a JOIN sales b ON a.k = b.id \
         ORDER BY 1 LIMIT 500"
    );
    let ran = lose_once_and_twice(&Job::of(SMALL_TASKS, &query)).await;
    assert_eq!(ran.printed, rows_of((0..400).map(|id| [id, if id % 10 == 0 { id } else { 1 }])));
    assert!(ran.plans.contains("1 skewed partition split"), "{}", ran.plans);
    assert_eq!(ran.repeated_survivors, 0);
}

#[tokio::test]
async fn a_join_that_became_a_broadcast_survives_a_loss() {
    let few = "SELECT id FROM sales WHERE id * id < 4";
    let query = format!("SELECT a.id FROM sales a JOIN ({few}) b ON a.shop = b.id ORDER BY 1");
    let ran =
        lose_once_and_twice(&Job::of("spark.sql.autoBroadcastJoinThreshold: 20", &query)).await;
    assert_eq!(ran.printed, rows_of((0..400).filter(|id| id % 7 < 2).map(|id| [id])));
    assert!(ran.plans.contains("BroadcastHashJoin"), "{}", ran.plans);
    assert_eq!(ran.repeated_survivors, 0);
}

#[tokio::test]
async fn a_partitioned_write_has_each_row_once_after_a_loss() {
    let job = Job::of(THREE_PARTITIONS, "SELECT id, max(shop) AS shop FROM sales GROUP BY id");
    let ran = lose_once_and_twice(&Job { partition_by: vec!["shop".into()], ..job }).await;
    let mut ids = Vec::new();
    for (name, text) in &ran.written {
        for id in text.lines().skip(1).map(|id| id.parse::<i32>().unwrap()) {
            assert!(name.starts_with(&format!("shop={}/", id % 7)), "{id} is in {name}");
            ids.push(id);
        }
    }
    ids.sort_unstable();
    assert_eq!((ids, ran.repeated_survivors), (Vec::from_iter(0..400), 0));
}

#[tokio::test]
async fn losses_that_repeat_end_the_job_with_their_cause() {
    let job = Job { text: VIEW_AND_JOIN.to_owned(), ..Job::default() };
    let error = run(&job, 8, 1, Loss::AtEveryLaunch).await.err().unwrap().to_string();
    assert!(
        error.contains("in each of 5 attempts") && error.contains("the test took it"),
        "{error}"
    );
    let error = run(&job, 2, 1, Loss::AtEveryLaunch).await.err().unwrap().to_string();
    assert!(error.contains("no executor is left"), "{error}");
}
