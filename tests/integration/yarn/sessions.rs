//! One application that serves a program's many actions.

use std::fs::File;
use std::process::{Child, Command};

use super::harness::{Hadoop, ON_YARN, application_id, eventually, processes, signal};
use super::settings::assert_doctor;
use crate::support::{Ran, Sandbox, required};

/// Runs an action, waits for the test to make the file `go`, and runs two more on its cached rows.
const PAUSING: &str = "
import os, time
from pyspark.sql import SparkSession

spark = SparkSession.builder.config('spark.executor.instances', '1').getOrCreate()
numbers = spark.range(1000).cache()
print(numbers.count(), flush=True)
while not os.path.exists('go'):
    time.sleep(0.05)
try:
    numbers.selectExpr('raise_error(\"stop\")').collect()
except Exception:
    print(numbers.groupBy().sum().first()[0])
";

pub fn submit(sandbox: &Sandbox, arguments: &[&str]) -> Command {
    let mut command = sandbox.command(&[&["submit"], &ON_YARN[..], arguments].concat());
    command.env("PYSPARK_DRIVER_PYTHON", required("LACRIME_TEST_CLIENT_PYTHON"));
    command
}

pub struct Paused {
    pub sandbox: Sandbox,
    client: Child,
    pub id: String,
}

impl Paused {
    pub fn start(hadoop: &Hadoop, flags: &[&str]) -> Paused {
        Paused::start_program(hadoop, PAUSING, flags)
    }

    /// Returns when the program has printed 1000.
    pub fn start_program(hadoop: &Hadoop, program: &str, flags: &[&str]) -> Paused {
        let sandbox = hadoop.sandbox();
        sandbox.write("pausing.py", program);
        let mut command = submit(&sandbox, &[flags, &["pausing.py"]].concat());
        let file = |name| File::create(sandbox.path(name)).unwrap();
        let mut client = command.stdout(file("out")).stderr(file("err")).spawn().unwrap();
        let read = |name| std::fs::read_to_string(sandbox.path(name)).unwrap();
        eventually("the first action", || {
            assert!(client.try_wait().unwrap().is_none(), "{}", read("err"));
            (read("out") == "1000\n").then_some(())
        });
        let id = application_id(&read("err"));
        Paused { sandbox, client, id }
    }

    pub fn executors(&self) -> Vec<u32> {
        let all = processes(&self.id).into_iter();
        let executors =
            all.filter(|process| process.arguments.last().is_some_and(|role| role == "executor"));
        executors.map(|process| process.pid).collect()
    }

    pub fn finish(&mut self) -> Ran {
        self.sandbox.write("go", "");
        let status = self.client.wait().unwrap().code();
        let read = |name| std::fs::read_to_string(self.sandbox.path(name)).unwrap();
        Ran { status, stdout: read("out"), stderr: read("err") }
    }
}

impl Drop for Paused {
    fn drop(&mut self) {
        let _ = self.client.kill();
        let _ = self.client.wait();
    }
}

#[test]
fn an_idle_session_gives_its_executors_back_and_takes_them_again() {
    let hadoop = Hadoop::shared();
    let mut paused =
        Paused::start(&hadoop, &["--conf=spark.dynamicAllocation.executorIdleTimeout=2s"]);
    eventually("the executors to go", || paused.executors().is_empty().then_some(()));
    assert_eq!(hadoop.rest(&format!("apps/{}", paused.id))["app"]["state"], "RUNNING");
    assert_eq!(paused.finish().succeeds().stdout, "1000\n499500\n");
    assert_eq!(hadoop.final_report(&paused.id)["finalStatus"], "SUCCEEDED");
    hadoop.assert_nothing_left(&paused.id);
}

#[test]
fn a_session_outlives_an_executor_that_held_its_cached_rows() {
    let mut paused = Paused::start(&Hadoop::shared(), &[]);
    let [executor] = paused.executors()[..] else { panic!("the program asked for one executor") };
    signal(executor, libc::SIGKILL);
    assert_eq!(paused.finish().succeeds().says(&["SIGKILL"]).stdout, "1000\n499500\n");
}

#[test]
fn a_session_ends_when_its_client_is_killed() {
    let hadoop = Hadoop::shared();
    let paused = Paused::start(&hadoop, &[]);
    signal(paused.client.id(), libc::SIGKILL);
    let report = hadoop.final_report(&paused.id);
    assert!(report["diagnostics"].as_str().unwrap().contains("client died"), "{report}");
    hadoop.assert_nothing_left(&paused.id);
}

#[test]
fn a_program_chooses_its_own_queue() {
    let sandbox = Hadoop::shared().sandbox();
    let program = "
import sys
from pyspark.sql import SparkSession

spark = SparkSession.builder.config('spark.yarn.queue', sys.argv[1]).getOrCreate()
print(spark.range(7).count())
";
    sandbox.write("queue_choice.py", program);
    let flags = ["--queue=no.such.queue", "--num-executors=1", "queue_choice.py", "default"];
    assert_eq!(Ran::from(submit(&sandbox, &flags).output().unwrap()).succeeds().stdout, "7\n");
}

#[test]
fn in_cluster_mode_a_program_runs_in_the_master_with_its_files() {
    let (hadoop, program) = (
        Hadoop::shared(),
        "
import os, sys
from pyspark.sql import SparkSession
from steps import double

sc = SparkSession.builder.getOrCreate().sparkContext
total = sc.parallelize(range(int(open('count.txt').read()))).map(double).sum()
print('total', total, 'CONTAINER_ID' in os.environ, sys.argv[1:])
sys.exit(int(sys.argv[1]))
",
    );
    let sandbox = hadoop.sandbox();
    sandbox
        .write("work/main.py", program)
        .write("work/steps.py", "def double(n):\n    return 2 * n\n");
    sandbox.write("data/count.txt", "10");
    let run = |status| {
        let flags = ["--deploy-mode=cluster", "--num-executors=1", "--files=data/count.txt"];
        Ran::from(
            submit(&sandbox, &[&flags[..], &["work/main.py", status, "$(a b)"]].concat())
                .output()
                .unwrap(),
        )
    };
    let id = application_id(&run("0").succeeds().stderr);
    let logs = sandbox.run(&["logs", &id]).succeeds().stdout;
    assert!(logs.contains("total 90 True ['0', '$(a b)']"), "{logs}");
    sandbox.run(&["history", &id]).succeeds();
    hadoop.assert_nothing_left(&id);
    run("3").fails(1, &["the program failed", "total 90"]);
}

#[test]
fn in_cluster_mode_an_archive_brings_the_programs_python_and_data() {
    let program = "
import os
from pyspark.sql import SparkSession

sc = SparkSession.builder.getOrCreate().sparkContext
on_executor = sc.parallelize([0], 1).map(lambda _: os.environ['PACKED']).first()
print('found', os.environ['PACKED'], on_executor, open('data/word.txt').read())
";
    let sandbox = Hadoop::shared().sandbox();
    let python = required("LACRIME_TEST_CLIENT_PYTHON");
    sandbox.write("main.py", program).write("data/word.txt", "unpacked");
    sandbox.write("env/bin/python", format!("#!/bin/sh\nPACKED=yes exec '{python}' \"$@\"\n"));
    let pack = "chmod +x env/bin/python && tar -C env -czf env.tgz . && tar -C data -cf data.tar .";
    let packed = Command::new("sh").args(["-c", pack]).current_dir(sandbox.path("")).status();
    assert!(packed.unwrap().success());
    let flags = [
        "--deploy-mode=cluster",
        "--num-executors=1",
        "--archives=env.tgz#env,data.tar#data",
        "--conf=spark.yarn.appMasterEnv.PYSPARK_PYTHON=./env/bin/python",
        "main.py",
    ];
    let ran = Ran::from(submit(&sandbox, &flags).output().unwrap());
    let logs = sandbox.run(&["logs", &application_id(&ran.succeeds().stderr)]).succeeds().stdout;
    assert!(logs.contains("found yes yes unpacked"), "{logs}");
}

/// One task kills its own executor, once, while it reads a shuffle that the executor also holds.
#[test]
fn an_rdd_job_survives_a_lost_executor_and_counts_each_record_once() {
    let program = "
import os, signal
from pyspark.sql import SparkSession

sc = SparkSession.builder.getOrCreate().sparkContext
mark, seen = os.path.abspath('killed'), sc.accumulator(0)

def kill_once(index, pairs):
    if index == 3 and not os.path.exists(mark):
        open(mark, 'w').close()
        os.kill(os.getppid(), signal.SIGKILL)
    for pair in pairs:
        seen.add(1)
        yield pair

sums = sc.parallelize(range(1000), 4).map(lambda n: (n % 10, n)).reduceByKey(lambda a, b: a + b)
print(sorted(sums.mapPartitionsWithIndex(kill_once).collect()), seen.value)
";
    let sandbox = Hadoop::shared().sandbox();
    sandbox.write("main.py", program);
    let ran = Ran::from(submit(&sandbox, &["--num-executors=2", "main.py"]).output().unwrap());
    let sums: Vec<_> = (0..10).map(|key| format!("({key}, {})", 49500 + 100 * key)).collect();
    assert_eq!(ran.succeeds().says(&["was lost"]).stdout, format!("[{}] 10\n", sums.join(", ")));
}

#[test]
fn doctor_checks_python_here_and_on_the_nodes() {
    let doctor = |python: &str| {
        let sandbox = Hadoop::shared().sandbox();
        let mut command = sandbox.command(&["doctor", "--programs", "--num-executors=1"]);
        Ran::from(command.env("PYSPARK_DRIVER_PYTHON", python).output().unwrap())
    };
    let findings = ["ok PySpark PySpark 4.", "ok nodes' Python", "has Python 3."];
    assert_doctor(doctor(&required("LACRIME_TEST_CLIENT_PYTHON")), 0, &findings);
    assert_doctor(doctor("no-such-python"), 1, &["FAIL PySpark", "export PYSPARK_DRIVER_PYTHON="]);
}
