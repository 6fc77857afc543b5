//! A client of the ResourceManager's REST API that follows the active one.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use lacrime_base::invalid;
use reqwest::header::{ACCEPT, LOCATION, WWW_AUTHENTICATE};
use reqwest::{Method, RequestBuilder, StatusCode};
use serde_json::{Value, json};
use tokio::sync::OnceCell;

use super::reports::{items, number, text};
use super::site::KERBEROS;
use super::{
    ApplicationId, ApplicationReport, Launch, Node, Resource, Scheduling, Site, addresses,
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

    /// The base URL of the active ResourceManager.
    pub async fn url(&self) -> Result<String> {
        let urls = match &*self.known() {
            KnownManagers { active: Some(active), .. } => return Ok(active.clone()),
            KnownManagers { urls, .. } => urls.clone(),
        };
        if let [only] = &urls[..] {
            return Ok(only.clone());
        }
        // All at once, so that a dead one costs no time.
        let probe = |url: String| async move {
            (self.send(&url, Method::GET, "ws/v1/cluster/info", &[], None).await, url)
        };
        let mut probes: FuturesUnordered<_> = urls.into_iter().map(probe).collect();
        let mut reasons = Vec::new();
        while let Some((answer, url)) = probes.next().await {
            match answer {
                Ok(info) if info["clusterInfo"]["haState"] == "ACTIVE" => {
                    self.known().active = Some(url.clone());
                    return Ok(url);
                }
                Ok(_) => reasons.push(format!("the ResourceManager at {url} is on standby")),
                Err(error) if error.is::<Unavailable>() => reasons.push(error.to_string()),
                Err(error) => return Err(error),
            }
        }
        // The same outage must give the same words, whichever answered first.
        reasons.sort();
        Err(Unavailable(reasons.join("; ")).into())
    }

    fn known(&self) -> MutexGuard<'_, KnownManagers> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes the ResourceManager to which a standby redirects. A submission holds secrets, so it
    /// is never sent on from HTTPS to HTTP.
    fn learn(&self, location: &str) {
        let Ok(location) = url::Url::parse(location) else { return };
        let (url, mut known) = (location.origin().ascii_serialization(), self.known());
        if location.scheme() == addresses::web_scheme(&self.site) && !known.urls.contains(&url) {
            known.urls.push(url);
        }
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
            "am-container-spec": submission.master.to_json()?,
        });
        self.request(Method::POST, "ws/v1/cluster/apps", &[], Some(&body)).await.map(drop)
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

    /// A request to any of YARN's web servers, as our user.
    pub(super) fn builder(&self, method: Method, url: &str) -> RequestBuilder {
        self.http
            .request(method, url)
            .query(&[("user.name", self.site.user())])
            .header("X-XSRF-Header", "1")
    }

    async fn get(&self, path: &str, query: &[(&str, &str)]) -> Result<Value> {
        self.request(Method::GET, path, query, None).await
    }

    async fn request(
        &self,
        method: Method,
        path: &str,
        query: &[(&str, &str)],
        body: Option<&Value>,
    ) -> Result<Value> {
        match self.send(&self.url().await?, method.clone(), path, query, body).await {
            // The other one may have taken over, or an idle connection was closed under us.
            Err(error) if error.is::<Unavailable>() => {
                self.known().active = None;
                self.send(&self.url().await?, method, path, query, body).await
            }
            answer => answer,
        }
    }

    /// The answer's JSON; null if it is empty or says that there is no such thing.
    async fn send(
        &self,
        url: &str,
        method: Method,
        path: &str,
        query: &[(&str, &str)],
        body: Option<&Value>,
    ) -> Result<Value> {
        let unavailable = |why: &str| Unavailable(format!("the ResourceManager at {url} {why}"));
        let no_answer = |error| match root_cause(error) {
            cause if cause.contains("certificate") => self.distrust(url, &cause),
            cause => unavailable(&format!("does not answer ({cause})")).into(),
        };
        let mut request = self
            .builder(method, &format!("{url}/{path}"))
            .query(query)
            .header(ACCEPT, "application/json");
        if let Some(body) = body {
            request = request.json(body);
        }
        let response = request.send().await.map_err(no_answer)?;
        let status = response.status();
        let challenge = response.headers().get(WWW_AUTHENTICATE);
        if status == StatusCode::UNAUTHORIZED
            && challenge.is_some_and(|value| value.as_bytes().starts_with(b"Negotiate"))
        {
            return Err(invalid!("{KERBEROS} ({url} asks for it)"));
        }
        if status.is_redirection() {
            let location = response.headers().get(LOCATION);
            self.learn(location.and_then(|value| value.to_str().ok()).unwrap_or_default());
            return Err(unavailable("is on standby").into());
        }
        let body = response.text().await.map_err(no_answer)?;
        if status.is_client_error() && body.contains("Unable to obtain user name") {
            bail!("{url} takes no application from {}: {IDENTITY_REMEDY}", self.site.user());
        }
        if status.is_client_error() && body.contains("submission via REST is disabled") {
            bail!(
                "the ResourceManager at {url} takes no application over REST, which is how lacrime \
                 submits; have its administrator set yarn.webapp.enable-rest-app-submissions to true"
            );
        }
        match serde_json::from_str::<Value>(&body) {
            Err(_) if body.contains("This is standby RM") || body.contains("any active RM") => {
                Err(unavailable("is on standby").into())
            }
            Ok(answer) if status.is_success() => Ok(answer),
            Ok(_) if status == StatusCode::NOT_FOUND => Ok(Value::Null),
            Err(_) if status.is_success() && body.is_empty() => Ok(Value::Null),
            Ok(answer) if status.is_client_error() => {
                bail!(
                    "the ResourceManager at {url} refused: {}",
                    text(&answer["RemoteException"]["message"])
                )
            }
            _ if [StatusCode::BAD_REQUEST, StatusCode::UNAUTHORIZED, StatusCode::FORBIDDEN]
                .contains(&status) =>
            {
                let reason =
                    body.lines().next().filter(|line| !line.starts_with('<')).unwrap_or_default();
                bail!(
                    "the ResourceManager at {url} refused user {} ({status}) {reason}",
                    self.site.user()
                )
            }
            _ => Err(unavailable(&format!("gave no usable answer ({status})")).into()),
        }
    }

    fn distrust(&self, url: &str, cause: &str) -> anyhow::Error {
        let remedy = match &self.trust_problem {
            _ if !cause.contains("UnknownIssuer") => {
                "it must be in date, be issued by an authority, and list the host name used here"
            }
            Some(problem) => problem,
            None => {
                "name its authority's trust store in ssl-client.xml \
                 (ssl.client.truststore.location), or a PEM file of it in SSL_CERT_FILE"
            }
        };
        anyhow::anyhow!("the certificate of {url} is not trusted ({cause}); {remedy}")
    }
}

/// reqwest's outer messages only repeat the URL.
pub fn root_cause(error: reqwest::Error) -> String {
    anyhow::Error::new(error).root_cause().to_string()
}
