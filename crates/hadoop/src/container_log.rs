//! Containers' logs, from their NodeManager.

use anyhow::{Context, Result, anyhow, bail};
use memchr::memmem;
use reqwest::{Method, StatusCode};
use serde::{Deserialize, Serialize};

use super::rest::root_cause;
use super::{ContainerId, ResourceManager, Site, addresses};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LogPlace {
    pub container: String,
    /// The NodeManager's web `host:port`.
    pub node: String,
}

/// The end of a log.
pub struct LogTail {
    /// Where `bytes` start in the file.
    pub offset: usize,
    pub bytes: Vec<u8>,
}

impl LogPlace {
    /// The NodeManager's page for one of the container's files.
    pub fn page(&self, site: &Site, file: &str) -> String {
        let (scheme, user) = (addresses::web_scheme(site), site.user());
        format!("{scheme}://{}/node/containerlogs/{}/{user}/{file}", self.node, self.container)
    }

    pub(super) fn from_page(url: &str) -> Option<LogPlace> {
        let (node, rest) = url.split_once("//")?.1.split_once("/node/containerlogs/")?;
        let container = ContainerId::parse(rest.split('/').next()?)?;
        Some(LogPlace { container: container.to_string(), node: node.to_owned() })
    }
}

impl ResourceManager {
    /// The last `most_bytes` of a container's standard error.
    pub async fn log(&self, place: &LogPlace, most_bytes: usize) -> Result<LogTail> {
        let file = format!("containers/{}/logs/stderr", place.container);
        let scheme = addresses::web_scheme(self.site());
        let url = format!("{scheme}://{}/ws/v1/node/{file}", place.node);
        let tail = self.fetch_log(&url, most_bytes).await;
        tail.with_context(|| format!("cannot read the log on {}", place.node))
    }

    async fn fetch_log(&self, url: &str, most_bytes: usize) -> Result<LogTail> {
        let request = self.builder(Method::GET, url).query(&[("size", format!("-{most_bytes}"))]);
        let response =
            self.authenticated(url, request).await?.map_err(|error| anyhow!(root_cause(error)))?;
        match response.status() {
            StatusCode::OK => {
                unwrap(&response.bytes().await?, most_bytes).context("the answer holds no log")
            }
            StatusCode::NOT_FOUND => bail!("YARN has removed it, or is moving it to HDFS"),
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => {
                bail!("YARN does not show it to {}", self.site().user())
            }
            status => bail!("{status}"),
        }
    }
}

/// Takes the file out of the header and trailer that YARN puts around it.
fn unwrap(body: &[u8], most_bytes: usize) -> Option<LogTail> {
    const MARK: &[u8] = b"LogContents:\n";
    let (header, rest) = body.split_at(memmem::find(body, MARK)? + MARK.len());
    let header = String::from_utf8_lossy(header);
    let length: usize =
        header.lines().find_map(|line| line.strip_prefix("LogLength:"))?.trim().parse().ok()?;
    let sent = length.min(most_bytes);
    Some(LogTail { offset: length - sent, bytes: rest.get(..sent)?.to_vec() })
}
