//! A client of the ResourceManager's REST API that follows the active one.

mod transport;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use lacrime_base::invalid;
use reqwest::Method;
use serde_json::{Value, json};
use tokio::sync::OnceCell;

pub use self::transport::root_cause;
use super::reports::{items, number, text};
use super::{
    ApplicationId, ApplicationReport, Launch, Node, Resource, Scheduling, Site, Token, addresses,
    trust_store,
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);

/// No active ResourceManager answered; it may be restarting.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unavailable(String);

pub const IDENTITY_REMEDY: &str = "the ResourceManager ignores the user's name once \
    hadoop.http.filter.initializers has been changed; have its administrator add \
    org.apache.hadoop.security.AuthenticationFilterInitializer to that list";

pub struct Submission<'a> {
    pub id: ApplicationId,
    pub name: &'a str,
    pub kind: &'a str,
    pub queue: &'a str,
    /// How many masters YARN starts before it gives up. With 1, it does not even replace a master
    /// that it has preempted.
    pub attempts: u32,
    pub master_size: Resource,
    pub master: Launch,
    /// Under Kerberos, what the containers reach HDFS with. YARN renews them while the run lasts.
    pub tokens: &'a [Token],
}

#[derive(Clone)]
pub struct ResourceManager {
    http: reqwest::Client,
    site: Arc<Site>,
    known: Arc<Mutex<KnownManagers>>,
    scheduling: Arc<OnceCell<Scheduling>>,
    /// Why Hadoop's trust store could not be used, which matters once a certificate is refused.
    trust_problem: Option<String>,
}

struct KnownManagers {
    /// Those of the site files, and any that a standby has pointed to.
    urls: Vec<String>,
    /// Forgotten when it fails to answer.
    active: Option<String>,
}

impl ResourceManager {
    pub fn new(site: &Site) -> Result<ResourceManager> {
        site.check()?;
        if !site.is_configured() {
            return Err(invalid!(
                "no cluster is configured; set HADOOP_CONF_DIR to the folder of its site files, or \
                 give `hadoop.namenode` and `hadoop.resource_manager` in a profile"
            ));
        }
        let is_https = addresses::web_scheme(site) == "https";
        let trusted = if is_https { trust_store::certificates(site) } else { Ok(Vec::new()) };
        let trust_problem = trusted.as_ref().err().map(|error| format!("{error:#}"));
        let mut builder = reqwest::Client::builder();
        for certificate in trusted.unwrap_or_default() {
            builder = builder.add_root_certificate(certificate);
        }
        let http = builder
            // Reading the system's certificates takes longer than a request.
            .tls_built_in_root_certs(is_https)
            // Hadoop's own clients ignore http_proxy too, and a submission holds secrets.
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(REQUEST_TIMEOUT)
            .build()?;
        Ok(ResourceManager {
            http,
            site: Arc::new(site.clone()),
            known: Arc::new(Mutex::new(KnownManagers { urls: addresses::web(site), active: None })),
            scheduling: Arc::default(),
            trust_problem,
        })
    }

    /// Hadoop's version.
    pub async fn version(&self) -> Result<String> {
        let info = self.get("ws/v1/cluster/info", &[]).await?;
        let version = info["clusterInfo"]["hadoopVersion"].as_str();
        Ok(version.context("what answers there is not a ResourceManager")?.to_owned())
    }

    /// A setting as the ResourceManager has it, if it will say.
    pub async fn setting(&self, key: &str) -> Option<String> {
        let answer = self.get("conf", &[("name", key)]).await.ok()?;
        Some(text(&answer["property"]["value"])).filter(|value| !value.is_empty())
    }

    /// Where a master finds the scheduler, as `host:port`.
    pub async fn scheduler_addresses(&self) -> Result<Vec<String>> {
        if let Some(addresses) = addresses::schedulers(&self.site) {
            return Ok(addresses);
        }
        if let Some(addresses) = self.highly_available_schedulers().await {
            return Ok(addresses);
        }
        let own = self.setting("yarn.resourcemanager.scheduler.address").await.unwrap_or_default();
        let (host, port) = addresses::split_port(&own);
        let url = self.url().await?;
        let host = if ["", "0.0.0.0"].contains(&host) { addresses::host_of(&url) } else { host };
        Ok(vec![format!("{host}:{}", port.unwrap_or(8030))])
    }

    /// Every scheduler of a pair that only the ResourceManager's own settings describe.
    async fn highly_available_schedulers(&self) -> Option<Vec<String>> {
        let mut own = Site::default();
        let mut copy = async |key: String| {
            let value = self.setting(&key).await?;
            own.set(&key, &value);
            Some(value)
        };
        let enabled = copy("yarn.resourcemanager.ha.enabled".to_owned()).await;
        enabled.filter(|enabled| enabled.eq_ignore_ascii_case("true"))?;
        for id in copy("yarn.resourcemanager.ha.rm-ids".to_owned()).await?.split(',') {
            for key in ["hostname", "scheduler.address"] {
                copy(format!("yarn.resourcemanager.{key}.{}", id.trim())).await;
            }
        }
        addresses::schedulers(&own)
    }

    /// The principal that may renew a run's tokens. The ResourceManager's own word is preferred,
    /// since it fails an application whose tokens it cannot renew.
    pub async fn renewer(&self) -> Result<String> {
        const KEY: &str = "yarn.resourcemanager.principal";
        let principal = self.setting(KEY).await.or(self.site.get(KEY).map(str::to_owned));
        let principal = principal.ok_or_else(|| {
            invalid!(
                "{KEY} is not set in {}; copy it from the cluster's yarn-site.xml",
                self.site.source()
            )
        })?;
        Ok(principal.replace("_HOST", addresses::host_of(&self.url().await?)))
    }

    pub async fn nodes(&self) -> Result<Vec<Node>> {
        let answer = self.get("ws/v1/cluster/nodes", &[]).await?;
        Ok(items(&answer["nodes"]["node"]).iter().map(Node::read).collect())
    }

    /// The scheduler and its queues, as they were when first asked for.
    pub async fn scheduling(&self) -> Result<&Scheduling> {
        let ask = || async {
            let answer = self.get("ws/v1/cluster/scheduler", &[]).await?;
            Ok(Scheduling::read(&answer["scheduler"]["schedulerInfo"]))
        };
        self.scheduling.get_or_try_init(ask).await
    }

    /// A fresh id, and the largest container that the cluster grants.
    pub async fn new_application(&self) -> Result<(ApplicationId, Resource)> {
        let answer =
            self.request(Method::POST, "ws/v1/cluster/apps/new-application", &[], None).await?;
        let Ok(id) = text(&answer["application-id"]).parse() else {
            bail!("what answers at {} is not a ResourceManager", self.url().await?);
        };
        let largest = &answer["maximum-resource-capability"];
        Ok((
            id,
            Resource {
                mebibytes: number(&largest["memory"]),
                cores: number(&largest["vCores"]) as u32,
            },
        ))
    }

    /// Harmless to repeat.
    pub async fn submit(&self, submission: &Submission<'_>) -> Result<()> {
        let size = submission.master_size;
        // Without a priority, REST gives -1, which is behind every other client's application.
        let queue = self.scheduling().await.ok().and_then(|known| known.queue(submission.queue));
        let body = json!({
            "application-id": submission.id.to_string(),
            "application-name": submission.name,
            "application-type": submission.kind,
            "queue": submission.queue,
            "priority": queue.map_or(0, |queue| queue.default_priority),
            "max-app-attempts": submission.attempts,
            "resource": { "memory": size.mebibytes, "vCores": size.cores },
            "am-container-spec": submission.master.to_json(submission.tokens)?,
        });
        self.request(Method::POST, "ws/v1/cluster/apps", &[], Some(&body)).await.map(drop)
    }

    /// Submits an application that starts no container, to see whether YARN takes these tokens.
    /// The caller must kill it.
    pub async fn submit_trial(&self, queue: &str, tokens: &[Token]) -> Result<ApplicationId> {
        let (id, _) = self.new_application().await?;
        let tokens: Vec<Value> = tokens.iter().map(Token::to_json).collect();
        let body = json!({
            "application-id": id.to_string(),
            "application-name": "lacrime doctor",
            "application-type": "lacrime-doctor",
            "queue": queue,
            "unmanaged-AM": true,
            "max-app-attempts": 1,
            "am-container-spec": { "credentials": { "tokens": { "entry": tokens } } },
        });
        self.request(Method::POST, "ws/v1/cluster/apps", &[], Some(&body)).await?;
        Ok(id)
    }

    /// None if the ResourceManager does not know it.
    pub async fn application(&self, id: ApplicationId) -> Result<Option<ApplicationReport>> {
        if let Some(report) = self.look_up(id).await? {
            return Ok(Some(report));
        }
        // One that restarts answers before it has recovered its applications.
        if self.get("ws/v1/cluster/info", &[]).await?["clusterInfo"]["haState"] != "ACTIVE" {
            let url = self.url().await?;
            return Err(Unavailable(format!("the ResourceManager at {url} is starting")).into());
        }
        self.look_up(id).await
    }

    async fn look_up(&self, id: ApplicationId) -> Result<Option<ApplicationReport>> {
        let path = format!("ws/v1/cluster/apps/{id}");
        let answer = self.get(&path, &[("deSelects", "resourceRequests")]).await?;
        Ok(ApplicationReport::read(&answer["app"]))
    }

    /// Oldest first.
    pub async fn applications(
        &self,
        kind: &str,
        user: Option<&str>,
    ) -> Result<Vec<ApplicationReport>> {
        let mut query = vec![("applicationTypes", kind), ("deSelects", "resourceRequests")];
        query.extend(user.map(|user| ("user", user)));
        let answer = self.get("ws/v1/cluster/apps", &query).await?;
        let mut reports: Vec<_> =
            items(&answer["apps"]["app"]).iter().filter_map(ApplicationReport::read).collect();
        reports.sort_by_key(|report| report.id);
        Ok(reports)
    }

    /// Starts the killing; the application's state follows shortly.
    pub async fn kill(&self, id: ApplicationId, reason: &str) -> Result<()> {
        let body = json!({ "state": "KILLED", "diagnostics": reason });
        self.request(Method::PUT, &format!("ws/v1/cluster/apps/{id}/state"), &[], Some(&body))
            .await
            .map(drop)
    }

    pub fn site(&self) -> &Site {
        &self.site
    }
}
