//! How a request reaches the active ResourceManager, and what its refusals mean.

use std::sync::{MutexGuard, PoisonError};

use anyhow::{Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use lacrime_base::invalid;
use reqwest::header::{ACCEPT, AUTHORIZATION, HeaderValue, LOCATION, WWW_AUTHENTICATE};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use serde_json::Value;

use super::{IDENTITY_REMEDY, KnownManagers, ResourceManager, Unavailable};
use crate::addresses;
use crate::kerberos::{self, KERBEROS_IS_OFF, explain_kerberos};
use crate::reports::text;

impl ResourceManager {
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

    /// A request to any of YARN's web servers, as our user.
    pub(crate) fn builder(&self, method: Method, url: &str) -> RequestBuilder {
        self.http
            .request(method, url)
            .query(&[("user.name", self.site.user())])
            .header("X-XSRF-Header", "1")
    }

    /// Sends a request, with proof of the user's ticket under Kerberos (SPNEGO, RFC 4559). The outer
    /// error says that the server did not believe us, and the inner one that it did not answer.
    pub(crate) async fn authenticated(
        &self,
        url: &str,
        mut request: RequestBuilder,
    ) -> Result<reqwest::Result<Response>> {
        // A cluster with Kerberos may still serve its web pages without, so a failure to make the
        // proof matters only if the server asks for one.
        let mut excuse = invalid!("{KERBEROS_IS_OFF} ({url} asks for it)");
        if self.site.has_kerberos() {
            let service = format!("HTTP@{}", addresses::host_of(url));
            excuse = match kerberos::greet(service, self.site.keytab().cloned()).await {
                Ok((_, token)) => {
                    let mut proof = HeaderValue::try_from(format!(
                        "Negotiate {}",
                        BASE64_STANDARD.encode(token)
                    ))?;
                    proof.set_sensitive(true);
                    request = request.header(AUTHORIZATION, proof);
                    anyhow::anyhow!(explain_kerberos(&format!("{url} did not take the ticket")))
                }
                Err(error) => error,
            };
        }
        let answer = request.send().await;
        let is_challenge = |response: &Response| {
            let challenge = response.headers().get(WWW_AUTHENTICATE);
            response.status() == StatusCode::UNAUTHORIZED
                && challenge.is_some_and(|value| value.as_bytes().starts_with(b"Negotiate"))
        };
        if answer.as_ref().is_ok_and(is_challenge) { Err(excuse) } else { Ok(answer) }
    }

    pub(super) async fn get(&self, path: &str, query: &[(&str, &str)]) -> Result<Value> {
        self.request(Method::GET, path, query, None).await
    }

    pub(super) async fn request(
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
        let response = self.authenticated(url, request).await?.map_err(no_answer)?;
        let status = response.status();
        if status.is_redirection() {
            let location = response.headers().get(LOCATION);
            self.learn(location.and_then(|value| value.to_str().ok()).unwrap_or_default());
            return Err(unavailable("is on standby").into());
        }
        let body = response.text().await.map_err(no_answer)?;
        if let Some((_, cause)) =
            body.split_once("GSSException: ").filter(|_| status.is_client_error())
        {
            let cause = cause.split(['<', '"', '\n']).next().unwrap_or_default();
            bail!(explain_kerberos(&format!("{url} says: {cause}")));
        }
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
