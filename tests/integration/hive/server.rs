//! A real metastore, which a test starts for itself.

use std::collections::HashMap;
use std::net::TcpListener;
use std::process::Command;

use crate::support::{Ran, Sandbox, project};

pub struct Metastore {
    sandbox: Sandbox,
    pub uri: String,
    /// The folder of the `hive-site.xml` that names it.
    pub conf_dir: String,
}

/// A port on which nothing listens.
pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

impl Metastore {
    /// `cluster` is what `scripts/dev-cluster env` exports.
    pub fn start(cluster: &HashMap<String, String>) -> Metastore {
        let (uri, conf_dir) = Default::default();
        let mut metastore = Metastore { sandbox: Sandbox::new(), uri, conf_dir };
        let mut up = metastore.script("up");
        up.envs(cluster).env("LACRIME_METASTORE_PORT", free_port().to_string());
        Ran::from(up.output().unwrap()).succeeds();
        let exports = Ran::from(metastore.script("env").output().unwrap()).succeeds().stdout;
        let value = |name: &str| {
            let start = format!("export {name}=");
            exports.lines().find_map(|line| line.strip_prefix(&start)).unwrap().to_owned()
        };
        metastore.uri = value("LACRIME_METASTORE_URI");
        metastore.conf_dir = value("HIVE_CONF_DIR");
        metastore
    }

    fn script(&self, action: &str) -> Command {
        let mut command = Command::new(project("scripts/metastore"));
        command.arg(action).env("LACRIME_METASTORE_DIR", self.sandbox.root());
        command
    }

    /// The flag that names it.
    pub fn flag(&self) -> String {
        format!("--conf=hive.metastore.uris={}", self.uri)
    }
}

impl Drop for Metastore {
    fn drop(&mut self) {
        let _ = self.script("down").status();
    }
}
