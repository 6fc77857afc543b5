//! What users are told, and what still works, when HDFS is not well.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::Stdio;

use super::private_hdfs::{DATA_NODES, PrivateHdfs};
use super::{closed_address, contents, name_node, names, noise, text, write_site};
use crate::support::{Ran, Sandbox};

#[test]
fn a_name_node_that_refuses_or_stays_silent_is_named() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    for address in [closed_address(), silent.local_addr().unwrap().to_string()] {
        let ran = Sandbox::new().run(&["fs", "ls", &format!("hdfs://{address}/data")]);
        ran.fails(1, &[&format!("no NameNode answers at {address}"), "fs.defaultFS"]);
    }
}

#[test]
fn a_refusal_names_the_user() {
    let sandbox = Sandbox::on_cluster();
    sandbox.write("a.csv", "a");
    let folder = sandbox.hdfs("theirs");
    sandbox.run(&["fs", "mkdir", "-p", &folder]).succeeds();
    for args in [&["ingest", "a.csv", &folder][..], &["sql", "SELECT 1", "--output", &folder]] {
        let ran =
            Ran::from(sandbox.command(args).env("HADOOP_USER_NAME", "visitor").output().unwrap());
        let ran = ran.fails(1, &["permission denied for the user `visitor`", "/user/visitor"]);
        assert!(!ran.stderr.contains("org.apache") && !ran.stderr.contains(".lacrime"), "{ran:?}");
    }
}

#[test]
fn a_name_service_is_reached_through_the_name_node_that_answers() {
    let conf = tempfile::tempdir().unwrap();
    let properties = [
        ("fs.defaultFS", "hdfs://campus"),
        ("dfs.nameservices", "campus"),
        ("dfs.ha.namenodes.campus", "down, up"),
        ("dfs.namenode.rpc-address.campus.down", &closed_address()),
        ("dfs.namenode.rpc-address.campus.up", &name_node()),
    ];
    write_site(conf.path(), &properties);
    let sandbox = Sandbox::with_hadoop_conf(conf.path().to_str().unwrap());
    sandbox.write("a.csv", "n\n7\n");
    let file = sandbox.hdfs("a.csv");
    sandbox.run(&["ingest", "a.csv", &file]).succeeds().says(&["hdfs://campus/"]);
    let rows = sandbox.rows("SELECT n FROM t", &["--table", &format!("t={file}")]);
    assert_eq!(rows, serde_json::json!([[7]]));
}

/// One test, as starting the daemons costs far more than all that is asked of them.
#[test]
fn a_failing_cluster_is_survived_or_explained() {
    let mut hdfs = PrivateHdfs::start();
    let sandbox = Sandbox::with_hadoop_conf(hdfs.conf());
    let bytes = noise((5 << 20) + 1, 4);
    sandbox.write("blocks", &bytes).write("small", "small");
    sandbox.run(&["fs", "put", "blocks", "small", "/"]).succeeds();

    let trashed = sandbox.run(&["fs", "rm", "/small"]).succeeds().says(&[".Trash/Current/small"]);
    let kept = trashed.stderr.split_whitespace().last().unwrap();
    assert_eq!(text(&sandbox, &format!("hdfs://{kept}")), "small");
    sandbox.run(&["fs", "rm", "-r", "/"]).fails(2, &["root"]);

    // The NameNode restarts between two blocks of a file.
    let mut put = sandbox.command(&["fs", "put", "-", "/piped"]);
    let mut put = put.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    put.stdin.as_mut().unwrap().write_all(&bytes).unwrap();
    std::thread::sleep(std::time::Duration::from_secs(2));
    hdfs.kill("namenode");
    drop(put.stdin.take());
    hdfs.launch("namenode");
    Ran::from(put.wait_with_output().unwrap()).succeeds().says(&["stopped answering"]);
    assert!(contents(&sandbox, "hdfs:///piped") == bytes);

    hdfs.administer(&["-safemode", "enter"]);
    sandbox.run(&["fs", "mkdir", "/new"]).fails(1, &["safe mode", "manually", "-safemode leave"]);
    hdfs.administer(&["-safemode", "leave"]);

    hdfs.kill(DATA_NODES[0]);
    assert!(contents(&sandbox, "hdfs:///blocks") == bytes);
    sandbox.run(&["ingest", "blocks", "small", "hdfs:///after"]).succeeds().says(&["one copy"]);
    assert_eq!(names(&sandbox, "hdfs:///after"), ["blocks", "small"]);
    assert!(contents(&sandbox, "hdfs:///after/blocks") == bytes);
    assert!(sandbox.run(&["fs", "ls", "/after/small"]).stdout.starts_with("-rw-r--r-- 2 "));

    hdfs.kill(DATA_NODES[1]);
    let advice = "dfs.client.use.datanode.hostname";
    sandbox.run(&["fs", "cat", "/blocks"]).fails(1, &["no DataNode", "127.0.0.1:", advice]);
    sandbox.run(&["fs", "put", "-f", "small", "/after/blocks"]).fails(1, &["DataNode", advice]);
    assert_eq!(names(&sandbox, "hdfs:///after"), ["blocks", "small"]);

    // With no DataNode to report its blocks, a NameNode that starts stays in safe mode.
    hdfs.kill("namenode");
    hdfs.launch("namenode");
    hdfs.wait_for_log("namenode", "NameNode RPC up at");
    let mut waiting =
        sandbox.command(&["fs", "mkdir", "/new"]).stderr(Stdio::piped()).spawn().unwrap();
    let mut notices = BufReader::new(waiting.stderr.take().unwrap()).lines();
    let notice = notices.next().unwrap().unwrap();
    assert!(notice.contains("safe mode") || notice.contains("not ready"), "{notice}");
    hdfs.launch(DATA_NODES[1]);
    assert!(waiting.wait().unwrap().success());
}
