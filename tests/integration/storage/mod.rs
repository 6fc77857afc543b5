//! HDFS, S3, `lacrime fs` and `lacrime ingest`.

mod convert;
mod failover;
mod faults;
mod fs;
mod ingest;
mod like_hadoop;
mod private_hdfs;
mod s3;
mod web;

use std::path::Path;
use std::time::{Duration, Instant};

use crate::support::Sandbox;

/// Names that break code which takes a path for a URL or a pattern.
pub const AWKWARD_NAMES: [&str; 5] =
    ["two words.csv", "100%25 #1?.csv", "crimes [2020].csv", "{a,b}*.csv", "Αθήνα 東京.csv"];

/// Bytes that repeat at no block or packet boundary.
fn noise(length: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// The names in a folder of the sandbox or of HDFS, hidden ones included.
pub fn names(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let listing = sandbox.run(&["fs", "ls", &url(sandbox, folder)]).stdout;
    listing.lines().map(|line| line.rsplit('/').next().unwrap().to_owned()).collect()
}

/// The bytes of a file, or of all that a glob matches, in the sandbox or in HDFS.
#[track_caller]
pub fn contents(sandbox: &Sandbox, file: &str) -> Vec<u8> {
    let output = sandbox.command(&["fs", "cat", &url(sandbox, file)]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

#[track_caller]
pub fn text(sandbox: &Sandbox, file: &str) -> String {
    String::from_utf8(contents(sandbox, file)).unwrap()
}

pub fn url(sandbox: &Sandbox, path: &str) -> String {
    if path.starts_with("hdfs:") {
        path.to_owned()
    } else {
        format!("file://{}", sandbox.path(path).display())
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut has_happened: impl FnMut() -> bool) {
    let started = Instant::now();
    while !has_happened() {
        assert!(started.elapsed() < Duration::from_secs(180), "never happened: {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

fn write_site(folder: &Path, properties: &[(&str, &str)]) {
    let property = |(name, value): &(&str, &str)| {
        format!("<property><name>{name}</name><value>{value}</value></property>\n")
    };
    let properties: String = properties.iter().map(property).collect();
    std::fs::create_dir_all(folder).unwrap();
    let site = format!("<configuration>\n{properties}</configuration>\n");
    // Hadoop's HDFS defaults, which listen on every address, override `core-site.xml`.
    for file in ["core-site.xml", "hdfs-site.xml"] {
        std::fs::write(folder.join(file), &site).unwrap();
    }
}

/// `host:port` of the shared cluster's NameNode.
pub fn name_node() -> String {
    let file = format!("{}/core-site.xml", crate::support::required("HADOOP_CONF_DIR"));
    let site = std::fs::read_to_string(file).unwrap();
    site.split_once("hdfs://").unwrap().1.split('<').next().unwrap().to_owned()
}

/// A loopback address on which nothing listens.
fn closed_address() -> String {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}
