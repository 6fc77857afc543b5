//! A client of the ResourceManager's REST API that follows the active one.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use lacrime_base::invalid;
use reqwest::header::{ACCEPT, WWW_AUTHENTICATE};
use reqwest::{Method, RequestBuilder, StatusCode};
use serde_json::{Value, json};

use super::reports::{items, number, text};
use super::site::KERBEROS;
use super::{ApplicationId, ApplicationReport, Launch, Node, Queue, Resource, Site, addresses};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);

/// No active ResourceManager answered; it may be restarting.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unavailable(String);

pub struct Submission<'a> {
    pub id: ApplicationId,
    pub name: &'a str,
    pub kind: &'a str,
    pub queue: &'a str,
    pub master_size: Resource,
    pub master: Launch,
}

#[derive(Clone)]
pub struct ResourceManager {
    http: reqwest::Client,
    site: Arc<Site>,
    urls: Vec<String>,
    /// Forgotten when it fails to answer.
    active: Arc<Mutex<Option<String>>>,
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
        let http = reqwest::Client::builder()
            // Reading the system's certificates takes longer than a request.
            .tls_built_in_root_certs(addresses::web_scheme(site) == "https")
            // Hadoop's own clients ignore http_proxy too, and a submission holds secrets.
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(REQUEST_TIMEOUT)
            .build()?;
        Ok(ResourceManager {
            http,
            site: Arc::new(site.clone()),
            urls: addresses::web(site),
            active: Arc::default(),
        })
    }

    /// The base URL of the active ResourceManager.
    pub async fn url(&self) -> Result<String> {
        if let [only] = &self.urls[..] {
            return Ok(only.clone());
        }
        if let Some(active) = self.active.lock().unwrap_or_else(PoisonError::into_inner).clone() {
            return Ok(active);
        }
        // All at once, so that a dead one costs no time.
        let probe = |url: String| async move {
            (self.send(&url, Method::GET, "ws/v1/cluster/info", &[], None).await, url)
        };
        let mut probes: FuturesUnordered<_> = self.urls.iter().cloned().map(probe).collect();
        let mut reasons = Vec::new();
        while let Some((answer, url)) = probes.next().await {
            match answer {
                Ok(info) if info["clusterInfo"]["haState"] == "ACTIVE" => {
                    self.remember(Some(&url));
                    return Ok(url);
                }
                Ok(_) => reasons.push(format!("the ResourceManager at {url} is on standby")),
                Err(error) if error.is::<Unavailable>() => reasons.push(error.to_string()),
                Err(error) => return Err(error),
            }
        }
        Err(Unavailable(reasons.join("; ")).into())
    }

    fn remember(&self, url: Option<&String>) {
        *self.active.lock().unwrap_or_else(PoisonError::into_inner) = url.cloned();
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
        let own = self.setting("yarn.resourcemanager.scheduler.address").await.unwrap_or_default();
        let (host, port) = addresses::split_port(&own);
        let url = self.url().await?;
        let host = if ["", "0.0.0.0"].contains(&host) { addresses::host_of(&url) } else { host };
        Ok(vec![format!("{host}:{}", port.unwrap_or(8030))])
    }

    pub async fn nodes(&self) -> Result<Vec<Node>> {
        let answer = self.get("ws/v1/cluster/nodes", &[]).await?;
        Ok(items(&answer["nodes"]["node"]).iter().map(Node::read).collect())
    }

    pub async fn queues(&self) -> Result<Vec<Queue>> {
        let answer = self.get("ws/v1/cluster/scheduler", &[]).await?;
        let mut leaves = Vec::new();
        Queue::read_leaves(&answer["scheduler"]["schedulerInfo"], &mut leaves);
        Ok(leaves)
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
        let body = json!({
            "application-id": submission.id.to_string(),
            "application-name": submission.name,
            "application-type": submission.kind,
            "queue": submission.queue,
            "max-app-attempts": 1,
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

    pub(super) fn site(&self) -> &Site {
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
                self.remember(None);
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
        let no_answer = |error| unavailable(&format!("does not answer ({})", root_cause(error)));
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
        let body = response.text().await.map_err(no_answer)?;
        if status.is_redirection() || body.contains("This is standby RM") {
            return Err(unavailable("is on standby").into());
        }
        match serde_json::from_str::<Value>(&body) {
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
}

/// reqwest's outer messages only repeat the URL.
pub fn root_cause(error: reqwest::Error) -> String {
    anyhow::Error::new(error).root_cause().to_string()
}
