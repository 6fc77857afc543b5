//! A cluster with Kerberos and HTTPS, at each level of `hadoop.rpc.protection`.
//!
//! Each level starts a cluster of its own, so these run only with `--ignored`, as
//! `scripts/test --full` does.

use std::collections::HashMap;
use std::net::TcpListener;
use std::process::Command;
use std::sync::Mutex;

use serde_json::json;

use super::harness::{ON_YARN, application_id, eventually, processes};
use super::settings::assert_doctor;
use crate::support::{Ran, Sandbox, project};

struct SecureCluster {
    sandbox: Sandbox,
    /// What `dev-cluster env` exports; the ticket is alice's.
    variables: HashMap<String, String>,
}

impl SecureCluster {
    fn start(protection: &str) -> SecureCluster {
        let is_free = |first: &u16| {
            (*first..first + 11).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        };
        let port = (18_000..18_900).step_by(20).find(is_free).unwrap().to_string();
        let mut cluster = SecureCluster { sandbox: Sandbox::new(), variables: HashMap::new() };
        let settings = [("LACRIME_CLUSTER_KERBEROS", protection), ("LACRIME_CLUSTER_PORT", &port)];
        Ran::from(cluster.script("up").envs(settings).output().unwrap()).succeeds();
        for line in Ran::from(cluster.script("env").output().unwrap()).succeeds().stdout.lines() {
            let (name, value) = line.trim_start_matches("export ").split_once('=').unwrap();
            cluster.variables.insert(name.to_owned(), value.to_owned());
        }
        cluster
    }

    fn script(&self, action: &str) -> Command {
        let mut command = Command::new(project("scripts/dev-cluster"));
        command.arg(action).env("LACRIME_CLUSTER_DIR", self.sandbox.path("cluster"));
        command
    }

    fn keytab(&self, user: &str) -> String {
        format!("{}/{user}.keytab", self.variables["LACRIME_CLUSTER_KEYS"])
    }

    fn run_with(&self, variables: &[(&str, &str)], args: &[&str]) -> Ran {
        let mut command = self.sandbox.command(args);
        // The ticket names the user, whatever this says.
        command.env("HADOOP_USER_NAME", "nobody").envs(&self.variables);
        Ran::from(command.envs(variables.iter().copied()).output().unwrap())
    }

    fn as_alice(&self, args: &[&str]) -> Ran {
        self.run_with(&[], args)
    }

    /// With a keytab and no ticket.
    fn as_bob(&self, args: &[&str]) -> Ran {
        let login = ["--principal", "bob", "--keytab", &self.keytab("bob")];
        self.run_with(&[("KRB5CCNAME", "FILE:none")], &[&login, args].concat())
    }

    fn runs_q4_as_embedded(&self) {
        let findings = ["ok identity alice", "ticket of alice@DEV.TEST", "ok DataNode", "ok token"];
        assert_doctor(self.as_alice(&["doctor"]), 0, &findings);
        let (job, sample, data) =
            (project("jobs/q4.yaml"), project("jobs/sample"), "hdfs:///user/alice/la");
        self.as_alice(&["ingest", &sample, data]).succeeds();
        let submit = ["submit", &job, "--format", "json", "--data"];
        let on_yarn = self.as_alice(&[&submit[..], &[data], &ON_YARN].concat()).succeeds();
        let embedded = Sandbox::new().run(&[&submit[..], &[&sample]].concat()).succeeds();
        assert_eq!(on_yarn.json_lines(), embedded.json_lines());
    }

    fn serves_a_session(&self) {
        let script = "CREATE TABLE t USING parquet AS SELECT 7 AS n; SELECT n FROM t";
        let ran = self.as_bob(&[&["sql", script, "--format", "json"], &ON_YARN[..]].concat());
        assert_eq!(ran.succeeds().json_lines()[0]["rows"], json!([[7]]));
    }

    fn keeps_users_apart(&self) {
        let query = "SELECT count(*) FROM range(1000000000000) WHERE md5(string(id)) = ''";
        let detach = ["sql", query, "--detach", "--num-executors", "1"];
        let id =
            application_id(&self.as_alice(&[&detach[..], &ON_YARN].concat()).succeeds().stderr);
        let running = eventually("an executor", || {
            Some(processes(&id))
                .filter(|all| all.iter().any(|one| one.arguments == ["./lacrime", "executor"]))
        });
        assert!(running.iter().all(|process| !process.environment.contains("KRB5")));
        self.as_bob(&["kill", &id]).fails(2, &["belongs to alice"]);
        let folder = format!("/user/alice/.lacrime/runs/{id}");
        self.as_bob(&["fs", "ls", &folder]).fails(1, &["permission denied for the user `bob`"]);
        self.as_alice(&["kill", &id]).succeeds().says(&["Killed"]);

        // With this umask the nodes need bob's token even to fetch the binary.
        self.sandbox
            .write("p.yaml", "hadoop: { properties: { fs.permissions.umask-mode: '077' } }");
        let write =
            ["sql", "SELECT 7 AS n", "--profile", "p.yaml", "--output", "hdfs:///user/bob/out"];
        self.as_bob(&[&write[..], &ON_YARN].concat()).succeeds().says(&["as bob"]);
        let read = [
            "sql",
            "SELECT n FROM t",
            "--table",
            "t=hdfs:///user/bob/out/result",
            "--format",
            "json",
        ];
        assert_eq!(self.as_bob(&read).succeeds().json_lines()[0]["rows"], json!([[7]]));
        self.as_alice(&read).fails(1, &["permission denied for the user `alice`"]);
    }

    fn explains_failed_logins(&self) {
        let cache = format!("FILE:{}", self.sandbox.path("brief").display());
        let mut kinit = Command::new(&self.variables["LACRIME_CLUSTER_KINIT"]);
        kinit.envs(&self.variables).args([
            "-l",
            "3s",
            "-c",
            &cache,
            "-kt",
            &self.keytab("bob"),
            "bob",
        ]);
        assert!(kinit.status().unwrap().success());
        let expired = eventually("the ticket to expire", || {
            Some(self.run_with(&[("KRB5CCNAME", &cache)], &["list"]))
                .filter(|ran| ran.status == Some(2))
        });
        expired.says(&["has expired", "kinit"]);
        let wrong = ["list", "--principal", "alice", "--keytab", &self.keytab("bob")];
        self.as_alice(&wrong).fails(2, &["bob.keytab", "klist -k"]);
        for (property, command, words) in [
            ("hadoop.ssl.client.conf: none.xml", &["list"][..], "SSL_CERT_FILE"),
            ("hadoop.security.authentication: simple", &["list"], "asks for Kerberos"),
            ("hadoop.security.authentication: simple", &["fs", "ls"], "asks for Kerberos"),
        ] {
            self.sandbox.write("p.yaml", format!("hadoop: {{ properties: {{ {property} }} }}"));
            let ran = self.as_alice(&[command, &["--profile", "p.yaml"]].concat()).says(&[words]);
            assert_ne!(ran.status, Some(0));
        }
    }
}

impl Drop for SecureCluster {
    fn drop(&mut self) {
        let _ = self.script("down").status();
    }
}

fn check(protection: &str, more: impl Fn(&SecureCluster)) {
    static ONE_CLUSTER_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_CLUSTER_AT_A_TIME.lock();
    let cluster = SecureCluster::start(protection);
    cluster.runs_q4_as_embedded();
    more(&cluster);
}

#[test]
#[ignore = "starts a cluster with Kerberos; scripts/test --full runs it"]
fn with_authentication_alone_failed_logins_are_explained() {
    check("authentication", SecureCluster::explains_failed_logins);
}

#[test]
#[ignore = "starts a cluster with Kerberos; scripts/test --full runs it"]
fn with_integrity_a_session_is_served() {
    check("integrity", SecureCluster::serves_a_session);
}

#[test]
#[ignore = "starts a cluster with Kerberos; scripts/test --full runs it"]
fn with_privacy_users_are_kept_apart() {
    check("privacy", SecureCluster::keeps_users_apart);
}
