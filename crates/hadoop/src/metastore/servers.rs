//! Sends each call to the first of the metastore's servers that answers. Every function here blocks.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::connection::Connection;
use super::settings::MetastoreSettings;
use super::thrift::{Reply, Struct};
use crate::Site;

/// Servers and firewalls drop idle connections, which would leave a change in doubt.
const MAX_IDLE: Duration = Duration::from_secs(20);

pub struct Servers {
    settings: MetastoreSettings,
    site: Site,
    /// The index of the server to try first.
    current: usize,
    /// With the time of its last answer.
    connection: Option<(Connection, Instant)>,
}

impl Servers {
    pub fn new(settings: MetastoreSettings, site: Site) -> Servers {
        Servers { settings, site, current: 0, connection: None }
    }

    /// A call that only reads is made again if its connection breaks. A change never is.
    pub fn call(&mut self, method: &str, arguments: &Struct) -> Result<Reply> {
        let count = self.settings.servers.len();
        let mut tries_left = count;
        loop {
            let mut connection = match self.connection.take() {
                Some((connection, answered)) if answered.elapsed() < MAX_IDLE => connection,
                _ => self.connect()?,
            };
            let error = match connection.call(method, arguments) {
                Ok(reply) => {
                    self.connection = Some((connection, Instant::now()));
                    return Ok(reply);
                }
                Err(error) => error,
            };
            let address = self.address();
            self.current = (self.current + 1) % count;
            if !method.starts_with("get_") {
                bail!(
                    "the metastore at {address} was lost during {method} ({error:#}); check \
                     whether the change was made before you repeat it"
                );
            } else if tries_left == 0 {
                bail!("the metastore at {address} failed during {method}: {error:#}");
            }
            tries_left -= 1;
        }
    }

    fn connect(&mut self) -> Result<Connection> {
        let (servers, mut problems) = (&self.settings.servers, String::new());
        for _ in servers {
            match Connection::open(&servers[self.current], &self.settings, &self.site) {
                Ok(connection) => return Ok(connection),
                Err(error) => problems += &format!("\n  {}: {error:#}", self.address()),
            }
            self.current = (self.current + 1) % servers.len();
        }
        bail!(
            "cannot use the Hive metastore of hive.metastore.uris:{problems}\nTo work without it, \
             give --conf spark.sql.catalogImplementation=in-memory"
        )
    }

    fn address(&self) -> String {
        let (host, port) = &self.settings.servers[self.current];
        format!("thrift://{host}:{port}")
    }
}
