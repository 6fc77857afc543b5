//! Processes of a run that die or freeze in the middle of its job.

use super::harness::{Hadoop, Held, eventually, signal};

#[test]
fn an_executor_that_is_killed_is_replaced() {
    let mut held = Held::new(&Hadoop::shared()).start_writing(&[]);
    signal(held.busy_executor().unwrap().pid, libc::SIGKILL);
    held.wait_until_client_says("replacing it");
    held.wait_for_executors(2);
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
fn a_master_that_is_lost_is_replaced_and_the_job_starts_again() {
    let mut held = Held::new(&Hadoop::shared()).start_writing(&[]);
    held.replace_master();
    held.assert_ends_well().says(&["the job starts again"]);
}

#[test]
fn a_master_that_is_killed_twice_is_a_clear_failure_with_no_output() {
    let hadoop = Hadoop::shared();
    let mut held = Held::new(&hadoop).start_writing(&[]);
    signal(held.replace_master().pid, libc::SIGKILL);
    held.wait().fails(1, &["the master was killed (SIGKILL)", "The log of the master"]);
    assert_eq!(hadoop.final_report(&held.id())["state"], "FAILED");
    hadoop.assert_nothing_left(&held.id());
    assert_eq!(hadoop.names(&held.output()), [""; 0]);
}

#[test]
fn status_cleans_up_after_a_detached_master_that_was_killed() {
    let hadoop = Hadoop::shared();
    let held = Held::new(&hadoop).start_writing(&["--detach"]);
    signal(held.replace_master().pid, libc::SIGKILL);
    hadoop.final_report(&held.id());
    let status = held.sandbox.run(&["status", &held.id()]).succeeds().stdout;
    assert!(status.contains("FAILED") && status.contains("SIGKILL"), "{status}");
    hadoop.assert_nothing_left(&held.id());
    assert_eq!(hadoop.names(&held.output()), [""; 0]);
}
