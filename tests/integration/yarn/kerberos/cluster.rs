//! A dev cluster with Kerberos, and its two users.

use std::collections::HashMap;
use std::net::TcpListener;
use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::support::{Ran, Sandbox, project, required};

pub struct SecureCluster {
    pub sandbox: Sandbox,
    /// What `dev-cluster env` exports; the ticket is alice's.
    pub variables: HashMap<String, String>,
    _turn: MutexGuard<'static, ()>,
}

impl SecureCluster {
    /// Waits until no other test has such a cluster. `properties` are more site properties.
    pub fn start(protection: &str, properties: &str) -> SecureCluster {
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let is_free = |first: &u16| {
            (*first..first + 11).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        };
        let port = (18_000..18_900).step_by(20).find(is_free).unwrap().to_string();
        let mut cluster =
            SecureCluster { sandbox: Sandbox::new(), variables: HashMap::new(), _turn };
        let settings = [
            ("LACRIME_CLUSTER_KERBEROS", protection),
            ("LACRIME_CLUSTER_PORT", &port),
            ("LACRIME_CLUSTER_PROPERTIES", properties),
        ];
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

    pub fn keytab(&self, user: &str) -> String {
        format!("{}/{user}.keytab", self.variables["LACRIME_CLUSTER_KEYS"])
    }

    pub fn run_with(&self, variables: &[(&str, &str)], args: &[&str]) -> Ran {
        let mut command = self.sandbox.command(args);
        // The ticket names the user, whatever this says.
        command.env("HADOOP_USER_NAME", "nobody").envs(&self.variables);
        command.env("PYSPARK_DRIVER_PYTHON", required("LACRIME_TEST_CLIENT_PYTHON"));
        Ran::from(command.envs(variables.iter().copied()).output().unwrap())
    }

    /// With a ticket.
    pub fn as_alice(&self, args: &[&str]) -> Ran {
        self.run_with(&[], args)
    }

    /// With a keytab and no ticket.
    pub fn as_bob(&self, args: &[&str]) -> Ran {
        let login = ["--principal", "bob", "--keytab", &self.keytab("bob")];
        self.run_with(&[("KRB5CCNAME", "FILE:none")], &[&login, args].concat())
    }

    /// Gets a ticket for bob, and gives the path of its cache.
    pub fn kinit(&self, lifetime: &str) -> String {
        let cache = self.sandbox.path(&format!("ticket-{lifetime}")).display().to_string();
        let mut kinit = Command::new(&self.variables["LACRIME_CLUSTER_KINIT"]);
        kinit.args(["-l", lifetime, "-c", &cache, "-kt", &self.keytab("bob"), "bob"]);
        Ran::from(kinit.envs(&self.variables).output().unwrap()).succeeds();
        cache
    }

    /// Writes a profile with one site property, and gives its name.
    pub fn profile(&self, property: &str) -> &'static str {
        self.sandbox.write("p.yaml", format!("hadoop: {{ properties: {{ {property} }} }}"));
        "p.yaml"
    }
}

impl Drop for SecureCluster {
    fn drop(&mut self) {
        let _ = self.script("down").status();
    }
}
