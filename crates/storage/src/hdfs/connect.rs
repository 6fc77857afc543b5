//! Finds the active NameNode, and builds its clients from the site's settings.

use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use hdfs_native::{Client, ClientBuilder, HdfsError};
use lacrime_hadoop::{Keytab, NameNode, Site};

use super::{IO, errors, on_io_threads};

const PROBE_WAIT: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Clients {
    pub native: Client,
    /// For the calls that the library lacks. It stays with the NameNode that was active at first.
    pub name_node: Arc<NameNode>,
}

pub fn is_highly_available(authority: &str, site: &Site) -> bool {
    !name_nodes(authority, site).is_empty()
}

/// The id and address of each NameNode of a high-availability service.
pub fn name_nodes<'a>(service: &str, site: &'a Site) -> Vec<(&'a str, &'a str)> {
    let ids = site.get(&format!("dfs.ha.namenodes.{service}")).unwrap_or_default();
    let address = |id| site.get(&format!("dfs.namenode.rpc-address.{service}.{id}"));
    ids.split(',').map(str::trim).filter_map(|id| Some((id, address(id)?.trim()))).collect()
}

pub async fn clients(authority: &str, site: &Arc<Site>) -> hdfs_native::Result<Clients> {
    let mut settings = site.properties();
    // Hadoop's defaults keep a user waiting for minutes, without a word, on a dead machine. The
    // library gives up sooner, and `Hdfs::call` does the waiting.
    for (key, value) in [
        ("dfs.client.socket-timeout", "20000"),
        ("dfs.client.failover.max.attempts", "15"),
        ("dfs.client.failover.sleep.base.millis", "100"),
        ("dfs.client.failover.sleep.max.millis", "2000"),
        ("dfs.client.block.write.replace-datanode-on-failure.best-effort", "true"),
    ] {
        settings.entry(key.to_owned()).or_insert_with(|| value.to_owned());
    }
    // Hadoop ignores the case of this value, but the library takes `SIMPLE` for Kerberos.
    let method = if site.has_kerberos() { "kerberos" } else { "simple" };
    settings.insert("hadoop.security.authentication".to_owned(), method.to_owned());
    let name_node = if is_highly_available(authority, site) {
        // The library connects with no time limit, so a machine that is off must not come first.
        let active = find_active(authority, site).await?;
        let mut nodes = name_nodes(authority, site);
        nodes.sort_by_key(|(_, address)| *address != active.address());
        let ids: Vec<&str> = nodes.iter().map(|(id, _)| *id).collect();
        settings.insert(format!("dfs.ha.namenodes.{authority}"), ids.join(","));
        // An observer may not yet know what the other client, or another container, has written.
        settings.retain(|key, _| {
            !key.starts_with("dfs.client.failover.proxy.provider")
                && !key.starts_with("dfs.client.failover.random.order")
        });
        active
    } else {
        settings.insert("dfs.client.failover.max.attempts".to_owned(), "0".to_owned());
        NameNode::new(authority, authority, site)
    };
    let builder = ClientBuilder::new()
        .with_url(format!("hdfs://{authority}"))
        // Not a folder, so the client finds no site files and knows only what `site` does.
        .with_config_dir("/dev/null")
        .with_config(settings)
        .with_io_runtime(IO.handle().clone());
    if name_node.lacks_token() {
        return Err(errors::no_token(authority));
    }
    let builder = match site.keytab() {
        Some(keytab) => builder
            .with_kerberos_principal(&keytab.principal)
            .with_kerberos_keytab(keytab.file.to_string_lossy())
            .with_kerberos_cache(Keytab::CACHE),
        // The ticket or the token names the user, and a name given here would be impersonated.
        None if site.has_kerberos() => builder,
        None => builder.with_user(site.user()),
    };
    Ok(Clients { native: builder.build()?, name_node: Arc::new(name_node) })
}

/// Asks all NameNodes of a service at once, so that a silent one costs no time.
pub async fn find_active(service: &str, site: &Arc<Site>) -> hdfs_native::Result<NameNode> {
    let mut probes = FuturesUnordered::new();
    for (_, address) in name_nodes(service, site) {
        let name_node = NameNode::new(address, service, site);
        if name_node.lacks_token() {
            return Err(errors::no_token(service));
        }
        probes.push(on_io_threads(async move {
            let answer = tokio::time::timeout(PROBE_WAIT, name_node.layout("/")).await;
            answer.map_err(|_| silence())?.map_err(errors::from_ipc)?;
            Ok(name_node)
        }));
    }
    let mut failure = silence();
    while let Some(answer) = probes.next().await {
        match answer {
            Ok(active) => return Ok(active),
            // What a standby says tells more than another NameNode's silence.
            Err(error) if matches!(failure, HdfsError::IOError(_)) => failure = error,
            Err(_) => {}
        }
    }
    Err(failure)
}

pub fn silence() -> HdfsError {
    HdfsError::IOError(ErrorKind::TimedOut.into())
}
