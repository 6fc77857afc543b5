//! Hadoop's client settings, from the site files and the profile.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ffi::CStr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use lacrime_base::invalid;
use lacrime_spec::profile::{Profile, path_in};
use serde::{Deserialize, Serialize};

const FILES: [&str; 3] = ["core-site.xml", "hdfs-site.xml", "yarn-site.xml"];
/// Hadoop's own limit on substitutions in one value.
const MAX_SUBSTITUTIONS: usize = 20;
const MAX_NESTED_FILES: usize = 8;

pub const KERBEROS: &str = "this cluster uses Kerberos, which lacrime does not support; \
    use a cluster with simple authentication, or run on this machine with local files";

/// The site files, overridden by the profile. Travels to containers.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Site {
    properties: BTreeMap<String, String>,
    user: String,
    /// The folder of site files, and the profile if it gives addresses.
    sources: Vec<String>,
    /// Why the files could not be read. It matters only once a cluster is used.
    problem: Option<String>,
}

impl Site {
    /// Cheap, and no error when Hadoop is absent or its files are broken: see [`Site::check`].
    pub fn load(profile: &Profile) -> Result<Site> {
        let settings = &profile.hadoop;
        let mut site = Site::default();
        let mut raw = Raw::default();
        if let Some(folder) = conf_folder(profile) {
            site.problem = raw.read_folder(&folder).err().map(|error| format!("{error:#}"));
            site.sources.push(folder.display().to_string());
        }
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
        let expanded =
            |(key, value): (&String, &String)| (key.clone(), raw.expand(value, &site.user));
        site.properties = raw.values.iter().map(expanded).collect();
        Ok(site)
    }

    /// Call before using the cluster: refuses unreadable site files and Kerberos.
    pub fn check(&self) -> Result<()> {
        if let Some(problem) = &self.problem {
            return Err(invalid!("{problem}"));
        }
        let key = "hadoop.security.authentication";
        if self.get(key).is_some_and(|value| value.eq_ignore_ascii_case("kerberos")) {
            return Err(invalid!("{KERBEROS} ({key} in {})", self.source()));
        }
        Ok(())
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

/// Properties before expansion.
#[derive(Default)]
struct Raw {
    values: BTreeMap<String, String>,
    /// Keys marked `<final>`, which later files cannot change.
    finals: HashSet<String>,
}

impl Raw {
    fn set(&mut self, key: &str, value: &str) {
        // Many guides still use the name that Hadoop 1 had.
        let key = if key == "fs.default.name" { "fs.defaultFS" } else { key };
        self.values.insert(key.to_owned(), value.trim().to_owned());
    }

    fn read_folder(&mut self, folder: &Path) -> Result<()> {
        let files: Vec<_> =
            FILES.iter().map(|name| folder.join(name)).filter(|file| file.exists()).collect();
        if files.is_empty() {
            bail!(
                "{} has no core-site.xml; point HADOOP_CONF_DIR, or `hadoop.conf_dir` in the \
                 profile, at the folder of the cluster's site files",
                folder.display()
            );
        }
        files.iter().try_for_each(|file| self.read_file(file, 0))
    }

    fn read_file(&mut self, file: &Path, depth: usize) -> Result<()> {
        let cannot_read = || format!("cannot read {}", file.display());
        if depth > MAX_NESTED_FILES {
            bail!("{} includes itself", file.display());
        }
        let bytes = std::fs::read(file).with_context(cannot_read)?;
        let text = String::from_utf8_lossy(&bytes);
        let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
        let document =
            roxmltree::Document::parse_with_options(&text, options).with_context(cannot_read)?;
        for node in document.descendants() {
            if node.has_tag_name("property") {
                self.read_property(node);
            } else if let Some(href) =
                node.attribute("href").filter(|_| node.tag_name().name() == "include")
            {
                let included = file.with_file_name("").join(href.trim_start_matches("file://"));
                let optional = node.children().any(|child| child.tag_name().name() == "fallback");
                if included.exists() || !optional {
                    self.read_file(&included, depth + 1)?;
                }
            }
        }
        Ok(())
    }

    fn read_property(&mut self, property: roxmltree::Node) {
        let field = |name: &str| {
            let Some(child) = property.children().find(|child| child.has_tag_name(name)) else {
                return property.attribute(name).map(str::to_owned);
            };
            let pieces =
                child.children().filter(|node| node.is_text()).filter_map(|node| node.text());
            Some(pieces.collect::<String>().trim().to_owned())
        };
        let (Some(key), Some(value)) = (field("name"), field("value")) else { return };
        if !self.finals.contains(&key) {
            self.set(&key, &value);
        }
        if field("final").as_deref() == Some("true") {
            self.finals.insert(key);
        }
    }

    /// Replaces `${key}`, innermost first. As in Hadoop, an unknown one is left as it is.
    fn expand(&self, value: &str, user: &str) -> String {
        let mut value = value.to_owned();
        for _ in 0..MAX_SUBSTITUTIONS {
            let known = value.match_indices("${").find_map(|(start, _)| {
                let end = start + value[start..].find('}')?;
                Some((start..=end, self.variable(&value[start + 2..end], user)?))
            });
            let Some((place, replacement)) = known else { break };
            value.replace_range(place, &replacement);
        }
        value
    }

    fn variable(&self, name: &str, user: &str) -> Option<String> {
        if name.contains("${") {
            return None;
        }
        let Some(variable) = name.strip_prefix("env.") else {
            return if name == "user.name" {
                Some(user.to_owned())
            } else {
                self.values.get(name).cloned()
            };
        };
        let read = |variable: &str| std::env::var(variable).ok();
        match (variable.split_once(":-"), variable.split_once('-')) {
            (Some((variable, default)), _) => {
                Some(read(variable).filter(|value| !value.is_empty()).unwrap_or(default.to_owned()))
            }
            (_, Some((variable, default))) => Some(read(variable).unwrap_or(default.to_owned())),
            _ => read(variable),
        }
    }
}
