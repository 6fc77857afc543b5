//! What a second user, or a reader of logs, can learn of a run.

use std::process::Command;

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE, Engine};

use super::SecureCluster;
use crate::support::Ran;
use crate::yarn::harness::{ON_YARN, Process, application_id, eventually, processes};

pub fn a_run_is_hidden_from_others_and_shows_no_secret(cluster: &SecureCluster) {
    let query = "SELECT count(*) FROM range(1000000000000) WHERE md5(string(id)) = ''";
    let (principal, keytab) =
        ("--principal=alice", format!("--keytab={}", cluster.keytab("alice")));
    let detach = ["sql", query, "--detach", "--num-executors=1", principal, &keytab];
    let submitted =
        cluster.run_with(&[("LACRIME_LOG", "trace")], &[&detach[..], &ON_YARN].concat());
    let client_log = submitted.succeeds().stderr;
    let id = application_id(client_log.rsplit("Submitted").next().unwrap());
    let running = eventually("an executor", || {
        let is_executor = |process: &Process| process.arguments == ["./lacrime", "executor"];
        Some(processes(&id)).filter(|all| all.iter().any(is_executor))
    });
    let keytab = std::fs::read(cluster.keytab("alice")).unwrap();
    // A keytab ends with its last key, and then four bytes of version.
    let secrets = [token_password(&running[0]), keytab[keytab.len() - 20..][..16].to_vec()];

    cluster.as_bob(&["kill", &id]).fails(2, &["belongs to alice"]);
    assert_eq!(kill_over_rest_as_bob(cluster, &id), "403");
    cluster.as_bob(&["status", &id, "--results"]).fails(2, &["belongs to alice"]);
    assert_eq!(cluster.as_bob(&["logs", &id]).fails(1, &["does not show it to bob"]).stdout, "");
    let folder = format!("/user/alice/.lacrime/runs/{id}");
    cluster.as_bob(&["fs", "ls", &folder]).fails(1, &["permission denied for the user `bob`"]);
    cluster.as_alice(&["kill", &id]).succeeds().says(&["Killed"]);

    let logs = cluster.as_alice(&["logs", &id]).succeeds().stdout;
    assert!(logs.contains("executor 1 has 1 core"), "{logs}");
    let history = format!("/user/alice/.lacrime/history/{id}*");
    let history = cluster.as_alice(&["fs", "cat", &history]).succeeds().stdout;
    assert!(!client_log.contains("password: ["), "the client logs HDFS's block tokens");
    let mut texts = vec![client_log, logs, history];
    for Process { arguments, environment, .. } in running {
        assert!(!environment.contains("KRB5") && !environment.contains("keytab"), "{environment}");
        texts.extend([arguments.join(" "), environment]);
    }
    for spelling in secrets.iter().flat_map(|secret| spellings(secret)) {
        assert!(!texts.iter().any(|text| text.contains(&spelling)), "{spelling} has leaked");
    }
}

/// The password of the HDFS token in a container's token file. It comes before the token's kind,
/// and one byte of length comes before each.
fn token_password(process: &Process) -> Vec<u8> {
    let mut variables = process.environment.split('\0');
    let path = variables.find_map(|entry| entry.strip_prefix("HADOOP_TOKEN_FILE_LOCATION="));
    let file = std::fs::read(path.unwrap()).unwrap();
    let kind = b"\x15HDFS_DELEGATION_TOKEN";
    let end = file.windows(kind.len()).position(|bytes| bytes == kind).unwrap();
    file[end - 16..end].to_vec()
}

/// How these bytes would look inside a longer value that is printed.
fn spellings(secret: &[u8]) -> Vec<String> {
    let listed = format!("{secret:?}").trim_matches(['[', ']']).to_owned();
    let hex = secret.iter().map(|byte| format!("{byte:02x}")).collect();
    let shifted = (0..3).map(|start| &secret[start..start + 12]);
    let base64 =
        shifted.flat_map(|part| [BASE64_STANDARD.encode(part), BASE64_URL_SAFE.encode(part)]);
    [listed, hex, String::from_utf8_lossy(secret).into_owned()].into_iter().chain(base64).collect()
}

/// Gives the HTTP status. lacrime refuses before it asks, but the cluster must refuse too.
fn kill_over_rest_as_bob(cluster: &SecureCluster, id: &str) -> String {
    let (variables, mut curl) = (&cluster.variables, Command::new("curl"));
    curl.envs(variables).env("KRB5CCNAME", cluster.kinit("1h"));
    curl.args(["--silent", "--noproxy", "*", "--negotiate", "--user", ":", "--request", "PUT"]);
    curl.args(["--cacert", &format!("{}/authority.pem", variables["LACRIME_CLUSTER_KEYS"])]);
    curl.args(["--json", r#"{"state": "KILLED"}"#, "--output", "/dev/null"]);
    let manager = &variables["LACRIME_CLUSTER_RESOURCEMANAGER_URL"];
    curl.args(["--write-out", "%{http_code}", &format!("{manager}/ws/v1/cluster/apps/{id}/state")]);
    Ran::from(curl.output().unwrap()).succeeds().stdout
}
