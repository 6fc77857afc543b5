//! Daemons that fail, on a small cluster of these tests' own with Hadoop's default settings.
//!
//! The tests take turns, and each mends what it breaks. Skip them with `--skip yarn::faults`.

mod blocks;

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use serde_json::json;

use super::harness::{Hadoop, Held, ON_YARN, application_id, eventually, signal};
use super::settings::assert_doctor;
use crate::support::{Ran, project};

const PORTS: u16 = 11;
/// Each DataNode shares a loopback address with one NodeManager, as if they were one machine.
const MACHINES: &str = "host.datanode1=127.0.0.2 host.nodemanager1=127.0.0.2
    host.datanode2=127.0.0.3 host.nodemanager2=127.0.0.3
    dfs.datanode.hostname=${host.${daemon.name}}
    yarn.nodemanager.address=${host.${daemon.name}}:${daemon.port}
    yarn.nodemanager.webapp.address=${host.${daemon.name}}:${daemon.web.port}";
/// The NodeManagers' ports, counted from the cluster's first.
const NODES: [(u16, &str); 2] = [(7, "nodemanager1"), (9, "nodemanager2")];

struct Cluster {
    hadoop: Hadoop,
    folder: PathBuf,
    port: u16,
    /// Takes the cluster down when this process ends, however it does.
    _janitor: Child,
}

fn cluster() -> MutexGuard<'static, Cluster> {
    static CLUSTER: LazyLock<Mutex<Cluster>> = LazyLock::new(|| Mutex::new(Cluster::create()));
    let cluster = CLUSTER.lock().unwrap_or_else(PoisonError::into_inner);
    // It also starts again whatever the last test stopped.
    cluster.script(&["up"]);
    cluster
}

impl Cluster {
    fn create() -> Cluster {
        let folder = tempfile::Builder::new().prefix("lacrime-faults").tempdir().unwrap().keep();
        let is_free = |first: &u16| {
            (*first..first + PORTS).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        };
        let port = (20_000 + (std::process::id() % 300) as u16 * 20..29_000)
            .step_by(20)
            .find(is_free)
            .unwrap();
        let health = folder.join("health");
        std::fs::write(
            &health,
            format!("#!/bin/sh\ncat {}/ailment 2>/dev/null\nexit 0\n", folder.display()),
        )
        .unwrap();
        std::fs::set_permissions(&health, std::fs::Permissions::from_mode(0o755)).unwrap();
        let mut janitor = Command::new("sh");
        janitor.args([
            "-c",
            r#"read -r _; "$0" down && rm -r "$LACRIME_CLUSTER_DIR""#,
            &project("scripts/dev-cluster"),
        ]);
        janitor.env("LACRIME_CLUSTER_DIR", &folder).process_group(0);
        Cluster {
            hadoop: Hadoop {
                conf: format!("{}/conf", folder.display()),
                namenode: format!("http://127.0.0.1:{}", port + 1),
                manager: format!("http://127.0.0.1:{}", port + 2),
            },
            _janitor: janitor
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
            folder,
            port,
        }
    }

    #[track_caller]
    fn script(&self, args: &[&str]) {
        let folder = self.folder.display();
        let properties = format!(
            "{MACHINES}
             yarn.scheduler.minimum-allocation-mb=1024
             yarn.scheduler.capacity.maximum-am-resource-percent=0.1
             yarn.scheduler.capacity.per-node-heartbeat.maximum-offswitch-assignments=1
             yarn.scheduler.capacity.schedule-asynchronously.enable=false
             yarn.resourcemanager.nodemanagers.heartbeat-interval-ms=1000
             yarn.nodemanager.resource.memory-mb=3072
             yarn.nodemanager.vmem-pmem-ratio=2.1
             yarn.log-aggregation-enable=true
             yarn.log-aggregation.TFile.remote-app-log-dir=/tmp/tfiles
             yarn.resourcemanager.recovery.enabled=true
             yarn.resourcemanager.fs.state-store.uri=file://{folder}/data/applications
             yarn.resourcemanager.work-preserving-recovery.scheduling-wait-ms=1000
             yarn.nodemanager.health-checker.script.path={folder}/health
             yarn.nodemanager.health-checker.interval-ms=500"
        );
        let mut command = Command::new(project("scripts/dev-cluster"));
        command
            .args(args)
            .env("LACRIME_CLUSTER_SCHEDULER", "capacity")
            .env("LACRIME_CLUSTER_DIR", &self.folder)
            .env("LACRIME_CLUSTER_PORT", self.port.to_string());
        Ran::from(command.env("LACRIME_CLUSTER_PROPERTIES", properties).output().unwrap())
            .succeeds();
    }

    fn wait_for_nodes(&self, count: u64) {
        eventually("the nodes", || {
            (self.hadoop.rest("metrics")["clusterMetrics"]["activeNodes"] == count).then_some(())
        });
    }

    fn select_one(&self, flags: &[&str]) -> Ran {
        self.hadoop.sandbox().run(&[&["sql", "SELECT 1"], &ON_YARN[..], flags].concat())
    }
}

fn warned_of(held: &Held, words: &str) -> bool {
    held.events("lacrime.Warning")
        .iter()
        .any(|warning| warning["Message"].as_str().unwrap().contains(words))
}

#[test]
fn default_settings_round_containers_up_and_hold_a_second_master() {
    let cluster = cluster();
    let mut held = Held::new(&cluster.hadoop).start_writing(&["--num-executors", "8"]);
    held.wait_for_executors(5);

    let second = cluster.select_one(&["--start-timeout", "4s"]);
    let second = second.fails(
        1,
        &["share of queue", "1g used of 1g", "maximum-am-resource-percent", "giving up in"],
    );
    let second = application_id(&second.stderr);
    assert_eq!(cluster.hadoop.final_report(&second)["state"], "KILLED");
    cluster.hadoop.assert_nothing_left(&second);
    assert_doctor(held.sandbox.run(&["doctor"]), 0, &["warn queue", "a job would wait"]);

    held.assert_ends_well().says(&["only 5 of 8 executors of 1g fit", "rounds 512m up to 1g"]);
}

#[test]
fn logs_are_read_from_hdfs_once_the_nodes_have_dropped_them() {
    let cluster = cluster();
    let id = application_id(&cluster.select_one(&["--num-executors", "2"]).succeeds().stderr);
    eventually("the logs to be aggregated", || {
        let mut find = Command::new("find");
        let on_nodes = find.arg(&cluster.folder).args(["-path", &format!("*/{id}/*/stderr")]);
        on_nodes.output().unwrap().stdout.is_empty().then_some(())
    });
    let log = cluster.hadoop.sandbox().run(&["logs", &id]).succeeds().stdout;
    for line in ["the master of", "executor 1 has", "executor 2 has", "the job is done"] {
        assert_eq!(log.matches(line).count(), 1, "{line} in:\n{log}");
    }
}

#[test]
fn a_job_outlives_a_node() {
    let cluster = cluster();
    // Five containers of six: the master's node cannot hold them all.
    let mut held = Held::new(&cluster.hadoop).start_writing(&["--num-executors", "4"]);
    let master = held.master();
    let doomed: Vec<_> = held
        .wait_for_executors(4)
        .into_iter()
        .filter(|executor| executor.node != master.node)
        .collect();
    let (_, daemon) =
        NODES.iter().find(|(offset, _)| cluster.port + offset == doomed[0].node).unwrap();
    cluster.script(&["stop", daemon]);
    // A machine that is lost takes every process with it.
    for process in
        super::harness::processes(&held.id()).iter().filter(|process| process.node != master.node)
    {
        // SAFETY: a system call that takes no pointer. Some end by themselves with their parent.
        unsafe { libc::kill(process.pid as i32, libc::SIGKILL) };
    }
    held.wait_until_client_says("its node is lost");
    held.assert_ends_well();
    assert_eq!(held.events("SparkListenerExecutorRemoved").len(), doomed.len());
}

#[test]
fn a_job_outlives_a_datanode() {
    let cluster = cluster();
    let mut held = Held::new(&cluster.hadoop).start_writing(&[]);
    cluster.script(&["stop", "datanode1"]);
    // The restart reads the input again, with one of its two copies gone.
    signal(held.busy_executor().unwrap().pid, libc::SIGKILL);
    held.wait_until_client_says("DataNode");
    held.assert_ends_well();
    assert!(warned_of(&held, "DataNode"));
}

#[test]
fn a_job_outlives_a_restart_of_the_resource_manager() {
    let cluster = cluster();
    let mut held = Held::new(&cluster.hadoop).start_writing(&["--num-executors", "1"]);
    cluster.script(&["stop", "resourcemanager"]);
    cluster.script(&["start", "resourcemanager"]);
    held.wait_until_client_says("reached a ResourceManager again");
    // The job now needs a container from the new ResourceManager.
    signal(held.busy_executor().unwrap().pid, libc::SIGKILL);
    assert!(!held.assert_ends_well().stderr.contains("Attempt recovered"));
    assert!(warned_of(&held, "ResourceManager"));
}

#[test]
fn failures_that_repeat_end_the_job_with_their_cause() {
    const GREEDY: &str = "
import mmap, time

def hold(value):
    with mmap.mmap(-1, 5 << 30):
        time.sleep(60)
    raise Exception('YARN let it live')
";
    let cluster = cluster();
    let held = Held::new(&cluster.hadoop);
    held.sandbox.write("gate.py", GREEDY);
    let submit = ["submit", "held.yaml", "--num-executors", "1", "--output", &held.output()];
    let ran =
        held.sandbox.run(&[&submit[..], &ON_YARN].concat()).fails(1, &["The log of executor"]);
    let error = ran.stderr.split_once("error: ").unwrap().1;
    assert!(
        error.contains("not for lack of RAM") && error.contains("vmem-check-enabled"),
        "{error}"
    );
    let id = application_id(&ran.stderr);
    assert_eq!(cluster.hadoop.final_report(&id)["finalStatus"], "FAILED");
    cluster.hadoop.assert_nothing_left(&id);
    assert_eq!(cluster.hadoop.names(&held.output()), [""; 0]);
}

#[test]
fn unhealthy_nodes_are_reported_before_anything_is_submitted() {
    let cluster = cluster();
    let ailment = cluster.folder.join("ailment");
    std::fs::write(&ailment, "ERROR used space above threshold of 90.0%\n").unwrap();
    cluster.wait_for_nodes(0);
    let (submit, doctor) = (cluster.select_one(&[]), cluster.hadoop.sandbox().run(&["doctor"]));
    std::fs::remove_file(ailment).unwrap();
    cluster.wait_for_nodes(2);

    let words =
        ["no healthy node", "above threshold of 90.0%", "max-disk-utilization-per-disk-percentage"];
    assert!(!submit.fails(1, &words).stderr.contains("application_"));
    assert_doctor(doctor, 1, &words);
}

#[test]
fn safe_mode_is_named_and_left_on() {
    let cluster = cluster();
    cluster.script(&["dfsadmin", "-safemode", "enter"]);
    let (submit, doctor) = (cluster.select_one(&[]), cluster.hadoop.sandbox().run(&["doctor"]));
    cluster.script(&["dfsadmin", "-safemode", "leave"]);
    submit.fails(1, &["safe mode"]);
    assert_doctor(doctor, 1, &["FAIL safe mode", "dfsadmin", "ok ResourceManager"]);
    assert_eq!(cluster.hadoop.sandbox().rows("SELECT 1", &ON_YARN), json!([[1]]));
}
