//! The ResourceManagers' addresses, by the rules of Hadoop's own clients.

use super::Site;

const PREFIX: &str = "yarn.resourcemanager";

/// `http` or `https`, for the ResourceManager and the NodeManagers alike.
pub fn web_scheme(site: &Site) -> &'static str {
    if site.get("yarn.http.policy") == Some("HTTPS_ONLY") { "https" } else { "http" }
}

/// The base URL of each ResourceManager.
pub fn web(site: &Site) -> Vec<String> {
    let scheme = web_scheme(site);
    let (key, port) = match scheme {
        "https" => ("webapp.https.address", 8090),
        _ => ("webapp.address", 8088),
    };
    let url = |suffix: &String| {
        let address = address(site, key, suffix, port);
        // Hadoop's default is the wildcard address, which as a destination means this machine.
        format!("{scheme}://{}", address.unwrap_or_else(|wildcard| format!("localhost:{wildcard}")))
    };
    suffixes(site).iter().map(url).collect()
}

/// The scheduler's `host:port` on each ResourceManager; none if the site does not say.
pub fn schedulers(site: &Site) -> Option<Vec<String>> {
    let scheduler = |suffix: &String| address(site, "scheduler.address", suffix, 8030).ok();
    suffixes(site).iter().map(scheduler).collect()
}

/// The host of a URL or of `host:port`.
pub fn host_of(address: &str) -> &str {
    let authority = address.split_once("://").map_or(address, |(_, rest)| rest);
    split_port(authority.split('/').next().unwrap_or_default()).0
}

pub fn split_port(address: &str) -> (&str, Option<u16>) {
    match address.rsplit_once(':').map(|(host, port)| (host, port.parse())) {
        Some((host, Ok(port))) => (host, Some(port)),
        _ => (address, None),
    }
}

/// What follows a key for each ResourceManager: its id under high availability, else nothing.
fn suffixes(site: &Site) -> Vec<String> {
    let enabled =
        site.get(&format!("{PREFIX}.ha.enabled")).is_some_and(|on| on.eq_ignore_ascii_case("true"));
    match site.get(&format!("{PREFIX}.ha.rm-ids")).filter(|_| enabled) {
        Some(ids) => ids.split(',').map(|id| format!(".{}", id.trim())).collect(),
        None => vec![String::new()],
    }
}

/// A service's `host:port`, or only its port when no host is named.
fn address(site: &Site, key: &str, suffix: &str, default_port: u16) -> Result<String, u16> {
    let (host, port) = site.get(&format!("{PREFIX}.{key}{suffix}")).map_or(("", None), split_port);
    let port = port.unwrap_or(default_port);
    let hosts = [Some(host), site.get(&format!("{PREFIX}.hostname{suffix}"))];
    let named = hosts
        .into_iter()
        .flatten()
        .find(|host| !["", "0.0.0.0"].contains(host) && !host.contains("${"));
    named.map(|host| format!("{host}:{port}")).ok_or(port)
}
