//! The checks of `lacrime doctor`. Each failure says what to do about it.

use std::net::IpAddr;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use bytes::Bytes;
use lacrime_base::units::plural;
use lacrime_hadoop::{ApplicationId, ApplicationReport, IDENTITY_REMEDY, Site, State, host_of};
use lacrime_spec::profile::Profile;
use lacrime_spec::resources::{Resources, Size};
use lacrime_storage::Storage;
use tokio::time::{sleep, timeout};

use super::capacity::Capacity;
use super::folder::RunFolder;
use super::submission::with_remedy;
use super::{Cluster, SubmitOptions};

const TRIAL_WAIT: Duration = Duration::from_secs(60);
const TRIAL_POLL: Duration = Duration::from_millis(100);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    Warning,
    Failed,
}

/// Hears each check's subject, verdict and details as soon as they are known.
pub struct Findings<'a>(pub &'a mut dyn FnMut(&str, Verdict, &str));

impl Findings<'_> {
    fn pass(&mut self, subject: &str, details: &str) {
        self.0(subject, Verdict::Passed, details);
    }

    fn warn(&mut self, subject: &str, details: &str) {
        self.0(subject, Verdict::Warning, details);
    }

    /// Records a failure, if it is one.
    fn unless_failed<T>(&mut self, subject: &str, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.0(subject, Verdict::Failed, &format!("{error:#}"))).ok()
    }
}

/// Checks that depend on one that failed are left out.
pub async fn examine(
    resources: Resources,
    options: &SubmitOptions,
    profile: &Profile,
    storage: &Storage,
    mut findings: Findings<'_>,
) {
    let site = storage.site();
    // Site files that cannot be read may be why there is no ticket, so they are blamed first.
    let lacks_ticket = site.check_files().is_ok() && site.check().is_err();
    let subject = if lacks_ticket { "identity" } else { "configuration" };
    let Some(cluster) = findings.unless_failed(subject, Cluster::new(options, profile, storage))
    else {
        return;
    };
    let file = profile.file.as_ref().map_or("none".to_owned(), |file| file.display().to_string());
    findings.pass("configuration", &format!("Hadoop: {}\nprofile: {file}", site.source()));
    let ticket = site.principal().map(|name| format!(", by the Kerberos ticket of {name}"));
    findings.pass(
        "identity",
        &format!("{}, for HDFS and YARN{}", site.user(), ticket.unwrap_or_default()),
    );
    examine_hdfs(&cluster, &mut findings).await;
    examine_yarn(&cluster, resources, &mut findings).await;
}

async fn examine_hdfs(cluster: &Cluster, findings: &mut Findings<'_>) -> Option<()> {
    let storage = &cluster.storage;
    let staging = findings.unless_failed("NameNode", cluster.staging())?;
    findings.unless_failed("NameNode", storage.status(&staging.root()).await)?;
    findings.pass("NameNode", staging.root().as_str());
    if let Some(folder) = temporary_data_folder(storage.site()) {
        let advice = "which a reboot may empty; set dfs.namenode.name.dir and dfs.datanode.data.dir to lasting folders";
        findings.warn("NameNode", &format!("these site files keep HDFS in {folder}, {advice}"));
    }

    let probe = RunFolder {
        at: staging.join(&format!("probe-{:08x}", fastrand::u32(..))),
        storage: storage.clone(),
    };
    let created = cluster.create_folder(&probe).await;
    if created.as_ref().is_err_and(|error| format!("{error:#}").contains("safe mode")) {
        return findings.unless_failed("safe mode", created);
    }
    findings.pass("safe mode", "off");
    let checked = async {
        findings.unless_failed("staging", created)?;
        findings.pass("staging", staging.as_str());
        findings.unless_failed("DataNode", round_trip(&probe).await)?;
        findings.pass("DataNode", "wrote a file and read it back");
        Some(())
    };
    let checked = checked.await;
    // A probe that could not be made cannot be removed either, and that has been said.
    let _ = probe.remove().await;
    checked
}

async fn round_trip(probe: &RunFolder) -> Result<()> {
    let (file, contents) =
        (probe.at.join("file"), Bytes::from(rand::random::<[u8; 32]>().repeat(128)));
    let mut writer = probe.storage.create(&file).await?;
    writer.write(contents.clone()).await?;
    writer.close().await?;
    ensure!(
        probe.storage.read(&file).await? == contents,
        "{file} came back changed; check the DataNodes' disks"
    );
    Ok(())
}

/// Only files that describe the daemons too, as `dfs.replication` suggests, can show this.
fn temporary_data_folder(site: &Site) -> Option<&str> {
    site.get("dfs.replication")?;
    let folder = site.get("dfs.namenode.name.dir").or(site.get("hadoop.tmp.dir")).unwrap_or("/tmp");
    let path = folder.trim_start_matches("file:").trim_start_matches('/');
    (path.split('/').next() == Some("tmp")).then_some(folder)
}

async fn examine_yarn(
    cluster: &Cluster,
    resources: Resources,
    findings: &mut Findings<'_>,
) -> Option<()> {
    let manager = &cluster.manager;
    let contact = async {
        anyhow::Ok((
            manager.version().await?,
            manager.url().await?,
            Capacity::survey(manager).await?.1,
        ))
    };
    let (version, url, capacity) =
        findings.unless_failed("ResourceManager", contact.await.map_err(with_remedy))?;
    findings.pass("ResourceManager", &format!("{url}, Hadoop {version}"));
    if cluster.storage.site().has_kerberos() {
        if findings.unless_failed("token", check_token(cluster).await).is_some() {
            findings.pass("token", "HDFS gives a delegation token, and YARN can renew it");
        }
    } else if addresses(host_of(&url)).await.iter().any(is_public) {
        findings.warn(
            "ResourceManager",
            "it has a public address, and runs any command for whoever reaches it. Bind it to a \
             private network or firewall it, and use an SSH tunnel",
        );
    }

    if let Some(user) = substitute_user(cluster).await {
        findings.warn("identity", &format!("jobs would run as {user}: {IDENTITY_REMEDY}"));
    }

    findings.unless_failed("nodes", capacity.check_nodes())?;
    let memory = Size(capacity.running_nodes().map(|node| node.mebibytes).sum::<u64>() << 20);
    findings.pass(
        "nodes",
        &format!(
            "{} with {memory}",
            plural(capacity.running_nodes().count() as u64, "healthy node")
        ),
    );
    capacity.ailments().iter().for_each(|ailment| findings.warn("nodes", ailment));
    findings.unless_failed("addresses", check_addresses(cluster, &capacity).await);

    let driver_memory = capacity.granted(cluster.settings.driver_memory);
    let queue = findings.unless_failed("queue", cluster.check_queue().await);
    if let Some(None) = queue {
        let name = &cluster.settings.queue;
        findings.pass(
            "queue",
            &format!("{name}, which YARN makes on demand if its placement rules allow"),
        );
    }
    if let Some(queue) = queue.flatten() {
        let describe = |(used, limit): (u64, u64)| {
            format!("; its masters use {} of {}", Size(used << 20), Size(limit << 20))
        };
        let details =
            format!("{}{}", queue.path, queue.master_share.map_or(String::new(), describe));
        // A queue always lets its first master in.
        if queue
            .master_share
            .is_some_and(|(used, limit)| used > 0 && used + driver_memory.mebibytes() > limit)
        {
            let advice = "raise yarn.scheduler.capacity.maximum-am-resource-percent";
            findings.warn("queue", &format!("{details}, so a job would wait; {advice}"));
        } else {
            findings.pass("queue", &details);
        }
    }

    match findings
        .unless_failed("containers", capacity.fit(resources, cluster.settings.driver_memory))?
        .warning
    {
        Some(warning) => findings.warn("containers", &warning),
        None => {
            let (executors, size) = (
                plural(resources.executors.into(), "executor"),
                capacity.granted(resources.memory),
            );
            findings.pass(
                "containers",
                &format!("a master of {driver_memory} and {executors} of {size} fit"),
            );
        }
    }
    Some(())
}

/// YARN renews an application's tokens before it accepts it, and only then is the renewer tested.
async fn check_token(cluster: &Cluster) -> Result<()> {
    let (manager, delegation) = (&cluster.manager, cluster.delegate().await?);
    let trial = async {
        let id = manager.submit_trial(&cluster.settings.queue, &delegation.tokens).await?;
        let decided = timeout(TRIAL_WAIT, decision(cluster, id)).await;
        manager.kill(id, "The check is over.").await?;
        let application = decided.map_err(|_| {
            anyhow!("YARN has not renewed the token in time; check that it can reach the NameNode")
        })??;
        ensure!(application.state != State::Failed, "{}", cluster.diagnosis(&application));
        Ok(())
    };
    let outcome = trial.await;
    delegation.cancel().await;
    outcome
}

/// Waits until YARN has accepted or refused an application.
async fn decision(cluster: &Cluster, id: ApplicationId) -> Result<ApplicationReport> {
    loop {
        match cluster.manager.application(id).await? {
            Some(application) if application.state != State::Submitted => return Ok(application),
            _ => sleep(TRIAL_POLL).await,
        }
    }
}

/// The user as whom the ResourceManager would run our jobs, if that is not ours. It adds the filter
/// that reads a caller's name only to the default list of filters.
async fn substitute_user(cluster: &Cluster) -> Option<String> {
    if cluster.storage.site().has_kerberos() {
        return None;
    }
    let filters = cluster.manager.setting("hadoop.http.filter.initializers").await?;
    let is_changed = filters.split(',').any(|filter| !filter.contains("StaticUserWebFilter"));
    if !is_changed || filters.contains("Auth") {
        return None;
    }
    let user = cluster.manager.setting("hadoop.http.staticuser.user").await;
    Some(user.unwrap_or_else(|| "dr.who".to_owned()))
        .filter(|user| user != cluster.storage.site().user())
}

/// Containers use the client's addresses, so on several machines none may be loopback.
async fn check_addresses(cluster: &Cluster, capacity: &Capacity) -> Result<()> {
    let mut hosts: Vec<&str> = capacity.running_nodes().map(|node| host_of(&node.id)).collect();
    hosts.sort_unstable();
    hosts.dedup();
    let mut has_remote_node = false;
    for host in &hosts {
        has_remote_node |= !is_loopback(host).await;
    }
    let mut needed = cluster.manager.scheduler_addresses().await?;
    needed.extend(cluster.staging().ok().and_then(|staging| Some(staging.authority()?.to_owned())));
    for address in needed.iter().filter(|_| hosts.len() > 1 && has_remote_node) {
        ensure!(
            !is_loopback(host_of(address)).await,
            "{address} is a loopback address here, but the other nodes must reach it. Use the \
             master's real name, and remove any line of /etc/hosts that maps it to 127.0.1.1"
        );
    }
    Ok(())
}

async fn addresses(host: &str) -> Vec<IpAddr> {
    let found = tokio::net::lookup_host(format!("{host}:0")).await;
    found.into_iter().flatten().map(|address| address.ip()).collect()
}

async fn is_loopback(host: &str) -> bool {
    addresses(host).await.first().is_some_and(IpAddr::is_loopback)
}

fn is_public(address: &IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => {
            let is_shared = matches!(address.octets(), [100, 64..128, ..]);
            !(address.is_private() || address.is_loopback() || address.is_link_local() || is_shared)
        }
        IpAddr::V6(address) => {
            !(address.is_loopback() || address.is_unique_local() || address.is_unicast_link_local())
        }
    }
}
