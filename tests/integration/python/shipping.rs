//! A job's files and its archived environment reach the workers.

use std::process::Command;

use serde_json::json;

use super::{TINY_SPLITS, write_job};
use crate::support::{Sandbox, python};

const JOB: &str = "\
files: [data/greeting.txt, shout.sh]
python:
  environment: env.tar.gz
  modules: [helpers.py, only_in_the_environment]
  functions:
    greet: { call: helpers.greet, returns: string }
results:
  - name: by_rdd
    rdd:
      - from: numbers
      - map: \"lambda row: helpers.greet(row['word'])\"
      - pipe: ./shout.sh
      - map: 'lambda line: (line, only_in_the_environment.WEIGHT)'
      - reduce_by_key: 'lambda a, b: a + b'
      - sort_by: 'lambda pair: pair'
      - columns: { greeting: string, n: int }
  - name: by_udf
    udf: SELECT greet(word), count(*) FROM numbers GROUP BY word ORDER BY word LIMIT 1
";

fn run_with_an_environment(sandbox: &Sandbox, flags: &[&str]) {
    let succeed = |command: &mut Command| {
        assert!(command.current_dir(sandbox.root()).status().unwrap().success())
    };
    succeed(python().args(["-m", "venv", "--without-pip", "env"]));
    let version =
        std::fs::read_dir(sandbox.path("env/lib")).unwrap().next().unwrap().unwrap().path();
    std::fs::write(version.join("site-packages/only_in_the_environment.py"), "WEIGHT = 2\n")
        .unwrap();
    succeed(Command::new("tar").args(["-czf", "env.tar.gz", "env"]));
    std::fs::remove_dir_all(sandbox.path("env")).unwrap();

    write_job(sandbox, JOB);
    sandbox.write("data/greeting.txt", "hello ").write("shout.sh", "#!/bin/sh\ntr a-z A-Z\n");
    sandbox.write(
        "helpers.py",
        "def greet(word):\n    return open('data/greeting.txt').read() + word\n",
    );
    let results = sandbox.results(&[&["submit", "job.yaml"], flags, &TINY_SPLITS].concat());
    assert_eq!(
        results[0]["rows"],
        json!([["HELLO ONE", 200], ["HELLO TWO", 200], ["HELLO ZERO", 200]])
    );
    assert_eq!(results[1]["rows"], json!([["hello one", 100]]));
}

#[test]
fn embedded() {
    run_with_an_environment(&Sandbox::new(), &[]);
}

#[test]
fn on_yarn() {
    run_with_an_environment(&Sandbox::on_cluster(), &["--master", "yarn", "--num-executors", "2"]);
}
