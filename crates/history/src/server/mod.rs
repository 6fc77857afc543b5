//! The history server: Spark's `/api/v1`, and pages that are drawn from it in the browser.
//!
//! It only reads. The pages use relative addresses alone, so they also work behind YARN's proxy,
//! which shows `/history/APP/` as `/proxy/APP/`.

mod api;
mod request;
mod shapes;
mod ui;

use std::net::IpAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use http::header::{self, HeaderMap, HeaderValue};
use http::{Method, StatusCode, Uri};
use request::{Answer, Parameters, Refusal};
use tokio::net::TcpListener;

use super::Catalog;

/// Nothing inline runs, nothing is fetched from elsewhere, and no other site may frame a page.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const SCRIPT: &str = "text/javascript; charset=utf-8";
const SVG: &str = "image/svg+xml";
const PAGE: &str = include_str!("assets/index.html");
const ASSETS: [(&str, &str, &str); 9] = [
    ("style.css", "text/css; charset=utf-8", include_str!("assets/style.css")),
    ("icon.svg", SVG, include_str!("assets/icon.svg")),
    ("app.js", SCRIPT, include_str!("assets/app.js")),
    ("parts.js", SCRIPT, include_str!("assets/parts.js")),
    ("runs.js", SCRIPT, include_str!("assets/runs.js")),
    ("run.js", SCRIPT, include_str!("assets/run.js")),
    ("stages.js", SCRIPT, include_str!("assets/stages.js")),
    ("queries.js", SCRIPT, include_str!("assets/queries.js")),
    ("timeline.js", SCRIPT, include_str!("assets/timeline.js")),
];

struct Server {
    catalog: Catalog,
    on_loopback: bool,
}

/// Serves until the future is dropped.
pub async fn serve(listener: TcpListener, catalog: Catalog) -> std::io::Result<()> {
    let on_loopback = listener.local_addr()?.ip().is_loopback();
    let server = Arc::new(Server { catalog, on_loopback });
    let warming = Arc::clone(&server);
    tokio::spawn(async move { warming.catalog.list(usize::MAX).await });
    axum::serve(listener, Router::new().fallback(handle).with_state(server)).await
}

async fn handle(
    State(server): State<Arc<Server>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
) -> Response {
    let mut response = if method != Method::GET && method != Method::HEAD {
        let allow = [(header::ALLOW, "GET, HEAD")];
        (StatusCode::METHOD_NOT_ALLOWED, allow, "this server only reads").into_response()
    } else if server.on_loopback && !is_local_host_header(&headers) {
        let advice = "open this page as localhost, or start the server with --host";
        (StatusCode::FORBIDDEN, advice).into_response()
    } else {
        route(&server.catalog, &uri).await.unwrap_or_else(Refusal::into_response)
    };
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-cache"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Guards against DNS rebinding: a web site can point a name of its own at 127.0.0.1, and could
/// then read these pages.
fn is_local_host_header(headers: &HeaderMap) -> bool {
    let Some(host) = headers.get(header::HOST) else { return true };
    http::uri::Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok()
    })
}

async fn route(catalog: &Catalog, uri: &Uri) -> Answer {
    let parameters = Parameters::of(uri);
    let segments = request::segments(uri);
    let segments: Vec<&str> = segments.iter().map(String::as_str).collect();
    let path = match &segments[..] {
        ["history", _] if uri.path().ends_with('/') => &[],
        ["history", _, rest @ ..] if matches!(rest.first(), Some(&("assets" | "api" | "ui"))) => {
            rest
        }
        // Matches `/history/APP/`, and Spark's longer addresses such as `/history/APP/1/jobs/`.
        ["history", _, ..] => {
            let app = uri.path().split('/').filter(|segment| !segment.is_empty()).nth(1);
            let page = [(header::LOCATION, format!("/history/{}/", app.unwrap_or_default()))];
            return Ok((StatusCode::FOUND, page).into_response());
        }
        path => path,
    };
    match path {
        [] => Ok(typed("text/html; charset=utf-8", PAGE)),
        ["assets", name] => match ASSETS.iter().find(|asset| asset.0 == *name) {
            Some((_, kind, text)) => Ok(typed(kind, *text)),
            None => Err(Refusal::missing("such file")),
        },
        ["api", "v1", path @ ..] => api::answer(catalog, path, &parameters).await,
        ["ui", path @ ..] => ui::answer(catalog, path, &parameters).await,
        _ => Err(Refusal::missing("such page")),
    }
}

fn typed(kind: &'static str, body: impl IntoResponse) -> Response {
    ([(header::CONTENT_TYPE, kind)], body).into_response()
}

fn json(value: &impl serde::Serialize) -> Answer {
    Ok(typed("application/json", serde_json::to_vec(value).map_err(anyhow::Error::from)?))
}
