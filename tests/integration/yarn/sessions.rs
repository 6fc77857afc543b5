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

fn submit(sandbox: &Sandbox, arguments: &[&str]) -> Command {
    let mut command = sandbox.command(&[&["submit"], &ON_YARN[..], arguments].concat());
    command.env("PYSPARK_DRIVER_PYTHON", required("LACRIME_TEST_CLIENT_PYTHON"));
    command
}

struct Paused {
    sandbox: Sandbox,
    client: Child,
    id: String,
}

impl Paused {
    fn start(hadoop: &Hadoop, flags: &[&str]) -> Paused {
        let sandbox = hadoop.sandbox();
        sandbox.write("pausing.py", PAUSING);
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

    fn executors(&self) -> Vec<u32> {
        let all = processes(&self.id).into_iter();
        let executors =
            all.filter(|process| process.arguments.last().is_some_and(|role| role == "executor"));
        executors.map(|process| process.pid).collect()
    }

    fn finish(&mut self) -> Ran {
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
