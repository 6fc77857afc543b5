//! Finds a container's log once YARN has moved it from the node to HDFS.

use anyhow::{Context, Result, bail};
use lacrime_base::units;
use lacrime_hadoop::{ApplicationReport, LogPlace, LogTail, aggregated_log, host_of};
use lacrime_storage::has_scheme;

use super::Cluster;

const LARGEST_FILE: u64 = 256 << 20;
/// Hadoop 3.3 and later spread a user's applications over this many folders.
const BUCKETS: i32 = 10_000;

/// The end of a container's standard error. None if the cluster has not aggregated it.
pub async fn log(
    cluster: &Cluster,
    application: &ApplicationReport,
    place: &LogPlace,
    most_bytes: usize,
) -> Result<Option<LogTail>> {
    let setting = async |key: &str| match cluster.storage.site().get(key) {
        Some(root) => Some(root.to_owned()),
        None => cluster.manager.setting(key).await,
    };
    let root = match setting("yarn.log-aggregation.TFile.remote-app-log-dir").await {
        None => setting("yarn.nodemanager.remote-app-log-dir").await,
        root => root,
    };
    let root = match root.as_deref().unwrap_or("/tmp/logs") {
        url if has_scheme(url) => cluster.storage.locate(url, None)?,
        path => cluster.storage.locate("hdfs:///", None)?.join(path),
    };
    let (id, own) = (application.id, root.join(&application.user));
    let mut files = Vec::new();
    for pattern in [format!("bucket-*/{:04}/{id}/*", id.number % BUCKETS), format!("*/{id}/*")] {
        files.extend(cluster.storage.glob(&own.join(&pattern)).await?);
    }
    // A file is named after its node, with `.tmp` while it is being written.
    let node = format!("{}_", host_of(&place.node));
    files.retain(|file| !file.location.name().ends_with(".tmp"));
    files.sort_by_key(|file| !file.location.name().starts_with(&node));
    for file in files {
        let at = &file.location;
        if file.size > LARGEST_FILE {
            bail!("{at} is over {}; read it with `yarn logs`", units::bytes(LARGEST_FILE));
        }
        let found =
            aggregated_log::standard_error(&cluster.storage.read(at).await?, &place.container);
        if let Some(mut log) = found.with_context(|| format!("cannot read {at}"))? {
            let offset = log.len().saturating_sub(most_bytes);
            return Ok(Some(LogTail { offset, bytes: log.split_off(offset) }));
        }
    }
    Ok(None)
}
