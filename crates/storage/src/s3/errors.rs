//! What S3's errors mean. A server's answer may quote the key and the session token, so only its
//! error code is ever passed on.

use anyhow::anyhow;
use lacrime_base::error::Transient;
use object_store::Error;
use object_store::client::HttpError;

use super::Bucket;
use crate::Location;

const KEY_ADVICE: &str = "check the key (fs.s3a.access.key and fs.s3a.secret.key, or \
    AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY) and what it may do in this bucket";

fn code(text: &str) -> Option<&str> {
    let code = text.split_once("<Code>")?.1.split_once("</Code>")?.0;
    code.chars().all(|c| c.is_ascii_alphanumeric()).then_some(code)
}

impl Bucket {
    pub(super) fn failure(&self, doing: &str, at: &Location, error: Error) -> anyhow::Error {
        let causes: Vec<&dyn std::error::Error> =
            std::iter::successors(Some(&error as &dyn std::error::Error), |cause| {
                (*cause).source()
            })
            .collect();
        let (text, url) = (error.to_string(), &self.url);
        let status = text.split_once("status code: ").and_then(|(_, rest)| rest.get(..3));
        let prefix = format!("cannot {doing} {at}");
        let cause = match (code(&text), status) {
            (Some("NoSuchBucket"), _) => format!("there is no such bucket at {url}"),
            (Some("RequestTimeTooSkewed"), _) => {
                "this machine's clock is too far from the server's; set it".to_owned()
            }
            (Some("ExpiredToken"), _) => "the session token has expired; get a new one".to_owned(),
            _ if text.contains("AuthorizationHeaderMalformed") || text.contains("edirect") => {
                format!(
                    "the bucket is not in the region {}; set AWS_REGION or fs.s3a.endpoint.region",
                    self.region
                )
            }
            (code, Some("401" | "403")) => {
                format!("{url} denies access ({}); {KEY_ADVICE}", code.unwrap_or("AccessDenied"))
            }
            (_, Some("404")) => "it does not exist".to_owned(),
            (_, Some("412")) => "it was replaced while being read; run again".to_owned(),
            (code, Some(status)) => {
                let message =
                    format!("{prefix}: {url} answers {status} {}", code.unwrap_or_default());
                let may_pass = status.starts_with('5') || status == "429";
                return if may_pass { Transient(message).into() } else { anyhow!(message) };
            }
            (Some(code), None) => format!("{url} answers {code}"),
            _ if causes.iter().any(|cause| cause.is::<HttpError>()) => {
                let root = causes.last().map(ToString::to_string).unwrap_or_default();
                return Transient(format!(
                    "{prefix}: no S3 server answers at {url} ({root}); check fs.s3a.endpoint or \
                     AWS_ENDPOINT_URL"
                ))
                .into();
            }
            _ => text.split('<').next().unwrap_or_default().to_owned(),
        };
        anyhow!("{prefix}: {cause}")
    }
}
