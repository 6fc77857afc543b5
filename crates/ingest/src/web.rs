//! Downloads.

use std::fmt;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use futures::{StreamExt, TryStreamExt};
use lacrime_base::invalid;
use lacrime_storage::ByteStream;
use reqwest::header::{CONTENT_TYPE, LAST_MODIFIED};
use url::Url;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
/// Open-data portals can take a long time to send the first byte of an export.
const READ_TIMEOUT: Duration = Duration::from_secs(120);

/// An http(s) URL. It is printed without its password and its query, which may hold API keys.
#[derive(Clone)]
pub struct Address(Url);

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}{}", self.0.origin().ascii_serialization(), self.0.path())
    }
}

pub struct Download {
    pub size: Option<u64>,
    pub modified_millis: Option<u64>,
    pub is_web_page: bool,
    pub contents: ByteStream,
}

impl Address {
    /// None if the text is not meant as a web address.
    pub fn parse(text: &str) -> Result<Option<Address>> {
        let scheme = text.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase());
        if !matches!(scheme.as_deref(), Some("http" | "https")) {
            return Ok(None);
        }
        let url = Url::parse(text).map_err(|error| invalid!("`{text}` is not a URL: {error}"))?;
        Ok(Some(Address(url)))
    }

    /// The last part of the path, if it is a plain name once decoded.
    pub fn file_name(&self) -> Option<String> {
        let last = self.0.path_segments()?.next_back()?;
        let decoded = object_store::path::Path::from_url_path(last).ok()?;
        (decoded.parts().count() == 1).then(|| decoded.to_string())
    }

    pub async fn open(&self) -> Result<Download> {
        let client = reqwest::Client::builder()
            .user_agent(concat!("lacrime/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(CONNECT_TIMEOUT)
            .read_timeout(READ_TIMEOUT)
            .build()?;
        let response = client.get(self.0.clone()).send().await;
        let response =
            response.map_err(|error| anyhow!("cannot fetch {self}: {}", cause(error)))?;
        if response.status() != reqwest::StatusCode::OK {
            bail!("cannot fetch {self}: the server answered {}", response.status());
        }
        let header = |name| response.headers().get(name).and_then(|value| value.to_str().ok());
        let modified = header(LAST_MODIFIED).map(chrono::DateTime::parse_from_rfc2822);
        let address = self.clone();
        let broke_off = move |error| {
            anyhow!("the download of {address} broke off ({}); run again", cause(error))
        };
        Ok(Download {
            size: response.content_length(),
            modified_millis: modified
                .and_then(|time| time.ok()?.timestamp_millis().try_into().ok()),
            is_web_page: header(CONTENT_TYPE).is_some_and(|kind| kind.starts_with("text/html")),
            contents: response.bytes_stream().map_err(broke_off).boxed(),
        })
    }
}

fn cause(error: reqwest::Error) -> String {
    anyhow::Error::new(error.without_url()).root_cause().to_string()
}
