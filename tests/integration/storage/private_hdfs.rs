//! A NameNode and two DataNodes that a test may kill, unlike those of the shared cluster.

use std::fs::File;
use std::process::{Child, Command};

use super::{closed_address, wait_until, write_site};
use crate::support::{Ran, project};

pub const DATA_NODES: [&str; 2] = ["datanode1", "datanode2"];

pub struct PrivateHdfs {
    folder: tempfile::TempDir,
    jars: String,
    daemons: Vec<(&'static str, Child)>,
}

impl PrivateHdfs {
    pub fn start() -> PrivateHdfs {
        let jars = Command::new(project("scripts/dev-cluster")).arg("jars").output().unwrap();
        let jars = Ran::from(jars).succeeds().stdout.trim().to_owned();
        let mut hdfs =
            PrivateHdfs { folder: tempfile::tempdir().unwrap(), jars, daemons: Vec::new() };
        let properties = [
            ("fs.defaultFS", &*format!("hdfs://{}", closed_address())),
            ("hadoop.tmp.dir", &format!("{}/${{daemon}}", hdfs.conf())),
            ("fs.trash.interval", "60"),
            ("dfs.replication", "2"),
            ("dfs.blocksize", "1m"),
            ("dfs.heartbeat.interval", "1"),
            ("dfs.namenode.safemode.extension", "0"),
            ("dfs.namenode.redundancy.considerLoad", "false"),
            ("dfs.namenode.http-address", "127.0.0.1:0"),
            ("dfs.datanode.hostname", "127.0.0.1"),
            ("dfs.datanode.address", "127.0.0.1:0"),
            ("dfs.datanode.ipc.address", "127.0.0.1:0"),
            ("dfs.datanode.http.address", "127.0.0.1:0"),
        ];
        write_site(hdfs.folder.path(), &properties);
        let log_settings = project("scripts/dev-cluster.d/log4j.properties");
        std::fs::copy(log_settings, hdfs.folder.path().join("log4j.properties")).unwrap();
        let mut format = hdfs.java("namenode", "server.namenode.NameNode");
        assert!(format.args(["-format", "-nonInteractive"]).status().unwrap().success());
        for daemon in ["namenode"].into_iter().chain(DATA_NODES) {
            hdfs.launch(daemon);
        }
        DATA_NODES
            .iter()
            .for_each(|node| hdfs.wait_for_log(node, "Successfully sent block report"));
        hdfs
    }

    pub fn conf(&self) -> &str {
        self.folder.path().to_str().unwrap()
    }

    fn java(&self, daemon: &str, class: &str) -> Command {
        let log = File::create(format!("{}/{daemon}.log", self.conf())).unwrap();
        let mut java = Command::new("java");
        java.args(["-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Dlog.level=INFO"])
            .args([
                "--add-opens=java.base/java.lang=ALL-UNNAMED",
                "-Djava.net.preferIPv4Stack=true",
            ])
            .arg(format!("-Ddaemon={daemon}"))
            .arg(format!("-Djava.io.tmpdir={}", self.conf()))
            .args(["-cp", &format!("{}:{jars}/web:{jars}/lib/*", self.conf(), jars = self.jars)])
            .arg(format!("org.apache.hadoop.hdfs.{class}"))
            .current_dir(self.conf())
            .stdout(log.try_clone().unwrap())
            .stderr(log);
        java
    }

    pub fn launch(&mut self, daemon: &'static str) {
        let class = if daemon == "namenode" {
            "server.namenode.NameNode"
        } else {
            "server.datanode.DataNode"
        };
        self.daemons.push((daemon, self.java(daemon, class).spawn().unwrap()));
    }

    pub fn kill(&mut self, daemon: &str) {
        for (_, mut process) in self.daemons.extract_if(.., |(name, _)| *name == daemon) {
            process.kill().unwrap();
            process.wait().unwrap();
        }
    }

    pub fn wait_for_log(&self, daemon: &str, words: &str) {
        let log = format!("{}/{daemon}.log", self.conf());
        wait_until(words, || std::fs::read_to_string(&log).unwrap().contains(words));
    }

    pub fn administer(&self, args: &[&str]) {
        assert!(self.java("admin", "tools.DFSAdmin").args(args).status().unwrap().success());
    }
}

impl Drop for PrivateHdfs {
    fn drop(&mut self) {
        while let Some(&(daemon, _)) = self.daemons.first() {
            self.kill(daemon);
        }
    }
}
