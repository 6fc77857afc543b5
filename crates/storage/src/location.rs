//! Where a file is: on this machine, in an HDFS, or in S3.

use std::fmt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result};
use lacrime_base::invalid;
use lacrime_hadoop::Site;
use serde::{Deserialize, Serialize};

const HDFS: &str = "hdfs://";
const DEFAULT_PORT: u16 = 8020;

/// An absolute local path, a full `hdfs://authority/path`, or `s3://bucket/path` (or `s3a://`).
///
/// The path has no `.`, `..` or empty part. It is never percent-encoded: as in Hadoop, `%`, `#`
/// and `?` are ordinary characters of a name.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Location(String);

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl Location {
    /// A relative path is taken from the working folder.
    pub fn local(path: &Path) -> Result<Location> {
        let absolute = std::path::absolute(path)
            .with_context(|| format!("cannot make `{}` absolute", path.display()))?;
        let mut plain = PathBuf::new();
        for component in absolute.components() {
            if component == Component::ParentDir {
                // The parent of a link is that of the folder it points at.
                if plain.is_symlink() {
                    plain = plain.canonicalize().unwrap_or(plain);
                }
                plain.pop();
            } else {
                plain.push(component);
            }
        }
        match plain.to_str() {
            Some(text) => Ok(Location(text.to_owned())),
            None => Err(invalid!("the name of {} is not UTF-8; rename it", plain.display())),
        }
    }

    pub(super) fn hdfs(authority: &str, path: &str) -> Location {
        Location(format!("{HDFS}{authority}/")).join(path)
    }

    pub(super) fn parse(text: &str, base: Option<&Location>, site: &Site) -> Result<Location> {
        if text.is_empty() {
            return Err(invalid!("a path is empty; write `.` for the working folder"));
        }
        match split_url(text) {
            Some((scheme, authority, path)) if scheme.eq_ignore_ascii_case("hdfs") => {
                Ok(Location::hdfs(&name_service(authority, text, site)?, path))
            }
            Some((scheme, authority, path)) if scheme.eq_ignore_ascii_case("file") => {
                if !matches!(authority, "" | "localhost") {
                    return Err(invalid!(
                        "`{text}` names the host `{authority}`; a local URL starts with `file:///`"
                    ));
                }
                Location::local(&Path::new("/").join(path))
            }
            Some((scheme, bucket, path)) if ["s3", "s3a"].contains(&&*scheme.to_lowercase()) => {
                check_bucket(bucket)?;
                Ok(Location(format!("{}://{bucket}/", scheme.to_lowercase())).join(path))
            }
            Some(("http" | "https", ..)) => Err(invalid!(
                "a web address cannot be used here; fetch it first with \
                 `lacrime ingest URL FOLDER`"
            )),
            Some((scheme, ..)) => Err(invalid!(
                "`{scheme}://` is not supported; use a local path, or an `hdfs://` or `s3a://` URL"
            )),
            None => match (text.strip_prefix("~/"), std::env::home_dir(), base) {
                (Some(rest), Some(home), _) => Location::local(&home.join(rest)),
                (_, _, Some(base)) if !text.starts_with('/') => match base.as_local() {
                    Some(folder) => Location::local(&folder.join(text)),
                    None => Ok(base.join(text)),
                },
                _ => Location::local(Path::new(text)),
            },
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn as_local(&self) -> Option<&Path> {
        self.0.starts_with('/').then(|| Path::new(&self.0))
    }

    /// The NameNode's `host:port`, the name service, or the bucket; none for a local path.
    pub fn authority(&self) -> Option<&str> {
        Some(self.split().0.split_once("://")?.1)
    }

    pub fn is_s3(&self) -> bool {
        self.0.starts_with("s3")
    }

    pub fn shares_file_system(&self, other: &Location) -> bool {
        self.is_s3() == other.is_s3() && self.authority() == other.authority()
    }

    /// The absolute path within its file system.
    pub fn path(&self) -> &str {
        self.split().1
    }

    pub fn join(&self, relative: &str) -> Location {
        let (prefix, path) = self.split();
        let mut parts = Vec::new();
        for part in path.split('/').chain(relative.split('/')) {
            match part {
                "" | "." => {}
                ".." => drop(parts.pop()),
                _ => parts.push(part),
            }
        }
        Location(format!("{prefix}/{}", parts.join("/")))
    }

    pub fn parent(&self) -> Option<Location> {
        (self.path() != "/").then(|| self.join(".."))
    }

    /// Another name in the same folder.
    pub fn sibling(&self, name: &str) -> Location {
        self.join("..").join(name)
    }

    /// The root of its file system.
    pub fn root(&self) -> Location {
        Location(format!("{}/", self.split().0))
    }

    pub fn name(&self) -> &str {
        self.0.rsplit('/').next().unwrap_or_default()
    }

    /// Whether `other` is this place or lies under it, by name alone.
    pub fn contains(&self, other: &Location) -> bool {
        other.relative_to(self).is_some()
    }

    /// What to join to `folder` to get here.
    pub fn relative_to(&self, folder: &Location) -> Option<&str> {
        let rest = self.0.strip_prefix(folder.0.trim_end_matches('/'))?;
        if rest.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
    }

    pub fn store_path(&self) -> Result<object_store::path::Path> {
        object_store::path::Path::parse(self.path())
            .map_err(|_| invalid!("the name {:?} holds a control character; rename it", self.0))
    }

    fn split(&self) -> (&str, &str) {
        let path_start = match self.0.split_once("://").filter(|_| !self.0.starts_with('/')) {
            Some((_, rest)) => self.0.len() - rest.len() + rest.find('/').unwrap_or(rest.len()),
            None => 0,
        };
        self.0.split_at(path_start)
    }
}

/// Whether the text is a URL rather than a path.
pub fn has_scheme(text: &str) -> bool {
    split_url(text).is_some()
}

/// Scheme, authority and path. Hadoop also prints URLs as `hdfs:/path` and `file:/path`.
fn split_url(text: &str) -> Option<(&str, &str, &str)> {
    let (scheme, rest) = text.split_once(':')?;
    if scheme.is_empty() || !scheme.chars().all(|c| c.is_ascii_alphanumeric()) {
        return None;
    }
    match rest.strip_prefix("//") {
        Some(rest) => {
            let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
            Some((scheme, authority, path))
        }
        None if matches!(scheme, "hdfs" | "file") && rest.starts_with('/') => {
            Some((scheme, "", rest))
        }
        None => None,
    }
}

fn check_bucket(name: &str) -> Result<()> {
    // The name is not repeated here, since it may be a key.
    if name.contains([':', '@']) {
        return Err(invalid!(
            "an S3 URL holds only a bucket and a path; give keys in AWS_ACCESS_KEY_ID and \
             AWS_SECRET_ACCESS_KEY, and the server in AWS_ENDPOINT_URL"
        ));
    }
    if !name.starts_with(|c: char| c.is_ascii_alphanumeric())
        || !name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
    {
        return Err(invalid!("`{name}` is not a bucket's name; write s3a://BUCKET/PATH"));
    }
    Ok(())
}

/// Completes an authority to `host:port` or the name of a high-availability service.
fn name_service(written: &str, text: &str, site: &Site) -> Result<String> {
    site.check()?;
    let default = site.get("fs.defaultFS").or_else(|| site.get("fs.default.name"));
    let authority = match (written, default.and_then(|url| split_url(url.trim()))) {
        ("", Some(("hdfs", authority, _))) if !authority.is_empty() => authority,
        ("", _) => {
            return Err(invalid!(
                "`{text}` needs a cluster, but `fs.defaultFS` is {}. Point HADOOP_CONF_DIR at the \
                 folder that holds core-site.xml, or name the NameNode: hdfs://HOST:PORT/PATH",
                default.map_or("not set".to_owned(), |url| format!("`{url}`"))
            ));
        }
        _ => written,
    };
    let is_plain = authority.chars().all(|c| c.is_ascii_alphanumeric() || "-_.:[]".contains(c));
    let url = url::Url::parse(&format!("{HDFS}{authority}")).ok().filter(|_| is_plain);
    let Some((host, port)) = url.as_ref().and_then(|url| Some((url.host_str()?, url.port())))
    else {
        return Err(invalid!(
            "`{authority}` is not a NameNode's address; write hdfs://HOST:PORT/PATH, or \
             hdfs:///PATH with three slashes"
        ));
    };
    if port.is_none() && site.get(&format!("dfs.ha.namenodes.{host}")).is_some() {
        return Ok(host.to_owned());
    }
    Ok(format!("{host}:{}", port.unwrap_or(DEFAULT_PORT)))
}
