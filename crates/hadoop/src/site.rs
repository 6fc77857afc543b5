//! Hadoop's client settings, from the site files and the profile.

use std::collections::{BTreeMap, HashMap};
use std::ffi::CStr;
use std::path::PathBuf;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_spec::profile::{Profile, path_in};
use serde::{Deserialize, Serialize};

use super::metastore::HiveSite;
use super::site_files::RawProperties;
use super::{Keytab, addresses, explain_kerberos, gssapi};

/// The site files, overridden by the profile. Travels to containers.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Site {
    properties: BTreeMap<String, String>,
    user: String,
    /// The folder of site files, and the profile if it gives addresses.
    sources: Vec<String>,
    /// Why the files could not be read. It matters only once a cluster is used.
    problem: Option<String>,
    #[serde(default)]
    hive: HiveSite,
    /// The folder of site files, which means nothing on another machine.
    #[serde(skip)]
    folder: Option<PathBuf>,
    /// Containers have neither this nor a ticket; they use delegation tokens.
    #[serde(skip)]
    keytab: Option<Keytab>,
    /// Under Kerberos, the ticket's principal, or why there is none.
    #[serde(skip)]
    ticket: Option<Result<String, String>>,
}

/// Leaves out the properties, which may hold passwords.
impl std::fmt::Debug for Site {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "Site({})", self.source())
    }
}

impl Site {
    /// Cheap, and no error when Hadoop is absent or its files are broken: see [`Site::check`].
    pub fn load(profile: &Profile, keytab: Option<Keytab>) -> Result<Site> {
        let settings = &profile.hadoop;
        let mut site = Site::default();
        let mut raw = RawProperties::default();
        if let Some(folder) = conf_folder(profile) {
            site.problem = raw.read_folder(&folder).err().map(|error| format!("{error:#}"));
            site.sources.push(folder.display().to_string());
            site.folder = Some(folder);
        }
        site.hive = HiveSite::load(site.folder.as_deref());
        let from_files = raw.values.clone();
        for (key, value) in &settings.properties {
            raw.set(key, value.as_str());
        }
        if let Some(namenode) = &settings.namenode {
            raw.set("fs.defaultFS", namenode);
        }
        if let Some((scheme, address)) =
            settings.resource_manager.as_ref().and_then(|url| url.split_once("://"))
        {
            let (policy, key) = match scheme {
                "https" => ("HTTPS_ONLY", "yarn.resourcemanager.webapp.https.address"),
                _ => ("HTTP_ONLY", "yarn.resourcemanager.webapp.address"),
            };
            raw.set("yarn.http.policy", policy);
            raw.set(key, address);
        }
        if raw.values != from_files {
            site.sources.extend(profile.file.iter().map(|file| file.display().to_string()));
        }

        let named = std::env::var("HADOOP_USER_NAME").ok().filter(|name| !name.is_empty());
        site.user = named.or_else(|| settings.user.clone()).unwrap_or_else(account_name);
        let method = raw.values.get("hadoop.security.authentication");
        if method.is_some_and(|method| raw.expand(method, "").eq_ignore_ascii_case("kerberos")) {
            site.log_in(keytab, settings.user.as_deref());
        } else if keytab.is_some() {
            site.check_files()?;
            return Err(invalid!(
                "--keytab is for a cluster with Kerberos, but hadoop.security.authentication is not \
                 `kerberos` in {}",
                site.source()
            ));
        }
        let expanded =
            |(key, value): (&String, &String)| (key.clone(), raw.expand(value, &site.user));
        site.properties = raw.values.iter().map(expanded).collect();
        // Hadoop still takes a bare `host:port`, as its first releases wrote it.
        if let Some(default) = site.properties.get_mut("fs.defaultFS")
            && !default.contains('/')
            && !["", "local"].contains(&default.as_str())
        {
            default.insert_str(0, "hdfs://");
        }
        // High availability hides the profile's address, so it stays on only if that address is
        // one of the pair.
        if settings
            .resource_manager
            .as_ref()
            .is_some_and(|url| !addresses::web(&site).contains(url))
        {
            site.set("yarn.resourcemanager.ha.enabled", "false");
        }
        Ok(site)
    }

    /// The ticket names the user. Hadoop's usual rule takes the first part of its principal, and
    /// `short_name` is for a cluster with other rules.
    fn log_in(&mut self, keytab: Option<Keytab>, short_name: Option<&str>) {
        let ticket = gssapi::principal(keytab.as_ref()).map_err(|error| match &keytab {
            Some(Keytab { principal, file }) => explain_kerberos(&format!(
                "{principal}, from the keytab {}: {error}",
                file.display()
            )),
            None => explain_kerberos(&error.to_string()),
        });
        let first_part = ticket.as_deref().ok().and_then(|name| name.split(['/', '@']).next());
        if let Some(user) = short_name.or(first_part) {
            user.clone_into(&mut self.user);
        }
        (self.ticket, self.keytab) = (Some(ticket), keytab);
    }

    pub fn set(&mut self, key: &str, value: &str) {
        self.properties.insert(key.to_owned(), value.to_owned());
    }

    /// Reads another file of the same folder, such as `ssl-client.xml`. A missing file is empty.
    pub fn companion(&self, name: &str) -> Result<Site> {
        let mut raw = RawProperties::default();
        let file = self.folder.as_ref().map(|folder| folder.join(name));
        if let Some(file) = file.filter(|file| file.exists()) {
            raw.read_file(&file, 0)?;
        }
        let expanded =
            |(key, value): (&String, &String)| (key.clone(), raw.expand(value, &self.user));
        Ok(Site { properties: raw.values.iter().map(expanded).collect(), ..self.clone() })
    }

    /// Whether a property is set to `value`, in any case.
    pub fn is(&self, key: &str, value: &str) -> bool {
        self.get(key).is_some_and(|found| found.eq_ignore_ascii_case(value))
    }

    /// Refuses site files that could not be read.
    pub fn check_files(&self) -> Result<()> {
        self.problem.as_ref().map_or(Ok(()), |problem| Err(invalid!("{problem}")))
    }

    /// Call before using the cluster: refuses unreadable site files and a missing or expired ticket.
    pub fn check(&self) -> Result<()> {
        self.check_files()?;
        match &self.ticket {
            Some(Err(problem)) => Err(invalid!("{problem}")),
            _ => Ok(()),
        }
    }

    pub fn has_kerberos(&self) -> bool {
        self.is("hadoop.security.authentication", "kerberos")
    }

    pub(super) fn hive(&self) -> &HiveSite {
        &self.hive
    }

    pub fn keytab(&self) -> Option<&Keytab> {
        self.keytab.as_ref()
    }

    /// Whom the user's Kerberos ticket names.
    pub fn principal(&self) -> Option<&str> {
        self.ticket.as_ref()?.as_deref().ok()
    }

    /// A property that is set and not empty.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.properties.get(key).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// Every property, with `${...}` expanded.
    pub fn properties(&self) -> HashMap<String, String> {
        self.properties.clone().into_iter().collect()
    }

    /// The one identity for HDFS, REST and containers.
    pub fn user(&self) -> &str {
        &self.user
    }

    /// Whether any site files or profile addresses were found.
    pub fn is_configured(&self) -> bool {
        !self.sources.is_empty()
    }

    /// Where the settings came from, for messages.
    pub fn source(&self) -> String {
        match self.is_configured() {
            true => self.sources.join(" and "),
            false => "Hadoop's defaults".to_owned(),
        }
    }
}

fn conf_folder(profile: &Profile) -> Option<PathBuf> {
    let installed =
        || Some(path_in("HADOOP_HOME")?.join("etc/hadoop")).filter(|path| path.is_dir());
    profile.hadoop.conf_dir.clone().or_else(|| path_in("HADOOP_CONF_DIR")).or_else(installed)
}

/// The Unix account's name, which Hadoop's own clients use too.
fn account_name() -> String {
    let mut strings = [0; 4096];
    let mut found = std::ptr::null_mut();
    // SAFETY: a zeroed `passwd` is valid. `getpwuid_r` writes within the given buffers, and on
    // success `pw_name` points to a C string in `strings`, which outlives its use here.
    let name = unsafe {
        let mut entry: libc::passwd = std::mem::zeroed();
        let (buffer, length) = (strings.as_mut_ptr(), strings.len());
        libc::getpwuid_r(libc::geteuid(), &mut entry, buffer, length, &mut found);
        (!found.is_null()).then(|| CStr::from_ptr(entry.pw_name).to_string_lossy().into_owned())
    };
    name.or_else(|| std::env::var("USER").ok()).unwrap_or_else(|| "nobody".to_owned())
}
