//! Processes of a run that die or freeze in the middle of its job.

use super::harness::{Hadoop, Held, eventually, signal};

#[test]
fn an_executor_that_is_killed_is_replaced() {
    let mut held = Held::new(&Hadoop::shared()).start_writing(&[]);
    signal(held.busy_executor().unwrap().pid, libc::SIGKILL);
    held.wait_until_client_says("replacing it");
    eventually("a replacement", || (held.executors().len() == 2).then_some(()));
    held.assert_ends_well().says(&["SIGKILL"]);
    assert_eq!(held.events("SparkListenerExecutorRemoved").len(), 1);
}

#[test]
fn an_executor_that_is_frozen_is_killed_and_replaced() {
    let mut held = Held::new(&Hadoop::shared()).start_writing(&["--num-executors", "1"]);
    let frozen = held.busy_executor().unwrap().pid;
    signal(frozen, libc::SIGSTOP);
    eventually("a replacement alone", || {
        matches!(&held.executors()[..], [only] if only.pid != frozen).then_some(())
    });
    held.assert_ends_well().says(&["is frozen"]);
    assert_eq!(held.events("SparkListenerExecutorRemoved").len(), 1);
    assert_eq!(held.events("SparkListenerExecutorAdded").len(), 2);
}

#[test]
fn failures_that_repeat_end_the_job_with_their_cause() {
    let hadoop = Hadoop::shared();
    let held = Held::new(&hadoop);
    // Twice the container's size is killed at YARN's first look.
    held.sandbox.write(
        "gate.py",
        "import time\ndef hold(value):\n    kept = b'x' * (600 << 20)\n    time.sleep(60)\n    raise Exception('YARN let it live')",
    );
    let flags = [
        "--master",
        "yarn",
        "--num-executors",
        "1",
        "--executor-memory",
        "256m",
        "--output",
        &held.output(),
    ];
    let ran = held.sandbox.run(&[&["submit", "held.yaml"], &flags[..]].concat());
    let ran = ran.fails(1, &["The log of executor"]);
    let error = ran.stderr.split_once("error: ").unwrap().1;
    assert!(error.contains("was killed by YARN") && error.contains("--executor-memory"), "{error}");
    let id = super::harness::application_id(&ran.stderr);
    assert_eq!(hadoop.final_report(&id)["finalStatus"], "FAILED");
    hadoop.assert_nothing_left(&id);
    assert_eq!(hadoop.names(&held.output()), [""; 0]);
}

#[test]
fn a_master_that_is_killed_is_a_clear_failure_with_no_output() {
    let hadoop = Hadoop::shared();
    let mut held = Held::new(&hadoop).start_writing(&[]);
    signal(held.master().pid, libc::SIGKILL);
    held.wait().fails(1, &["the master was killed (SIGKILL)", "The log of the master"]);
    assert_eq!(hadoop.final_report(&held.id())["state"], "FAILED");
    hadoop.assert_nothing_left(&held.id());
    assert_eq!(hadoop.names(&held.output()), [""; 0]);
}

#[test]
fn status_cleans_up_after_a_detached_master_that_was_killed() {
    let hadoop = Hadoop::shared();
    let held = Held::new(&hadoop).start_writing(&["--detach"]);
    signal(held.master().pid, libc::SIGKILL);
    hadoop.final_report(&held.id());
    let status = held.sandbox.run(&["status", &held.id()]).succeeds().stdout;
    assert!(status.contains("FAILED") && status.contains("SIGKILL"), "{status}");
    hadoop.assert_nothing_left(&held.id());
    assert_eq!(hadoop.names(&held.output()), [""; 0]);
}
