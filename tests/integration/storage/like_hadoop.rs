//! Settings and states of HDFS under which lacrime must do what Hadoop's client does, or refuse.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value;

use super::{name_node, names, noise, text, wait_until, write_site};
use crate::support::{Ran, Sandbox, required};

fn client_with(properties: &[(&str, &str)]) -> Sandbox {
    let (sandbox, default) = (Sandbox::with_hadoop_conf("site"), format!("hdfs://{}", name_node()));
    write_site(&sandbox.path("site"), &[&[("fs.defaultFS", &*default)], properties].concat());
    sandbox.write("a.csv", "n\n1\n");
    sandbox
}

/// Calls WebHDFS as the superuser, which is the account that runs the tests and the cluster.
#[track_caller]
fn web_hdfs(flags: &[&str], url: &str, operation: &str) -> Value {
    let user = Ran::from(Command::new("id").arg("-un").output().unwrap()).stdout;
    let (server, path) = (required("LACRIME_CLUSTER_NAMENODE_URL"), &url["hdfs://".len()..]);
    let mut curl = Command::new("curl");
    curl.args(["--silent", "--fail-with-body", "--location", "--noproxy", "*"]).args(flags);
    curl.arg(format!("{server}/webhdfs/v1{path}?user.name={}&op={operation}", user.trim()));
    let ran = Ran::from(curl.output().unwrap());
    assert_eq!(ran.status, Some(0), "{}", ran.stdout);
    serde_json::from_str(&ran.stdout).unwrap_or_default()
}

const PUT: &[&str] = &["--request", "PUT"];

fn status(url: &str, field: &str) -> Value {
    web_hdfs(&[], url, "GETFILESTATUS")["FileStatus"][field].take()
}

#[test]
fn a_file_that_is_open_for_writing_is_refused_not_copied_short() {
    let sandbox = Sandbox::on_cluster();
    let folder = sandbox.hdfs("open");
    sandbox.run(&["fs", "mkdir", "-p", &folder]).succeeds();
    let mut put = sandbox.command(&["fs", "put", "-", &format!("{folder}/file")]);
    let mut put = put.stdin(Stdio::piped()).spawn().unwrap();
    put.stdin.as_mut().unwrap().write_all(&noise(3 << 20, 1)).unwrap();
    wait_until("a draft", || !names(&sandbox, &folder).is_empty());
    let draft = format!("{folder}/{}", names(&sandbox, &folder)[0]);
    for args in [&["fs", "cat", &draft][..], &["fs", "get", &draft, "copy"]] {
        sandbox.run(args).fails(1, &["open for writing", "recoverLease"]);
    }
    assert!(!sandbox.path("copy").exists());
    drop(put.stdin.take());
    assert!(put.wait().unwrap().success());
}

#[test]
fn the_clients_own_setting_turns_the_trash_on() {
    let sandbox = client_with(&[("fs.trash.interval", "0.5")]);
    let file = sandbox.hdfs("a.csv");
    let remove = |contents: &str| {
        sandbox.write("a.csv", contents).run(&["ingest", "a.csv", &file]).succeeds();
        let ran = sandbox.run(&["fs", "rm", &file]).succeeds().says(&["/.Trash/Current/tests/"]);
        format!("hdfs://{}", ran.stderr.split_whitespace().last().unwrap())
    };
    let kept = [remove("first"), remove("second")];
    assert_eq!(kept.each_ref().map(|kept| text(&sandbox, kept)), ["first", "second"]);
    sandbox.run(&["fs", "rm", &kept[0]]).succeeds().says(&["Removed"]);
}

#[test]
fn parity_that_would_be_wrong_is_not_written_and_du_counts_hadoops() {
    let sandbox = client_with(&[]);
    let folder = sandbox.hdfs("xor");
    sandbox.run(&["fs", "mkdir", "-p", &folder]).succeeds();
    web_hdfs(PUT, "hdfs:///", "ENABLEECPOLICY&ecpolicy=XOR-2-1-1024k");
    web_hdfs(PUT, &folder, "SETECPOLICY&ecpolicy=XOR-2-1-1024k");
    sandbox.run(&["fs", "put", "a.csv", &folder]).fails(1, &["a.csv", "xor", "hdfs ec -setPolicy"]);
    assert_eq!(names(&sandbox, &folder), [""; 0]);

    let (local, theirs) = (sandbox.path("a.csv"), format!("{folder}/theirs"));
    web_hdfs(&["--upload-file", local.to_str().unwrap()], &theirs, "CREATE");
    assert_eq!(text(&sandbox, &theirs), "n\n1\n");
    assert!(sandbox.run(&["fs", "du", "-s", &folder]).succeeds().stdout.starts_with("4  8  "));
}

#[test]
fn a_umask_in_letters_applies_and_a_default_acl_replaces_it() {
    let sandbox = client_with(&[("fs.permissions.umask-mode", "u=rwx,g=,o=")]);
    let modes = |parent: &str| {
        let (folder, file) = (format!("{parent}/a/b"), format!("{parent}/a.csv"));
        sandbox.run(&["fs", "mkdir", "-p", &folder]).succeeds();
        sandbox.run(&["fs", "put", "a.csv", &file]).succeeds();
        [status(&folder, "permission"), status(&file, "permission")]
    };
    let shared = sandbox.hdfs("shared");
    Sandbox::on_cluster().run(&["fs", "mkdir", "-p", &shared]).succeeds();
    assert_eq!(modes(&sandbox.hdfs("private")), ["700", "600"]);
    web_hdfs(PUT, &shared, "MODIFYACLENTRIES&aclspec=default:user:bob:rwx");
    assert_eq!(modes(&shared), ["775", "664"]);
    let mut as_bob = sandbox.command(&["fs", "put", "a.csv", &format!("{shared}/a/b")]);
    Ran::from(as_bob.env("HADOOP_USER_NAME", "bob").output().unwrap()).succeeds();

    let wrong = client_with(&[("fs.permissions.umask-mode", "099")]);
    wrong.run(&["fs", "mkdir", "-p", &wrong.hdfs("x")]).fails(2, &["umask-mode is `099`"]);
}

#[test]
fn old_and_unusual_spellings_in_site_files_are_understood() {
    let bare = name_node();
    let sandbox =
        client_with(&[("fs.default.name", &bare), ("hadoop.security.authentication", "SIMPLE")]);
    let folder = sandbox.hdfs("anyones");
    sandbox.run(&["fs", "mkdir", "-p", &folder]).succeeds();
    web_hdfs(PUT, &folder, "SETPERMISSION&permission=777");
    sandbox.write("config/lacrime/profile.yaml", "hadoop: { user: ada }");
    sandbox.run(&["fs", "put", "a.csv", &folder]).succeeds();
    assert_eq!(status(&format!("{folder}/a.csv"), "owner"), "ada");
}
