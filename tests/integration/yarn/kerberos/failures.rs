//! Each way in which a login fails has its own message and remedy, also from `doctor`.

use super::SecureCluster;
use crate::yarn::harness::{ON_YARN, eventually};
use crate::yarn::settings::assert_doctor;

pub fn each_is_explained(cluster: &SecureCluster) {
    let with_cache = |cache: &str, subject: &str, words: &[&str]| {
        let run = |args: &[&str]| cluster.run_with(&[("KRB5CCNAME", cache)], args);
        for command in [&["list"][..], &["fs", "ls"]] {
            assert_ne!(run(command).says(words).status, Some(0));
        }
        assert_doctor(run(&["doctor"]), 1, &[&[subject], words].concat());
    };
    with_cache("FILE:none", "FAIL identity", &["there is no ticket", "kinit", "--keytab"]);

    let brief = cluster.kinit("3s");
    eventually("the ticket to expire", || {
        let listed = cluster.run_with(&[("KRB5CCNAME", &brief)], &["list"]);
        (listed.status == Some(2)).then_some(())
    });
    with_cache(&brief, "FAIL identity", &["has expired", "kinit"]);

    // At first the KDC notices the clock. Once the servers' tickets are in the cache, they do.
    let (cache, words) = (cluster.kinit("10h"), ["clock", "synchronise"]);
    set_clock_error(&cache, 3600);
    with_cache(&cache, "FAIL NameNode", &words);
    set_clock_error(&cache, 0);
    assert_doctor(cluster.run_with(&[("KRB5CCNAME", &cache)], &["doctor"]), 0, &["identity bob"]);
    set_clock_error(&cache, 3600);
    with_cache(&cache, "FAIL ResourceManager", &words);

    let wrong = ["list", "--principal", "alice", "--keytab", &cluster.keytab("bob")];
    cluster.as_alice(&wrong).fails(2, &["bob.keytab", "klist -k"]);

    let query = [&["sql", "SELECT 1"], &ON_YARN[..]].concat();
    let with_property = |property: &str, command: &[&str], subject: &str, words: &[&str]| {
        let profile = ["--profile", cluster.profile(property)];
        assert_ne!(cluster.as_alice(&[command, &profile].concat()).says(words).status, Some(0));
        let doctor = cluster.as_alice(&[&["doctor"], &profile[..]].concat());
        assert_doctor(doctor, 1, &[&[subject], words].concat());
    };
    let (no_authority, words) =
        ("hadoop.ssl.client.conf: none.xml", ["not trusted", "SSL_CERT_FILE"]);
    with_property(no_authority, &["list"], "FAIL ResourceManager", &words);
    let (renewer, words) = (
        "yarn.resourcemanager.principal: bob@DEV.TEST",
        ["cannot renew", "yarn.resourcemanager.principal"],
    );
    with_property(renewer, &query, "FAIL token", &words);
    let simple = "hadoop.security.authentication: simple";
    with_property(simple, &["list"], "FAIL ResourceManager", &["asks for Kerberos"]);
    with_property(simple, &["fs", "ls"], "FAIL NameNode", &["asks for Kerberos"]);
}

/// A test cannot set the machine's clock. But a ticket cache starts with a number of seconds that
/// Kerberos adds to that clock, and the servers cannot tell the difference.
fn set_clock_error(cache: &str, seconds: i32) {
    let mut bytes = std::fs::read(cache).unwrap();
    assert_eq!(bytes[..8], [5, 4, 0, 12, 0, 1, 0, 8], "the cache has another format");
    bytes[8..12].copy_from_slice(&seconds.to_be_bytes());
    std::fs::write(cache, bytes).unwrap();
}
