//! Runs the binary in a scratch folder, away from the user's profile and history.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

/// A file of the checkout.
pub fn project(path: &str) -> String {
    format!("{}/{path}", required("CARGO_MANIFEST_DIR"))
}

/// A variable that `scripts/test` sets. A test that lacks its server fails; it never skips.
pub fn required(variable: &str) -> String {
    std::env::var(variable).unwrap_or_else(|_| panic!("{variable} is not set; run scripts/test"))
}

/// A Python that has the packages of `tests/requirements.txt`.
pub fn python() -> Command {
    let mut python = Command::new(required("LACRIME_TEST_PYTHON"));
    // Or Spark would look for local files in HDFS, and listen on the machine's own address.
    python.env_remove("HADOOP_CONF_DIR").env("SPARK_LOCAL_IP", "127.0.0.1");
    python
}

pub struct Sandbox {
    folder: tempfile::TempDir,
    hadoop_conf: Option<String>,
}

impl Sandbox {
    /// Knows of no cluster.
    pub fn new() -> Sandbox {
        Sandbox { folder: tempfile::tempdir().unwrap(), hadoop_conf: None }
    }

    /// A client of the dev cluster that the tests share.
    pub fn on_cluster() -> Sandbox {
        Sandbox::with_hadoop_conf(&required("HADOOP_CONF_DIR"))
    }

    pub fn with_hadoop_conf(folder: &str) -> Sandbox {
        Sandbox { hadoop_conf: Some(folder.to_owned()), ..Sandbox::new() }
    }

    pub fn root(&self) -> &Path {
        self.folder.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    /// An HDFS URL that no other test uses.
    pub fn hdfs(&self, name: &str) -> String {
        let unique = self.root().file_name().unwrap().to_str().unwrap();
        format!("hdfs:///tests/{}/{name}", unique.trim_start_matches('.'))
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Sandbox {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
        self
    }

    /// `lacrime ARGS`, to run in the sandbox. Event logs go to its `history` folder.
    pub fn command(&self, args: &[&str]) -> Command {
        let binary = std::env::var("LACRIME");
        let mut command = Command::new(binary.as_deref().unwrap_or(env!("CARGO_BIN_EXE_lacrime")));
        command.args(args).current_dir(self.root());
        for variable in ["HADOOP_CONF_DIR", "HADOOP_HOME", "LACRIME_PROFILE", "RUST_BACKTRACE"] {
            command.env_remove(variable);
        }
        for has_hive_site in ["HIVE_CONF_DIR", "SPARK_CONF_DIR", "SPARK_HOME"] {
            command.env_remove(has_hive_site);
        }
        command.env("XDG_CONFIG_HOME", self.path("config"));
        command.env("LACRIME_HISTORY_DIR", self.path("history"));
        command.envs(self.hadoop_conf.iter().map(|folder| ("HADOOP_CONF_DIR", folder)));
        command
    }

    pub fn run(&self, args: &[&str]) -> Ran {
        Ran::from(self.command(args).output().unwrap())
    }

    /// Runs with `--format json`, expects success, and gives each result's object.
    #[track_caller]
    pub fn results(&self, args: &[&str]) -> Vec<Value> {
        self.run(&[args, &["--format", "json"]].concat()).succeeds().json_lines()
    }

    /// The rows of `lacrime sql QUERY FLAGS`.
    #[track_caller]
    pub fn rows(&self, query: &str, flags: &[&str]) -> Value {
        self.results(&[&["sql", query], flags].concat()).remove(0)["rows"].take()
    }
}

#[derive(Debug)]
pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Ran {
        Ran {
            status: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn succeeds(self) -> Ran {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    /// Expects this exit status, and each of `words` on standard error.
    #[track_caller]
    pub fn fails(self, status: i32, words: &[&str]) -> Ran {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        self.says(words)
    }

    #[track_caller]
    pub fn says(self, words: &[&str]) -> Ran {
        for word in words {
            assert!(self.stderr.contains(word), "no {word:?} in:\n{}", self.stderr);
        }
        self
    }

    pub fn json_lines(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}
