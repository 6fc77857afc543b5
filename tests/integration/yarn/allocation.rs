//! Runs that grow and shrink with their work.

use serde_json::Value;

use super::harness::{Hadoop, Held, events, eventually};
use super::sessions::{Paused, submit};
use crate::support::Ran;

const ENABLED: &str = "--conf=spark.dynamicAllocation.enabled=true";
const IDLE_SOON: &str = "--conf=spark.dynamicAllocation.executorIdleTimeout=2s";

/// Checks that some executors were given back while the longest task read its shuffle, and that
/// none of those had run a task. Once it has ended, the shuffle's executors may go too.
#[track_caller]
fn assert_only_empty_executors_left(events: impl Fn(&str) -> Vec<Value>) {
    let (removed, tasks) = (events("SparkListenerExecutorRemoved"), events("SparkListenerTaskEnd"));
    let time = |task: &Value, which: &str| task["Task Info"][which].as_u64().unwrap();
    let longest =
        tasks.iter().max_by_key(|task| time(task, "Finish Time") - time(task, "Launch Time"));
    let ended = time(longest.unwrap(), "Finish Time");
    let removed: Vec<_> =
        removed.iter().filter(|executor| executor["Timestamp"].as_u64().unwrap() < ended).collect();
    assert!(!removed.is_empty());
    for executor in removed {
        assert!(executor["Removed Reason"].as_str().unwrap().contains("given back"), "{executor}");
        let ran_there = |task: &Value| task["Task Info"]["Executor ID"] == executor["Executor ID"];
        assert!(!tasks.iter().any(ran_there), "{executor}");
    }
}

#[test]
fn a_job_gets_more_executors_while_tasks_wait() {
    let held = Held::new(&Hadoop::shared());
    let job = std::fs::read_to_string(held.sandbox.path("held.yaml")).unwrap();
    held.sandbox.write("held.yaml", job.replace("hold(sum(v))", "sum(hold(v))"));
    let most = "--conf=spark.dynamicAllocation.maxExecutors=3";
    let mut held = held.start_writing(&[ENABLED, most, "--num-executors=1"]);
    eventually("a task on each of three executors", || {
        (held.holding_containers().len() == 3).then_some(())
    });
    assert!(!held.assert_ends_well().stderr.contains("passed over"));
    assert_eq!(held.events("SparkListenerExecutorAdded").len(), 3);
}

#[test]
fn a_job_gives_back_idle_executors_but_not_those_with_its_shuffle() {
    let two_splits = "--conf=spark.sql.files.maxPartitionBytes=12k";
    let one_partition = "--conf=spark.sql.shuffle.partitions=1";
    let idle = "--conf=spark.dynamicAllocation.executorIdleTimeout=5s";
    let flags = [ENABLED, idle, two_splits, one_partition, "--num-executors=4"];
    let mut held = Held::new(&Hadoop::shared()).start_writing(&flags);
    eventually("an executor to go", || {
        held.sandbox.run(&["logs", &held.id()]).stdout.contains("is given back").then_some(())
    });
    eventually("its container to end", || (held.executors().len() < 4).then_some(()));
    let ran = held.assert_ends_well();
    assert!(!ran.stderr.contains("again") && !ran.stderr.contains("replacing"), "{}", ran.stderr);
    assert_only_empty_executors_left(|kind| held.events(kind));
}

#[test]
fn a_session_grows_for_an_action_and_keeps_only_the_executor_with_cached_rows() {
    const PROGRAM: &str = "
import os, time
from pyspark.sql import SparkSession

spark = SparkSession.builder.config('spark.dynamicAllocation.initialExecutors', 1).getOrCreate()
folder = os.path.abspath('met')
os.mkdir(folder)

def meet(number):
    open(f'{folder}/{number}', 'w').close()
    while len(os.listdir(folder)) < 2:
        time.sleep(0.05)

spark.sparkContext.parallelize([0, 1], 2).foreach(meet)
numbers = spark.range(0, 1000, 1, 1).cache()
print(numbers.count(), flush=True)
while not os.path.exists('go'):
    time.sleep(0.05)
print(numbers.groupBy().sum().first()[0])
";
    let mut paused = Paused::start_program(&Hadoop::shared(), PROGRAM, &[ENABLED, IDLE_SOON]);
    eventually("one executor to go", || (paused.executors().len() == 1).then_some(()));
    let ran = paused.finish().succeeds();
    assert_eq!(ran.stdout, "1000\n499500\n");
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
    let count = |kind| events(&paused.sandbox, &paused.id, kind).len();
    assert_eq!(["SparkListenerExecutorAdded", "SparkListenerExecutorRemoved"].map(count), [2, 1]);
}

#[test]
fn a_session_gives_up_cached_rows_after_their_own_timeout() {
    let cached = "--conf=spark.dynamicAllocation.cachedExecutorIdleTimeout=2s";
    let mut paused = Paused::start(&Hadoop::shared(), &[ENABLED, IDLE_SOON, cached]);
    eventually("the executors to go", || paused.executors().is_empty().then_some(()));
    assert_eq!(paused.finish().succeeds().stdout, "1000\n499500\n");
}

#[test]
fn limits_that_contradict_each_other_are_refused_before_anything_is_submitted() {
    let sandbox = Hadoop::shared().sandbox();
    sandbox.write("script.sql", "SELECT 1; SELECT 2");
    let least = "--conf=spark.dynamicAllocation.minExecutors=3";
    let most = "--conf=spark.dynamicAllocation.maxExecutors=2";
    let ran = Ran::from(submit(&sandbox, &[ENABLED, least, most, "script.sql"]).output().unwrap());
    assert!(!ran.fails(2, &["minExecutors is 3"]).stderr.contains("application_"));
}
