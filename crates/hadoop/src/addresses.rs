//! The ResourceManagers' addresses, by the rules of Hadoop's own clients.

use super::Site;

const PREFIX: &str = "yarn.resourcemanager";

/// `http` or `https`, for the ResourceManager and the NodeManagers alike.
pub fn web_scheme(site: &Site) -> &'static str {
    if site.is("yarn.http.policy", "HTTPS_ONLY") { "https" } else { "http" }
}

/// The base URL of each ResourceManager.
pub fn web(site: &Site) -> Vec<String> {
    let scheme = web_scheme(site);
    let (key, port) = match scheme {
        "https" => ("webapp.https.address", 8090),
        _ => ("webapp.address", 8088),
    };
    let url = |suffix: &String| {
        let address = address(site, key, suffix, port).unwrap_or_else(|port| {
            // Hadoop's own clients need only an RPC address, so that may be all that the files
            // give. With no host at all, the default wildcard address means this machine.
            let mut others = ["address", "scheduler.address"].into_iter();
            let rpc = others.find_map(|key| address(site, key, suffix, port).ok());
            format!("{}:{port}", rpc.as_deref().map_or("localhost", host_of))
        });
        format!("{scheme}://{address}")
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
    let enabled = site.is(&format!("{PREFIX}.ha.enabled"), "true");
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_web_host_is_that_of_the_rpc_address_when_nothing_else_names_it() {
        let mut site = Site::default();
        assert_eq!(web(&site), ["http://localhost:8088"]);
        site.set("yarn.resourcemanager.address", "rm.invalid:8032");
        assert_eq!(web(&site), ["http://rm.invalid:8088"]);
        site.set("yarn.http.policy", "https_only");
        assert_eq!(web(&site), ["https://rm.invalid:8090"]);
    }
}
