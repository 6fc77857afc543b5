//! Builds the client from the site's settings.

use std::collections::HashMap;
use std::time::Duration;

use hdfs_native::{Client, ClientBuilder};
use lacrime_hadoop::Site;
use tokio::net::TcpStream;

use super::{IO, on_io_threads};

const PROBE_WAIT: Duration = Duration::from_secs(2);

pub fn is_highly_available(authority: &str, site: &Site) -> bool {
    !name_nodes(authority, site).is_empty()
}

/// The id and address of each NameNode of a high-availability service.
pub fn name_nodes<'a>(service: &str, site: &'a Site) -> Vec<(&'a str, &'a str)> {
    let ids = site.get(&format!("dfs.ha.namenodes.{service}")).unwrap_or_default();
    let address = |id| site.get(&format!("dfs.namenode.rpc-address.{service}.{id}"));
    ids.split(',').map(str::trim).filter_map(|id| Some((id, address(id)?.trim()))).collect()
}

pub async fn client(authority: &str, site: &Site) -> hdfs_native::Result<Client> {
    let mut settings = site.properties();
    // Hadoop's defaults keep a user waiting for minutes, without a word, on a dead machine.
    for (key, value) in [
        ("dfs.client.socket-timeout", "20000"),
        ("dfs.client.failover.max.attempts", "15"),
        ("dfs.client.failover.sleep.base.millis", "100"),
        ("dfs.client.failover.sleep.max.millis", "2000"),
        ("dfs.client.block.write.replace-datanode-on-failure.best-effort", "true"),
    ] {
        settings.entry(key.to_owned()).or_insert_with(|| value.to_owned());
    }
    if is_highly_available(authority, site) {
        leave_out_silent_name_nodes(authority, site, &mut settings).await?;
    } else {
        settings.insert("dfs.client.failover.max.attempts".to_owned(), "0".to_owned());
    }
    let mut builder = ClientBuilder::new()
        .with_url(format!("hdfs://{authority}"))
        // Not a folder, so the client finds no site files and knows only what `site` does.
        .with_config_dir("/dev/null")
        .with_config(settings)
        .with_io_runtime(IO.handle().clone());
    // With Kerberos the ticket names the user, and a name given here would be impersonated.
    if site.get("hadoop.security.authentication").is_none_or(|method| method == "simple") {
        builder = builder.with_user(site.user());
    }
    builder.build()
}

/// The client connects with no time limit, so a NameNode whose machine is off would hold up
/// every call for minutes before the other one was tried.
async fn leave_out_silent_name_nodes(
    service: &str,
    site: &Site,
    settings: &mut HashMap<String, String>,
) -> hdfs_native::Result<()> {
    let nodes = name_nodes(service, site);
    let probes = nodes.iter().map(|&(id, address)| {
        let address = address.to_owned();
        let probe = on_io_threads(async move {
            // A refusal is an answer: that NameNode may be restarting, and costs no wait.
            Ok(tokio::time::timeout(PROBE_WAIT, TcpStream::connect(address)).await.is_ok())
        });
        async move { matches!(probe.await, Ok(true)).then_some(id) }
    });
    let probes: Vec<_> = probes.collect();
    let answering: Vec<&str> =
        futures::future::join_all(probes).await.into_iter().flatten().collect();
    if answering.is_empty() {
        return Err(std::io::Error::from(std::io::ErrorKind::TimedOut).into());
    }
    settings.insert(format!("dfs.ha.namenodes.{service}"), answering.join(","));
    Ok(())
}
