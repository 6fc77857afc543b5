//! Loses an embedded executor at every task in turn. No command can time that, so this test
//! drives the run from inside.

use std::collections::HashMap;
use std::fs::File;
use std::sync::atomic::{AtomicU64, Ordering};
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

const JOB: &str = "
datasets:
  sales: { path: sales.csv, columns: { id: int, shop: int } }
conf:
  spark.sql.files.maxPartitionBytes: 1k
  spark.sql.shuffle.partitions: 3
  spark.sql.autoBroadcastJoinThreshold: -1
views:
  - { name: kept, sql: SELECT * FROM sales WHERE id % 3 > 0 }
results:
  - name: pairs
    sql: SELECT a.shop, count(*) FROM kept a JOIN kept b ON a.shop = b.shop GROUP BY 1 ORDER BY 1
  - { name: total, sql: SELECT sum(id) FROM kept }
";

struct Silent;

impl Progress for Silent {
    fn note(&self, _: &str) {}
    fn warn(&self, _: &str) {}
    fn status(&self, _: &str, _: Option<f32>) {}
}

#[derive(Clone, Copy, Debug)]
enum Loss {
    AtLaunch(u64),
    AfterSuccess(u64),
    /// At this task, and again at one that is started to make up for it.
    Twice(u64),
    AtEveryLaunch,
}

struct Ran {
    printed: Vec<Vec<String>>,
    written: Vec<String>,
    losses: u64,
}

async fn run(executors: u32, cores: u32, loss: Loss) -> anyhow::Result<Ran> {
    let folder = tempfile::tempdir()?;
    let sales: String = (0..400).map(|id| format!("{id},{}\n", id % 7)).collect();
    std::fs::write(folder.path().join("sales.csv"), format!("id,shop\n{sales}"))?;
    std::fs::write(folder.path().join("job.yaml"), JOB)?;
    let storage = Storage::new(Default::default());
    let output = folder.path().join("out");
    let choices = Choices {
        resources: ResourceWishes { executors: Some(executors), cores: Some(cores), memory: None },
        output: Some(Output::new(Location::local(&output)?, FileFormat::Csv)),
        ..Choices::default()
    };
    let job = JobFile::read(&folder.path().join("job.yaml"))?;
    let request =
        job.into_request(choices, Master::Local, &Profile::default(), &storage, &Silent).await?;

    let losses = Arc::new(AtomicU64::new(0));
    let counter = Arc::clone(&losses);
    let count_losses = Arc::new(move |event: &Event| {
        counter.fetch_add(matches!(event, Event::ExecutorRemoved { .. }).into(), Ordering::Relaxed);
    });
    let pool = Pool::embedded(request.resources, &storage, EXTENSIONS, count_losses)?;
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
    let (watched, successes) = (pool.clone(), Mutex::new(HashMap::new()));
    let sabotage: Listener = Arc::new(move |event| {
        if let Event::TaskEnded { task, end: TaskEnd::Succeeded(_), .. } = event {
            let key = (task.stage, task.partition);
            let earlier = successes.lock().unwrap().insert(key, task.executor.clone());
            let was_kept = earlier.is_some_and(|executor| watched.alive().contains(&executor));
            assert!(!was_kept, "task {key:?} ran again though its output was still there");
        }
        sabotage(event);
    });
    let prepared = Prepared::new(&request, &storage).await?;
    let outcome =
        prepared.execute("test", &pool, sabotage, folder.path(), &CancellationToken::new()).await;
    assert_eq!(outcome.is_ok(), output.join("pairs").exists());

    let mut printed = Vec::new();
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
            printed.extend((0..batch.num_rows()).map(cells));
        }
    }
    let mut written = Vec::new();
    for file in std::fs::read_dir(output.join("pairs"))? {
        written.extend(std::fs::read_to_string(file?.path())?.lines().skip(1).map(str::to_owned));
    }
    Ok(Ran { printed, written, losses: losses.load(Ordering::Relaxed) })
}

#[tokio::test]
async fn a_loss_at_any_task_leaves_the_rows_right() {
    let kept = || (0..400).filter(|id| id % 3 > 0);
    let pairs = (0..7).map(|shop| {
        vec![shop.to_string(), kept().filter(|id| id % 7 == shop).count().pow(2).to_string()]
    });
    let written: Vec<String> = pairs.clone().map(|row| row.join(",")).collect();
    let printed: Vec<Vec<String>> = pairs.chain([vec![kept().sum::<i32>().to_string()]]).collect();
    for (executors, cores) in [(2, 1), (3, 1), (2, 2)] {
        let moments = [Loss::AtLaunch, Loss::AfterSuccess, Loss::Twice];
        for moment in &moments[..executors as usize] {
            for task in 0.. {
                let ran = run(executors, cores, moment(task)).await.unwrap();
                assert_eq!(
                    (&ran.printed, &ran.written),
                    (&printed, &written),
                    "{executors}x{cores}, {:?}",
                    moment(task)
                );
                if ran.losses == 0 {
                    assert!(task > 15, "the job was not split: it had {task} tasks");
                    break;
                }
            }
        }
    }
}

#[tokio::test]
async fn losses_that_repeat_end_the_job_with_their_cause() {
    let error = run(8, 1, Loss::AtEveryLaunch).await.err().unwrap().to_string();
    assert!(
        error.contains("in each of 5 attempts") && error.contains("the test took it"),
        "{error}"
    );
    let error = run(2, 1, Loss::AtEveryLaunch).await.err().unwrap().to_string();
    assert!(error.contains("no executor is left"), "{error}");
}
