//! Where a bucket is and how to sign for it: Hadoop's `fs.s3a.*` properties, else the variables
//! and files of Amazon's own tools.

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_hadoop::Site;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use url::{Host, Url};

/// Each part of a key: its property after `fs.s3a.`, and its name in AWS's files. Its variable is
/// that name in capitals.
const KEY_PARTS: [(&str, &str); 3] = [
    ("access.key", "aws_access_key_id"),
    ("secret.key", "aws_secret_access_key"),
    ("session.token", "aws_session_token"),
];

/// Not `Debug`, so that it cannot reach a log.
pub struct Settings {
    pub builder: AmazonS3Builder,
    /// The URL under which the bucket's keys are found, with no slash at its end.
    pub url: String,
    pub region: String,
    pub is_anonymous: bool,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// `site`, with what it leaves unset taken from the environment, and then from AWS's files.
pub fn with_aws_defaults(site: &Site, reads_files: bool) -> Result<Site> {
    let files = if reads_files { read_aws_files()? } else { HashMap::new() };
    let mut site = site.clone();
    // The parts of a key must all come from one place.
    if site.get("fs.s3a.access.key").is_none() {
        let is_in_environment = variable("AWS_ACCESS_KEY_ID").is_some();
        for (property, name) in KEY_PARTS {
            let value = match is_in_environment {
                true => variable(&name.to_uppercase()),
                false => files.get(name).cloned(),
            };
            site.set(&format!("fs.s3a.{property}"), &value.unwrap_or_default());
        }
    }
    let find = |variables: [&str; 2], name: &str| {
        variables.into_iter().find_map(variable).or_else(|| files.get(name).cloned())
    };
    if site.get("fs.s3a.endpoint").is_none()
        && let Some(endpoint) = find(["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"], "endpoint_url")
    {
        site.set("fs.s3a.endpoint", &endpoint);
        if site.get("fs.s3a.path.style.access").is_none() {
            site.set("fs.s3a.path.style.access", "true");
        }
    }
    if site.get("fs.s3a.endpoint.region").is_none()
        && let Some(region) = find(["AWS_REGION", "AWS_DEFAULT_REGION"], "region")
    {
        site.set("fs.s3a.endpoint.region", &region);
    }
    Ok(site)
}

/// The settings of the chosen profile; the credentials file wins over the other.
fn read_aws_files() -> Result<HashMap<String, String>> {
    let chosen = variable("AWS_PROFILE");
    let profile = chosen.as_deref().unwrap_or("default");
    let mut found = HashMap::new();
    for (setting, name) in
        [("AWS_CONFIG_FILE", "config"), ("AWS_SHARED_CREDENTIALS_FILE", "credentials")]
    {
        let usual = || Some(std::env::home_dir()?.join(".aws").join(name));
        let file = variable(setting).map(PathBuf::from).or_else(usual);
        let Some(file) = file.filter(|file| file.exists()) else { continue };
        let text = std::fs::read_to_string(&file)
            .map_err(|error| invalid!("cannot read {}: {error}", file.display()))?;
        found.extend(section(&text, profile));
    }
    if chosen.is_some() && found.is_empty() {
        return Err(invalid!("AWS_PROFILE is `{profile}`, but ~/.aws has no profile of that name"));
    }
    Ok(found)
}

fn section(text: &str, profile: &str) -> Vec<(String, String)> {
    let (mut is_inside, mut found) = (false, Vec::new());
    for line in text.lines().map(str::trim).filter(|line| !line.starts_with(['#', ';'])) {
        if let Some((heading, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            is_inside = heading.trim().trim_start_matches("profile ").trim() == profile;
        } else if let Some((name, value)) = line.split_once('=').filter(|_| is_inside) {
            found.push((name.trim().to_lowercase(), value.trim().to_owned()));
        }
    }
    found
}

impl Settings {
    pub fn of(bucket: &str, site: &Site) -> Result<Settings> {
        site.check_files()?;
        let site = with_aws_defaults(site, true)?;
        let own = |key: &str| site.get(&format!("fs.s3a.bucket.{bucket}.{key}"));
        let shared = |key: &str| site.get(&format!("fs.s3a.{key}"));
        let get = |key: &str| own(key).or(shared(key));
        let is = |key: &str, value: &str| get(key).is_some_and(|is| is.eq_ignore_ascii_case(value));

        let endpoint = get("endpoint");
        let region = get("endpoint.region").or(endpoint.and_then(region_in)).unwrap_or("us-east-1");
        if !region.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c)) {
            return Err(invalid!("`{region}` is not a region's name, such as eu-central-1"));
        }
        let scheme = if is("connection.ssl.enabled", "false") { "http" } else { "https" };
        let endpoint = match endpoint {
            Some(url) if url.contains("://") => url.to_owned(),
            Some(host) => format!("{scheme}://{host}"),
            None => format!("{scheme}://s3.{region}.amazonaws.com"),
        };
        let url = bucket_url(&endpoint, bucket, is("path.style.access", "true")).ok_or_else(|| {
            invalid!("fs.s3a.endpoint or AWS_ENDPOINT_URL is not an address such as https://HOST:PORT")
        })?;
        // In this style the library takes the endpoint as the bucket's whole URL.
        let mut builder = AmazonS3Builder::new()
            .with_virtual_hosted_style_request(true)
            .with_endpoint(&url)
            .with_bucket_name(bucket)
            .with_region(region);

        let provider = get("aws.credentials.provider").unwrap_or_default();
        let is_anonymous = provider.contains("Anonymous") && !provider.contains(',');
        let has_own_key = own("access.key").is_some();
        let key = KEY_PARTS.map(|(part, _)| if has_own_key { own(part) } else { shared(part) });
        if key.iter().flatten().any(|part| !part.chars().all(|c| c.is_ascii_graphic())) {
            return Err(invalid!(
                "the key for the bucket {bucket} holds a space or a character that is not ASCII; copy it again"
            ));
        }
        builder = match key {
            _ if provider.contains("AssumedRole") => {
                return Err(invalid!(
                    "lacrime does not assume roles (fs.s3a.aws.credentials.provider); give the \
                     role's temporary key and its session token instead"
                ));
            }
            _ if is_anonymous => {
                builder.with_skip_signature(true).with_access_key_id("").with_secret_access_key("")
            }
            [Some(id), Some(secret), token] => {
                let builder = builder.with_access_key_id(id).with_secret_access_key(secret);
                token.into_iter().fold(builder, |builder, token| builder.with_token(token))
            }
            // Given no key, the library asks the machine's metadata service for one.
            [None, None, _] if provider.contains("Instance") => builder,
            _ => {
                return Err(invalid!(
                    "there is no key for the S3 bucket {bucket}. Set AWS_ACCESS_KEY_ID and \
                     AWS_SECRET_ACCESS_KEY, or the settings spark.hadoop.fs.s3a.access.key and \
                     spark.hadoop.fs.s3a.secret.key; docs/s3.md has the other ways"
                ));
            }
        };

        let encryption = |key: &str| get(&format!("encryption.{key}"));
        let algorithm = encryption("algorithm").or(get("server-side-encryption-algorithm"));
        let kms_key = encryption("key").or(get("server-side-encryption.key"));
        let kind: AmazonS3ConfigKey = "aws_server_side_encryption".parse()?;
        builder = match (algorithm, kms_key) {
            (None, _) => builder,
            (Some("AES256"), _) => builder.with_config(kind, "AES256"),
            (Some("SSE-KMS"), None) => builder.with_config(kind, "aws:kms"),
            (Some("SSE-KMS"), Some(key)) => builder.with_sse_kms_encryption(key),
            (Some(other), _) => {
                return Err(invalid!(
                    "fs.s3a.encryption.algorithm is {other}; lacrime supports AES256 and SSE-KMS"
                ));
            }
        };
        Ok(Settings { builder, url, region: region.to_owned(), is_anonymous })
    }
}

/// The region in one of Amazon's own host names.
fn region_in(endpoint: &str) -> Option<&str> {
    let host = endpoint.trim_end_matches('/').strip_suffix(".amazonaws.com")?;
    Some(host.rsplit_once('.')?.1).filter(|region| region.contains('-'))
}

fn bucket_url(endpoint: &str, bucket: &str, is_path_style: bool) -> Option<String> {
    let mut url = Url::parse(endpoint).ok().filter(|url| {
        matches!(url.scheme(), "http" | "https") && !endpoint.contains(['@', '?', '#'])
    })?;
    // A certificate for `*.HOST` does not cover a bucket with a dot in its name.
    let fits_a_host_name = bucket.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '-'));
    match url.host()?.to_owned() {
        Host::Domain(host) if !is_path_style && fits_a_host_name && host != "localhost" => {
            url.set_host(Some(&format!("{bucket}.{host}"))).ok()?;
        }
        _ => drop(url.path_segments_mut().ok()?.pop_if_empty().push(bucket)),
    }
    Some(url.as_str().trim_end_matches('/').to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_goes_into_the_host_name_only_where_it_can() {
        for (endpoint, bucket, is_path_style, url) in [
            ("https://s3.invalid", "b", false, "https://b.s3.invalid"),
            ("https://s3.invalid/", "b", true, "https://s3.invalid/b"),
            ("https://s3.invalid", "a.b", false, "https://s3.invalid/a.b"),
            ("http://127.0.0.1:9000", "b", false, "http://127.0.0.1:9000/b"),
        ] {
            assert_eq!(bucket_url(endpoint, bucket, is_path_style).unwrap(), url);
        }
        assert_eq!(bucket_url("http://key:secret@s3.invalid", "b", true), None);
        assert_eq!(region_in("s3.eu-central-1.amazonaws.com"), Some("eu-central-1"));
        assert_eq!(region_in("s3.amazonaws.com"), None);
    }

    #[test]
    fn only_the_chosen_profile_is_read_whatever_surrounds_it() {
        let pieces = ["[other]\nregion = no\n", "# region = no\n", "[\n", "=\n", "[]\n", "é]\n"];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let mut noise = || (0..4).map(|_| random.choice(pieces).unwrap()).collect::<String>();
            let text = format!("{}[ profile ada ]\r\n Region= a=b \n[next]\n{}", noise(), noise());
            assert_eq!(section(&text, "ada"), [("region".to_owned(), "a=b".to_owned())]);
        }
    }
}
