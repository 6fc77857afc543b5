//! Starting a program, its errors, and how it and lacrime end together.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use super::{client_python, command, submit};
use crate::support::{Ran, Sandbox, project};

#[test]
fn the_arguments_the_output_and_the_status_are_the_programs() {
    let sandbox = Sandbox::new();
    sandbox.write("lib.py", "").write("p.py", "import sys; print(__name__, sys.argv); sys.exit(7)");
    let args = ["submit", "--py-files", "lib.py", "p.py", "--master", "x.py", "--", "-h"];
    let ran = Ran::from(command(&sandbox, &args).output().unwrap()).fails(7, &[]);
    assert_eq!(ran.stdout, "__main__ ['p.py', '--master', 'x.py', '--', '-h']\n");
    assert_eq!(ran.stderr, "");
    assert_eq!(private_folders(&sandbox), [] as [PathBuf; 0]);
    sandbox.run(&["submit", "absent.py"]).fails(2, &["cannot read absent.py"]);
}

#[test]
fn a_missing_or_unsupported_client_is_met_with_the_command_that_mends_it() {
    let sandbox = Sandbox::new();
    sandbox.write("p.py", "print('ran')");
    let run = |name: &str, value: &Path| {
        let ran =
            Ran::from(command(&sandbox, &["submit", "p.py"]).env(name, value).output().unwrap());
        assert_eq!(ran.stdout, "");
        ran
    };
    let mut venv = Command::new(client_python());
    assert!(
        venv.args(["-m", "venv", "--without-pip"])
            .arg(sandbox.path("bare"))
            .status()
            .unwrap()
            .success()
    );
    run("PYSPARK_DRIVER_PYTHON", &sandbox.path("bare/bin/python"))
        .fails(2, &["bare/bin/python -m pip install 'pyspark-client==4."]);
    run("PYSPARK_DRIVER_PYTHON", Path::new("no-such-python"))
        .fails(2, &["export PYSPARK_DRIVER_PYTHON="]);
    sandbox
        .write("old/pyspark/__init__.py", "")
        .write("old/pyspark/version.py", "__version__ = '3.5.1'");
    run("PYTHONPATH", &sandbox.path("old")).fails(2, &["4.0 to 4.3", "has 3.5.1", "pip install"]);
}

#[test]
fn errors_name_the_programs_line_and_what_is_missing() {
    let program = r#"from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
count = spark.sparkContext.accumulator(0)
for attempt in [
    lambda: spark.range(1).select("absent").show(),
    lambda: spark.readStream,
    lambda: __import__("pyspark.ml.feature"),
    lambda: spark._jvm.java.lang.System.exit(0),
    lambda: spark.range(1)._jdf.storageLevel(),
    lambda: __import__("sedona.spark").spark.ST_Buffer("shape", 1),
    lambda: spark.udf.register("f", lambda: count.add(1)),
    lambda: spark.sql(f"SELECT {spark.udf.register('g', lambda: 1 / 0) and 'g'}()").show(),
    lambda: spark.sql("SELECT raise_error('g failed in Python:\\n')").show(),
]:
    try:
        attempt()
    except Exception as error:
        print(type(error).__name__, str(error).replace("\n", " "))
spark.sparkContext.parallelize([0]).map(lambda n: 1 / n).collect()
"#;
    let ran = submit(&Sandbox::new(), &[], program)
        .fails(1, &["program.py\", line 19, in <lambda>", "ZeroDivisionError"]);
    let expected = [
        ("AnalysisException", "program.py:5"),
        ("Unsupported", "streaming"),
        ("ImportError", "MLlib"),
        ("Unsupported", "java.lang.System.exit"),
        ("Unsupported", "storageLevel"),
        ("Unsupported", "ST_Buffer"),
        ("Unsupported", "accumulators in UDFs"),
        ("PythonException", "ZeroDivisionError"),
        ("SparkException", "g failed in Python"),
    ];
    assert_eq!(ran.stdout.lines().count(), expected.len(), "{}", ran.stdout);
    for (line, (class, words)) in ran.stdout.lines().zip(expected) {
        assert!(line.starts_with(class) && line.contains(words), "{line}");
    }
}

#[test]
fn sedonas_names_are_found_in_each_of_its_modules() {
    let program = r#"from sedona.spark import *
from sedona.register import SedonaRegistrator
from sedona.register.geo_registrator import SedonaRegistrator
from sedona.spark.sql import st_functions
from sedona.sql.st_constructors import ST_GeomFromWKT
from sedona.sql import ST_Point
sedona = SedonaContext.create(SedonaContext.builder().getOrCreate())
SedonaRegistrator.registerAll(sedona)
square = sedona.sql("SELECT 'POLYGON((0 0, 2 0, 2 2, 0 2, 0 0))' AS wkt, 1.0D AS x")
print(*square.select(
    ST_Within(ST_Point("x", 1.0), ST_GeomFromWKT("wkt")),
    st_functions.ST_Distance(ST_Point(0.0, 0.0), ST_Point(y=4.0, x=3.0)),
    ST_Area(ST_GeomFromWKT("wkt")),
).first())
"#;
    assert_eq!(submit(&Sandbox::new(), &[], program).succeeds().stdout, "True 5.0 4.0\n");
}

#[test]
fn the_example_q4_gives_the_rows_of_its_job_file() {
    let sandbox = Sandbox::new();
    let args = ["submit", &project("jobs/q4.py"), &project("jobs/sample")];
    let printed = Ran::from(command(&sandbox, &args).output().unwrap()).succeeds().stdout;
    let rows = printed.lines().filter(|line| line.starts_with('|') && !line.contains('#'));
    let ours: Vec<_> = rows.map(|line| line.replace(' ', "")).collect();
    let recorded =
        std::fs::read_to_string(project("tests/integration/jobs/expected/q4.jsonl")).unwrap();
    let results =
        recorded.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let rows = results.flat_map(|result| result["rows"].as_array().unwrap().clone());
    let line =
        |row: serde_json::Value| format!("|{}|{}|{}|", row[0], row[1], row[2]).replace('"', "");
    assert_eq!(ours, rows.map(line).collect::<Vec<_>>());
}

#[test]
fn the_prompt_has_spark_and_sc() {
    let sandbox = Sandbox::new();
    let mut prompt = command(&sandbox, &["pyspark"]);
    let piped = Stdio::piped;
    let mut prompt = prompt.stdin(piped()).stdout(piped()).stderr(piped()).spawn().unwrap();
    let typed = b"1 / 0\nspark.range(5).count(), sc.parallelize([1, 2]).map(lambda n: -n).sum()\n";
    prompt.stdin.take().unwrap().write_all(typed).unwrap();
    let ran = Ran::from(prompt.wait_with_output().unwrap()).succeeds().says(&["ZeroDivisionError"]);
    assert!(ran.stdout.contains("(5, -3)"), "{}", ran.stdout);
}

#[test]
fn one_line_gives_a_notebook_spark_and_sc() {
    let sandbox = Sandbox::new();
    let lacrime = command(&sandbox, &[]);
    let mut jupyter = Command::new(client_python());
    jupyter.arg(project("tests/integration/programs/notebook.py")).arg(lacrime.get_program());
    for (name, value) in lacrime.get_envs() {
        match value {
            Some(value) => jupyter.env(name, value),
            None => jupyter.env_remove(name),
        };
    }
    let ran = Ran::from(jupyter.current_dir(sandbox.root()).output().unwrap()).succeeds();
    assert_eq!(ran.stdout, "[2, 4] 3\nTrue\n");
    wait_until(|| private_folders(&sandbox).is_empty());
}

/// A program in the middle of an action that never ends by itself.
struct Busy {
    sandbox: Sandbox,
    lacrime: Child,
    output: BufReader<ChildStdout>,
    driver: u32,
    worker: u32,
}

impl Busy {
    fn start() -> Busy {
        let program = r#"import os, pathlib, time
from pyspark import SparkContext
sc = SparkContext()
print(os.getpid())
def forever(_):
    pathlib.Path("worker").write_text(f"{os.getpid()}\n")
    time.sleep(3600)
try:
    sc.parallelize([1], 1).foreach(forever)
except KeyboardInterrupt:
    print("then", sc.parallelize([1, 2]).count())
"#;
        let sandbox = Sandbox::new();
        sandbox.write("p.py", program);
        let mut lacrime =
            command(&sandbox, &["submit", "p.py"]).stdout(Stdio::piped()).spawn().unwrap();
        let mut output = BufReader::new(lacrime.stdout.take().unwrap());
        let driver = next_line(&mut output).parse().unwrap();
        let written = || std::fs::read_to_string(sandbox.path("worker")).unwrap_or_default();
        wait_until(|| written().ends_with('\n'));
        let worker = written().trim().parse().unwrap();
        Busy { sandbox, lacrime, output, driver, worker }
    }

    fn leaves_nothing(mut self) -> Option<i32> {
        let status = self.lacrime.wait().unwrap().code();
        wait_until(|| has_ended(self.driver) && has_ended(self.worker));
        assert_eq!(private_folders(&self.sandbox), [] as [PathBuf; 0]);
        status
    }
}

#[test]
fn an_interrupt_stops_the_action_and_the_program_may_go_on() {
    let mut busy = Busy::start();
    let [folder] = &private_folders(&busy.sandbox)[..] else { panic!("no private folder") };
    assert_eq!(folder.metadata().unwrap().permissions().mode() & 0o777, 0o700);
    send(busy.lacrime.id(), libc::SIGINT);
    assert_eq!(next_line(&mut busy.output), "then 2");
    assert_eq!(busy.leaves_nothing(), Some(0));
}

#[test]
fn killing_either_end_ends_the_other() {
    let busy = Busy::start();
    send(busy.driver, libc::SIGKILL);
    assert_eq!(busy.leaves_nothing(), Some(1));
    for (signal, status) in [(libc::SIGKILL, None), (libc::SIGTERM, Some(130))] {
        let busy = Busy::start();
        send(busy.lacrime.id(), signal);
        assert_eq!(busy.leaves_nothing(), status);
    }
}

fn next_line(output: &mut impl BufRead) -> String {
    output.lines().next().unwrap().unwrap()
}

fn private_folders(sandbox: &Sandbox) -> Vec<PathBuf> {
    let entries =
        std::fs::read_dir(sandbox.path(".tmp")).unwrap().map(|entry| entry.unwrap().path());
    entries.filter(|path| path.to_string_lossy().contains("lacrime-program-")).collect()
}

fn send(process: u32, signal: libc::c_int) {
    // SAFETY: a system call that takes no pointers.
    assert_eq!(unsafe { libc::kill(process as libc::pid_t, signal) }, 0);
}

fn has_ended(process: u32) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"));
    status.map_or(true, |status| status.contains("State:\tZ"))
}

#[track_caller]
fn wait_until(condition: impl Fn() -> bool) {
    for _ in 0..2400 {
        if condition() {
            return;
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    panic!("it never came to pass");
}
