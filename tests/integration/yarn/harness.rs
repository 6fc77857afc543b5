//! Hadoop's own view of a run, and a job that stays in its middle until it is let go.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tokio::net::TcpSocket;

use crate::support::{Ran, Sandbox, required};

pub const ON_YARN: [&str; 2] = ["--master", "yarn"];

/// Polls until `probe` gives something. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(180);
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(200));
    }
}

#[track_caller]
pub fn application_id(stderr: &str) -> String {
    find_id(stderr).unwrap_or_else(|| panic!("no application id in:\n{stderr}"))
}

fn find_id(text: &str) -> Option<String> {
    let mut words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
    words.find(|word| word.starts_with("application_")).map(str::to_owned)
}

/// A `host:port` that refuses connections: it is bound, so nothing else can serve it.
pub fn dead_address() -> &'static str {
    static BOUND: LazyLock<(TcpSocket, String)> = LazyLock::new(|| {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let address = socket.local_addr().unwrap().to_string();
        (socket, address)
    });
    &BOUND.1
}

pub fn signal(pid: u32, signal: i32) {
    // SAFETY: a system call that takes no pointer.
    assert_eq!(unsafe { libc::kill(pid as i32, signal) }, 0, "no process {pid}");
}

#[derive(Clone)]
pub struct Hadoop {
    pub conf: String,
    pub namenode: String,
    pub manager: String,
}

/// A process in one of an application's containers.
#[derive(Debug, Clone)]
pub struct Process {
    pub pid: u32,
    pub container: String,
    /// Its NodeManager's port.
    pub node: u16,
    pub arguments: Vec<String>,
    pub environment: String,
}

impl Hadoop {
    pub fn shared() -> Hadoop {
        Hadoop {
            conf: required("HADOOP_CONF_DIR"),
            namenode: required("LACRIME_CLUSTER_NAMENODE_URL"),
            manager: required("LACRIME_CLUSTER_RESOURCEMANAGER_URL"),
        }
    }

    pub fn sandbox(&self) -> Sandbox {
        Sandbox::with_hadoop_conf(&self.conf)
    }

    /// A property of the site files.
    pub fn setting(&self, key: &str) -> String {
        self.get(&format!("{}/conf?name={key}", self.manager))["property"]["value"]
            .as_str()
            .unwrap()
            .to_owned()
    }

    pub fn has_fair_scheduler(&self) -> bool {
        self.setting("yarn.resourcemanager.scheduler.class").ends_with("FairScheduler")
    }

    fn get(&self, url: &str) -> Value {
        let flags = ["--silent", "--noproxy", "*", "--header", "Accept: application/json", url];
        serde_json::from_slice(&Command::new("curl").args(flags).output().unwrap().stdout)
            .unwrap_or_default()
    }

    pub fn rest(&self, path: &str) -> Value {
        self.get(&format!("{}/ws/v1/cluster/{path}", self.manager))
    }

    /// The ResourceManager's report, once the application is over.
    pub fn final_report(&self, id: &str) -> Value {
        eventually("the application to end", || {
            let report = self.rest(&format!("apps/{id}"))["app"].take();
            ["FINISHED", "FAILED", "KILLED"].contains(&report["state"].as_str()?).then_some(report)
        })
    }

    /// An answer of WebHDFS about `hdfs:///PATH`.
    pub fn hdfs(&self, url: &str, operation: &str) -> Value {
        self.get(&format!(
            "{}/webhdfs/v1{}?op={operation}",
            self.namenode,
            url.trim_start_matches("hdfs://")
        ))
    }

    /// The names in a folder, hidden ones too; none if it does not exist.
    pub fn names(&self, folder: &str) -> Vec<String> {
        let answer = self.hdfs(folder, "LISTSTATUS");
        if answer["RemoteException"]["exception"] == "FileNotFoundException" {
            return Vec::new();
        }
        let entries =
            answer["FileStatuses"]["FileStatus"].as_array().unwrap_or_else(|| panic!("{answer}"));
        entries.iter().map(|entry| entry["pathSuffix"].as_str().unwrap().to_owned()).collect()
    }

    pub fn runs_folder(&self, id: &str) -> String {
        let user = self.rest(&format!("apps/{id}"))["app"]["user"].take();
        format!("hdfs:///user/{}/.lacrime/runs", user.as_str().unwrap())
    }

    #[track_caller]
    pub fn assert_nothing_left(&self, id: &str) {
        let containers = || self.final_report(id)["runningContainers"].as_i64().unwrap();
        eventually("the containers to be freed", || (containers() <= 0).then_some(()));
        eventually("the containers' processes to end", || processes(id).is_empty().then_some(()));
        assert!(
            !self.names(&self.runs_folder(id)).contains(&id.to_owned()),
            "{id} left its folder"
        );
    }
}

/// Every process in an application's containers.
pub fn processes(id: &str) -> Vec<Process> {
    let own = format!("{}_", id.trim_start_matches("application"));
    let read = |folder: PathBuf| {
        let environment =
            String::from_utf8_lossy(&std::fs::read(folder.join("environ")).ok()?).into_owned();
        let variable =
            |name: &str| environment.split('\0').find_map(|entry| entry.strip_prefix(name));
        let container =
            variable("CONTAINER_ID=").filter(|container| container.contains(&own))?.to_owned();
        let arguments = std::fs::read_to_string(folder.join("cmdline")).ok()?;
        Some(Process {
            pid: folder.file_name()?.to_str()?.parse().ok()?,
            container,
            node: variable("NM_PORT=")?.parse().ok()?,
            arguments: arguments.split_terminator('\0').map(str::to_owned).collect(),
            environment,
        })
    };
    std::fs::read_dir("/proc").unwrap().filter_map(|entry| read(entry.ok()?.path())).collect()
}

const HELD_JOB: &str = "
name: held
datasets:
  numbers: { path: numbers.csv, columns: { k: int, v: bigint } }
resources: { executors: 2, memory: 512m }
conf: { spark.sql.files.maxPartitionBytes: 4k }
python:
  modules: [gate.py]
  functions:
    hold: { call: gate.hold, returns: bigint }
results:
  - name: totals
    udf: SELECT k, hold(sum(v)) AS total FROM numbers GROUP BY k ORDER BY k
";

/// It fails, rather than waits, once the test's folder is gone.
const GATE: &str = "
import os, time

def hold(value):
    open(FOLDER + '/held-' + os.environ['CONTAINER_ID'], 'w').close()
    while 'open' not in os.listdir(FOLDER):
        time.sleep(0.05)
    return value
";

/// A grouping whose second stage waits for [`Held::release`].
pub struct Held {
    pub hadoop: Hadoop,
    pub sandbox: Sandbox,
    client: Option<Child>,
}

impl Held {
    pub fn new(hadoop: &Hadoop) -> Held {
        let sandbox = hadoop.sandbox();
        let rows: String = (0..3000).map(|v| format!("{},{v}\n", v % 50)).collect();
        sandbox.write("numbers.csv", format!("k,v\n{rows}")).write("held.yaml", HELD_JOB);
        sandbox.write("gate.py", format!("FOLDER = {:?}\n{GATE}", sandbox.root()));
        Held { hadoop: hadoop.clone(), sandbox, client: None }
    }

    pub fn right_rows() -> Value {
        (0..50).map(|k| json!([k, (k..3000).step_by(50).sum::<i64>()])).collect()
    }

    pub fn output(&self) -> String {
        self.sandbox.hdfs("out")
    }

    /// Starts a client, and returns when the job is held.
    pub fn start(mut self, flags: &[&str]) -> Held {
        let mut command = self
            .sandbox
            .command(&[&["submit", "held.yaml", "--format", "json"], &ON_YARN[..], flags].concat());
        let file = |name| File::create(self.sandbox.path(name)).unwrap();
        self.client = Some(command.stdout(file("stdout")).stderr(file("stderr")).spawn().unwrap());
        eventually("a task to be held", || {
            let status = self.client.as_mut().unwrap().try_wait().unwrap();
            assert!(status.is_none_or(|status| status.success()), "{}", self.printed("stderr"));
            self.holding_containers().pop()
        });
        self
    }

    /// The same, writing the result to HDFS.
    pub fn start_writing(self, flags: &[&str]) -> Held {
        let output = self.output();
        self.start(&[&["--output", &output], flags].concat())
    }

    fn printed(&self, stream: &str) -> String {
        std::fs::read_to_string(self.sandbox.path(stream)).unwrap()
    }

    pub fn id(&self) -> String {
        application_id(&self.printed("stderr"))
    }

    pub fn client_pid(&self) -> u32 {
        self.client.as_ref().unwrap().id()
    }

    pub fn wait_until_client_says(&self, words: &str) {
        eventually(words, || self.printed("stderr").contains(words).then_some(()));
    }

    pub fn holding_containers(&self) -> Vec<String> {
        let names =
            std::fs::read_dir(self.sandbox.root()).unwrap().map(|entry| entry.unwrap().file_name());
        names.filter_map(|name| Some(name.to_str()?.strip_prefix("held-")?.to_owned())).collect()
    }

    fn in_role(&self, role: &str) -> Vec<Process> {
        processes(&self.id())
            .into_iter()
            .filter(|process| process.arguments == ["./lacrime", role])
            .collect()
    }

    pub fn master(&self) -> Process {
        self.in_role("master").remove(0)
    }

    /// Kills the master, and gives the one that YARN starts in its place, once a task is held again.
    pub fn replace_master(&self) -> Process {
        let first = self.master();
        signal(first.pid, libc::SIGKILL);
        eventually("a task of the second master", || {
            self.busy_executor().filter(|executor| executor.container.contains("_02_"))
        });
        self.master()
    }

    pub fn executors(&self) -> Vec<Process> {
        self.in_role("executor")
    }

    /// On a busy machine a job starts before its slowest executors.
    pub fn wait_for_executors(&self, count: usize) -> Vec<Process> {
        eventually("the executors", || Some(self.executors()).filter(|all| all.len() == count))
    }

    /// An executor that is in the middle of a task.
    pub fn busy_executor(&self) -> Option<Process> {
        let holding = self.holding_containers();
        self.executors().into_iter().find(|executor| holding.contains(&executor.container))
    }

    pub fn release(&self) {
        self.sandbox.write("open", "");
    }

    pub fn wait(&mut self) -> Ran {
        let status =
            eventually("the client to end", || self.client.as_mut().unwrap().try_wait().unwrap());
        Ran {
            status: status.code(),
            stdout: self.printed("stdout"),
            stderr: self.printed("stderr"),
        }
    }

    /// Lets a job that writes go on, and checks its output and that it leaves nothing else.
    #[track_caller]
    pub fn assert_ends_well(&mut self) -> Ran {
        self.release();
        let ran = self.wait().succeeds();
        let table = format!("t={}/totals", self.output());
        assert_eq!(
            self.sandbox.rows("SELECT * FROM t ORDER BY k", &["--table", &table]),
            Held::right_rows()
        );
        assert_eq!(self.hadoop.names(&self.output()), ["totals"]);
        assert_eq!(self.hadoop.final_report(&self.id())["finalStatus"], "SUCCEEDED");
        self.hadoop.assert_nothing_left(&self.id());
        ran
    }

    pub fn events(&self, kind: &str) -> Vec<Value> {
        events(&self.sandbox, &self.id(), kind)
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        // A test that fails must not leave its application on the cluster.
        if let Some(client) = &mut self.client {
            let _ = (client.kill(), client.wait());
        }
        let stderr = std::fs::read_to_string(self.sandbox.path("stderr")).unwrap_or_default();
        if let Some(id) = find_id(&stderr).filter(|_| std::thread::panicking()) {
            eprintln!("the client said:\n{stderr}");
            self.sandbox.run(&["kill", &id]);
        }
    }
}

/// The events of one kind in a run's log.
pub fn events(sandbox: &Sandbox, id: &str, kind: &str) -> Vec<Value> {
    let log = std::fs::read_to_string(sandbox.path("history").join(id)).unwrap();
    let all = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    all.filter(|event| event["Event"] == kind).collect()
}
