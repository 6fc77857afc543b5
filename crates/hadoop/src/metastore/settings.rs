//! Where the metastore is and how to log in, from `hive-site.xml` and the session's settings.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_spec::conf::FOR_METASTORE;
use lacrime_spec::profile::{parse_timeout, path_in};
use serde::{Deserialize, Serialize};

use crate::Site;
use crate::site_files::RawProperties;

const URIS: &str = "hive.metastore.uris";
pub const SASL: &str = "hive.metastore.sasl.enabled";
const PRINCIPAL: &str = "hive.metastore.kerberos.principal";
const FRAMED: &str = "hive.metastore.thrift.framed.transport.enabled";
const TIMEOUT: &str = "hive.metastore.client.socket.timeout";
/// Settings of which only one value is supported, with that value.
const FIXED: [(&str, &str); 5] = [
    ("hive.metastore.use.SSL", "false"),
    ("hive.metastore.thrift.compact.protocol.enabled", "false"),
    ("hive.metastore.client.transport.mode", "binary"),
    ("hive.metastore.service.discovery.mode", ""),
    ("metastore.catalog.default", "hive"),
];

const DEFAULT_PORT: u16 = 9083;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(600);

/// The few properties of `hive-site.xml` that a client reads. The rest, which include the password
/// of the metastore's database, are never kept.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct HiveSite {
    properties: BTreeMap<String, String>,
    /// Why the file could not be read. It matters only once a table is looked for.
    problem: Option<String>,
}

impl HiveSite {
    /// Reads the first `hive-site.xml` that is in Hive's, Spark's or Hadoop's folder of settings.
    pub fn load(hadoop_folder: Option<&Path>) -> HiveSite {
        let spark = path_in("SPARK_CONF_DIR").or_else(|| Some(path_in("SPARK_HOME")?.join("conf")));
        let folders = [path_in("HIVE_CONF_DIR"), spark, hadoop_folder.map(Path::to_owned)];
        let mut files = folders.into_iter().flatten().map(|folder| folder.join("hive-site.xml"));
        let Some(file) = files.find(|file| file.exists()) else { return HiveSite::default() };
        let mut raw = RawProperties::default();
        let problem = raw.read_file(&file, 0).err().map(|error| format!("{error:#}"));
        let property = |key: &str| Some((key.to_owned(), raw.expand(raw.values.get(key)?, "")));
        let properties = FOR_METASTORE.iter().copied().filter_map(property).collect();
        HiveSite { properties, problem }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MetastoreSettings {
    /// The host and port of each server. They are tried in this order.
    pub(super) servers: Vec<(String, u16)>,
    /// The servers' principal, if they ask for Kerberos.
    pub(super) principal: Option<String>,
    pub(super) is_framed: bool,
    pub(super) timeout: Duration,
}

impl MetastoreSettings {
    /// None if no metastore is named. What `given` finds overrides the site's files.
    pub fn find(
        site: &Site,
        given: impl Fn(&str) -> Option<String>,
    ) -> Result<Option<MetastoreSettings>> {
        let hive = site.hive();
        if let Some(problem) = hive.problem.as_ref().filter(|_| given(URIS).is_none()) {
            return Err(invalid!("{problem}"));
        }
        let get = |key: &str| {
            let of_site = || site.get(key).or(hive.properties.get(key).map(String::as_str));
            let value = given(key).or_else(|| of_site().map(str::to_owned))?;
            Some(value.trim().to_owned()).filter(|value| !value.is_empty())
        };
        let is_on = |key: &str| get(key).is_some_and(|value| value.eq_ignore_ascii_case("true"));
        let Some(uris) = get(URIS) else { return Ok(None) };
        for (key, supported) in FIXED {
            if let Some(value) = get(key).filter(|value| !value.eq_ignore_ascii_case(supported)) {
                return Err(invalid!(
                    "a metastore with {key}={value} is not supported; name one without it in \
                     {URIS}, or read the tables' folders by their paths"
                ));
            }
        }
        let principal = match (is_on(SASL), get(PRINCIPAL)) {
            (false, _) => None,
            (true, Some(principal)) if principal.contains('/') => Some(principal),
            (true, _) => {
                return Err(invalid!(
                    "{SASL} is true, so {PRINCIPAL} must name the metastore, as in hive/_HOST@REALM"
                ));
            }
        };
        let timeout = match get(TIMEOUT).as_deref() {
            None | Some("0" | "0s") => DEFAULT_TIMEOUT,
            Some(text) => {
                parse_timeout(text).map_err(|problem| invalid!("{TIMEOUT}: {problem}"))?
            }
        };
        let servers = uris.split(',').map(server).collect::<Result<_>>()?;
        Ok(Some(MetastoreSettings { servers, principal, is_framed: is_on(FRAMED), timeout }))
    }

    /// The name by which GSSAPI knows the server on `host`, if it asks for Kerberos.
    pub(super) fn service(&self, host: &str) -> Option<String> {
        let (service, rest) = self.principal.as_ref()?.split_once('/')?;
        let named = rest.split('@').next().filter(|named| *named != "_HOST");
        Some(format!("{service}@{}", named.unwrap_or(&host.to_lowercase())))
    }
}

fn server(uri: &str) -> Result<(String, u16)> {
    let url = url::Url::parse(uri.trim()).ok().filter(|url| url.scheme() == "thrift");
    let address = url.and_then(|url| {
        let host = url.host_str()?.trim_matches(['[', ']']).to_owned();
        Some((host, url.port().unwrap_or(DEFAULT_PORT)))
    });
    address.ok_or_else(|| invalid!("{URIS}: `{uri}` is not an address; write thrift://HOST:PORT"))
}
