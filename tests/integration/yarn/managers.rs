//! ResourceManagers in states that would each need a cluster of their own, played by a stand-in.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::json;

use super::harness::{Hadoop, dead_address};
use super::settings::{assert_doctor, with_site};

/// Serves what `answer` gives for a request's first line: a status with any headers, and a body.
fn stand_in(answer: impl Fn(&str) -> (String, String) + Send + 'static) -> String {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for mut stream in server.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            let (head, body) = answer(request.first().map_or("", String::as_str));
            let end = format!("Connection: close\r\nContent-Length: {}", body.len());
            let _ = write!(stream, "HTTP/1.1 {head}\r\n{end}\r\n\r\n{body}");
        }
    });
    address
}

fn standby(active: Option<String>) -> String {
    stand_in(move |request| match &active {
        _ if request.contains("/info") => {
            ("200 OK".to_owned(), json!({ "clusterInfo": { "haState": "STANDBY" } }).to_string())
        }
        Some(url) => (format!("307 Moved\r\nLocation: {url}/ws/v1/cluster/apps"), String::new()),
        None => ("307 Moved".to_owned(), String::new()),
    })
}

const WEB: &str = "yarn.resourcemanager.webapp.address";

#[test]
fn a_standby_is_followed_to_the_active_one() {
    let sandbox = with_site(&[(WEB, &standby(Some(Hadoop::shared().manager)))]);
    sandbox.run(&["status", "application_1_0001"]).fails(2, &["does not know"]);
}

#[test]
fn the_profiles_address_wins_over_a_pair_in_the_site_files() {
    let (one, other) = (standby(None), dead_address());
    let sandbox = with_site(&[
        ("yarn.resourcemanager.ha.enabled", "true"),
        ("yarn.resourcemanager.ha.rm-ids", "a,b"),
        (&format!("{WEB}.a"), &one),
        (&format!("{WEB}.b"), other),
    ]);
    let outage = sandbox.run(&["list"]).fails(1, &["is on standby", "does not answer"]).stderr;
    // In the order of their addresses, not of their answers.
    assert_eq!(outage.find(&one) < outage.find(other), *one < *other);
    let profile = json!({ "hadoop": { "resource_manager": Hadoop::shared().manager } });
    sandbox.write("config/lacrime/profile.yaml", profile.to_string()).run(&["list"]).succeeds();
}

#[test]
fn settings_that_rule_out_a_submission_are_named() {
    for (status, body, setting) in [
        ("403 Forbidden", "App submission via REST is disabled.", "enable-rest-app-submissions"),
        ("401 Unauthorized", "Unable to obtain user name", "AuthenticationFilterInitializer"),
    ] {
        let manager = stand_in(move |request| match request.starts_with("POST") {
            true => (status.to_owned(), body.to_owned()),
            false => ("200 OK".to_owned(), "{}".to_owned()),
        });
        let ran = with_site(&[(WEB, &manager)]).run(&["sql", "SELECT 1", "--master", "yarn"]);
        ran.fails(1, &[setting]);
    }
}

#[test]
fn doctor_notices_filters_that_drop_the_users_name() {
    let manager = stand_in(|request| {
        let filters = "org.apache.hadoop.security.HttpCrossOriginFilterInitializer,\
            org.apache.hadoop.http.lib.StaticUserWebFilter";
        let answer = json!({
            "clusterInfo": { "hadoopVersion": "3.3.6" },
            "application-id": "application_1_0001",
            "property": { "value": request.contains("initializers").then_some(filters) },
        });
        ("200 OK".to_owned(), answer.to_string())
    });
    let findings = ["warn identity jobs would run as dr.who", "AuthenticationFilterInitializer"];
    assert_doctor(with_site(&[(WEB, &manager)]).run(&["doctor"]), 1, &findings);
}
