//! Profiles, site files, and `doctor`.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::json;

use super::harness::{Hadoop, ON_YARN, dead_address};
use crate::support::{Ran, Sandbox, project};

const QUERY: [&str; 4] = ["sql", "SELECT 1", "--master", "yarn"];

fn site_file(properties: &[(&str, &str)]) -> String {
    let property = |(key, value): &(&str, &str)| {
        format!("<property><name>{key}</name><value>{value}</value></property>")
    };
    format!(
        "<configuration>{}</configuration>",
        properties.iter().map(property).collect::<String>()
    )
}

pub fn with_site(properties: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::with_hadoop_conf("site");
    sandbox.write("site/core-site.xml", site_file(properties));
    sandbox
}

/// What `doctor` prints, with its line breaks undone.
#[track_caller]
pub fn assert_doctor(ran: Ran, status: i32, findings: &[&str]) {
    let printed = ran.stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(ran.status, Some(status), "{}{}", ran.stdout, ran.stderr);
    for finding in findings {
        assert!(printed.contains(finding), "no {finding:?} in:\n{}", ran.stdout);
    }
}

#[test]
fn doctor_passes_a_sound_cluster_and_checks_a_jobs_containers() {
    let sandbox = Sandbox::on_cluster();
    let ran = sandbox.run(&["doctor"]);
    assert!(
        ran.stdout.lines().all(|line| line.len() <= 80 || line.contains('/')),
        "{}",
        ran.stdout
    );
    let subjects = [
        "configuration",
        "identity",
        "NameNode",
        "safe mode",
        "DataNode",
        "ResourceManager",
        "nodes 2",
        "queue",
        "containers",
    ];
    let passed = subjects.map(|subject| format!("ok {subject}"));
    assert_doctor(ran, 0, &passed.each_ref().map(String::as_str));

    sandbox.write(
        "job.yaml",
        "resources: { executors: 9, memory: 8g }\nresults: [{ name: r, sql: SELECT 1 }]",
    );
    assert_doctor(
        sandbox.run(&["doctor", "job.yaml"]),
        0,
        &["warn containers only 2 of 9 executors"],
    );
    let ran = sandbox.run(&["doctor", "job.yaml", "--executor-memory", "20g", "--queue", "none"]);
    let queue = match Hadoop::shared().has_fair_scheduler() {
        true => ["ok queue none", "on demand"],
        false => ["FAIL queue", "`default`"],
    };
    assert_doctor(ran, 1, &[&queue[..], &["FAIL containers", "--executor-memory"]].concat());
}

#[test]
fn doctor_rounds_memory_and_counts_cores_as_the_scheduler_does() {
    let flags = ["--num-executors", "5", "--executor-cores", "4", "--executor-memory", "300m"];
    let sandbox = Sandbox::on_cluster();
    let (many, one) = (
        sandbox.run(&[&["doctor"], &flags[..]].concat()),
        sandbox.run(&[&["doctor"], &flags[4..]].concat()),
    );
    if Hadoop::shared().has_fair_scheduler() {
        assert_doctor(many, 0, &["only 3 of 5 executors of 4 cores fit"]);
        assert_doctor(one, 0, &["executors of 384m fit"]);
    } else {
        assert_doctor(many, 0, &["5 executors of 512m fit"]);
        assert_doctor(one, 0, &["executors of 512m fit"]);
    }
}

#[test]
fn a_user_with_no_home_in_hdfs_is_told_how_to_get_one() {
    let sandbox = Sandbox::on_cluster();
    let as_newcomer = |args: &[&str]| {
        Ran::from(sandbox.command(args).env("HADOOP_USER_NAME", "newcomer").output().unwrap())
    };
    let remedy = "hdfs dfs -chown newcomer /user/newcomer";
    assert_doctor(as_newcomer(&["doctor"]), 1, &["ok identity newcomer", "FAIL staging", remedy]);
    as_newcomer(&QUERY).fails(1, &[remedy]);
}

#[test]
fn daemons_that_do_not_answer_are_named() {
    let dead = dead_address();
    let sandbox = with_site(&[
        ("fs.defaultFS", &format!("hdfs://{dead}")),
        ("yarn.resourcemanager.webapp.address", dead),
    ]);
    assert_doctor(
        sandbox.run(&["doctor"]),
        1,
        &["FAIL NameNode", "FAIL ResourceManager", "Check that YARN is started"],
    );
    sandbox.run(&QUERY).fails(1, &[dead, "does not answer", "Check that YARN is started"]);
    sandbox.run(&["list"]).fails(1, &[dead, "Check that YARN is started"]);
}

#[test]
fn no_cluster_or_a_broken_site_file_matters_only_when_a_cluster_is_used() {
    let broken = with_site(&[]);
    broken.write("site/yarn-site.xml", "<configuration><property>");
    let cases = [
        (Sandbox::new(), "HADOOP_CONF_DIR"),
        (Sandbox::with_hadoop_conf("missing"), "missing has no core-site.xml"),
        (broken, "yarn-site.xml"),
    ];
    for (sandbox, words) in cases {
        assert_eq!(sandbox.rows("SELECT 1", &[]), json!([[1]]));
        sandbox.run(&QUERY).fails(2, &[words]);
        sandbox.run(&["list"]).fails(2, &[words]);
        assert_doctor(sandbox.run(&["doctor"]), 1, &["FAIL configuration", words]);
    }
}

#[test]
fn a_missing_ticket_matters_only_when_the_cluster_is_used() {
    let sandbox = with_site(&[("hadoop.security.authentication", "KERBEROS")]);
    let run = |args: &[&str]| {
        let mut command = sandbox.command(args);
        command.env("KRB5CCNAME", sandbox.path("none")).env_remove("KRB5_CLIENT_KTNAME");
        Ran::from(command.output().unwrap())
    };
    run(&["sql", "SELECT 1"]).succeeds();
    run(&QUERY).fails(2, &["Kerberos", "run `kinit`"]);
    assert_doctor(run(&["doctor"]), 1, &["FAIL identity", "run `kinit`"]);
    let keytab = ["list", "--principal", "ada", "--keytab", "ada.keytab"];
    with_site(&[]).run(&keytab).fails(2, &["--keytab is for a cluster with Kerberos"]);
}

/// A stand-in gives the answer of a secure ResourceManager.
#[test]
fn a_resource_manager_that_asks_for_kerberos_unexpectedly_is_explained() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let sandbox = with_site(&[(
        "yarn.resourcemanager.webapp.address",
        &server.local_addr().unwrap().to_string(),
    )]);
    let answering = std::thread::spawn(move || {
        let (mut stream, _) = server.accept().unwrap();
        BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
        stream.write_all(b"HTTP/1.1 401 Unauthorized\r\nWWW-Authenticate: Negotiate\r\nContent-Length: 0\r\n\r\n").unwrap();
    });
    sandbox.run(&["list"]).fails(2, &["Kerberos"]);
    answering.join().unwrap();
}

#[test]
fn high_availability_is_followed_past_a_dead_first_address() {
    let dead = dead_address();
    let hadoop = Hadoop::shared();
    let sandbox = with_site(&[
        ("fs.defaultFS", "hdfs://pair"),
        ("dfs.nameservices", "pair"),
        ("dfs.ha.namenodes.pair", "a,b"),
        ("dfs.namenode.rpc-address.pair.a", dead),
        (
            "dfs.namenode.rpc-address.pair.b",
            hadoop.setting("fs.defaultFS").trim_start_matches("hdfs://"),
        ),
        ("yarn.resourcemanager.ha.enabled", "true"),
        ("yarn.resourcemanager.ha.rm-ids", "a, b"),
        ("yarn.resourcemanager.webapp.address.a", dead),
        ("yarn.resourcemanager.scheduler.address.a", dead),
        ("yarn.resourcemanager.webapp.address.b", hadoop.manager.trim_start_matches("http://")),
        (
            "yarn.resourcemanager.scheduler.address.b",
            &hadoop.setting("yarn.resourcemanager.scheduler.address"),
        ),
    ]);
    sandbox.write("t.csv", "n\n1\n2\n");
    assert_eq!(
        sandbox.rows("SELECT sum(n) FROM t", &[&["--table", "t=t.csv"], &ON_YARN[..]].concat()),
        json!([[3]])
    );
}

#[test]
fn a_profile_with_two_addresses_needs_no_site_files() {
    let (hadoop, sandbox) = (Hadoop::shared(), Sandbox::new());
    let addresses =
        json!({ "namenode": hadoop.setting("fs.defaultFS"), "resource_manager": hadoop.manager });
    sandbox.write(
        "config/lacrime/profile.yaml",
        json!({ "master": "yarn", "hadoop": addresses }).to_string(),
    );
    sandbox.run(&["sql", "SELECT 1"]).succeeds().says(&["Submitted application_"]);
}

#[test]
fn a_wrong_scheduler_address_shows_in_the_masters_failure() {
    let dead = dead_address();
    let sandbox = Sandbox::on_cluster();
    sandbox.write(
        "p.yaml",
        format!("hadoop: {{ properties: {{ yarn.resourcemanager.scheduler.address: '{dead}' }} }}"),
    );
    let ran =
        sandbox.run(&[&QUERY[..], &["--profile", "p.yaml", "--start-timeout", "12s"]].concat());
    ran.fails(1, &["cannot register", "yarn.resourcemanager.scheduler.address", dead]);
}

#[test]
fn site_files_are_expanded_included_and_final_as_in_hadoop() {
    let dead = dead_address();
    let sandbox = with_site(&[]);
    let core = r#"<?xml version="1.0"?>
        <configuration xmlns:xi="http://www.w3.org/2001/XInclude">
          <xi:include href="more.xml"/>
          <xi:include href="absent.xml"><xi:fallback/></xi:include>
          <property><name>port</name><value> PORT <!-- fixed --></value><final>true</final></property>
          <property name="fs.default.name" value="hdfs://${host.${user.name}}:${port}"/>
        </configuration>"#;
    sandbox.write("site/core-site.xml", core.replace("PORT", dead.split_once(':').unwrap().1));
    sandbox.write(
        "site/more.xml",
        site_file(&[("host.ada", "127.0.${env.THIRD}.${env.UNSET:-1}"), ("loop", "${loop}")]),
    );
    let yarn = [
        ("port", "ignored"),
        ("yarn.resourcemanager.hostname", "${host.ada}"),
        ("yarn.resourcemanager.webapp.address", "0.0.0.0:${port}"),
    ];
    sandbox.write("site/yarn-site.xml", site_file(&yarn));
    let ran =
        sandbox.command(&["doctor"]).envs([("HADOOP_USER_NAME", "ada"), ("THIRD", "0")]).output();
    assert_doctor(
        ran.unwrap().into(),
        1,
        &[&format!("hdfs://{dead}/"), &format!("http://{dead} ")],
    );
}

#[test]
fn a_mistake_in_a_profile_is_placed() {
    let sandbox = Sandbox::new();
    let cases = [
        ("yarn:\n  queu: a", &["p.yaml:2:3", "did you mean `queue`?"][..]),
        ("yarn:\n  ports: 50-40", &["p.yaml:2:10", "range of ports"]),
        ("yarn:\n  start_timeout: soon", &["p.yaml:2:18", "90s"]),
        ("yarn:\n  staging: /tmp", &["p.yaml:2:12", "HDFS folder"]),
        ("hadoop:\n  resource_manager: master:8088", &["p.yaml:2:21", "http://HOST:PORT"]),
        ("master: spark", &["p.yaml:1:9", "yarn"]),
    ];
    for (profile, words) in cases {
        sandbox
            .write("p.yaml", profile)
            .run(&["sql", "SELECT 1", "--profile", "p.yaml"])
            .fails(2, words);
    }
    sandbox.run(&["sql", "SELECT 1", "--profile", "missing.yaml"]).fails(2, &["missing.yaml"]);
}

#[test]
fn the_flag_comes_before_the_variable_and_that_before_the_users_profile() {
    let sandbox = Sandbox::new();
    let zone = |name: &str| format!("conf: {{ spark.sql.session.timeZone: {name} }}");
    sandbox
        .write("config/lacrime/profile.yaml", zone("Europe/Athens"))
        .write("variable.yaml", zone("Asia/Tokyo"));
    sandbox.write("flag.yaml", zone("UTC"));
    let hour = |flags: &[&str], variable: &str| {
        let mut command = sandbox.command(
            &[&["sql", "SELECT hour(timestamp_seconds(0))", "--format", "json"], flags].concat(),
        );
        Ran::from(command.env("LACRIME_PROFILE", variable).output().unwrap())
            .succeeds()
            .json_lines()[0]["rows"][0][0]
            .take()
    };
    assert_eq!(
        [
            hour(&[], ""),
            hour(&[], "variable.yaml"),
            hour(&["--profile", "flag.yaml"], "variable.yaml")
        ],
        [2, 9, 0]
    );
}

#[test]
fn the_example_profiles_load_also_with_every_line_in_use_or_none() {
    let sandbox = Sandbox::new();
    let full = std::fs::read_to_string(project("conf/profile.yaml")).unwrap();
    let uncommented =
        regex::Regex::new(r"(?m)^( *)#([a-z_]+:|  spark)").unwrap().replace_all(&full, "$1$2");
    let remote = std::fs::read_to_string(project("conf/remote.yaml")).unwrap();
    for profile in [&full, &*uncommented, &remote, "# nothing\n", "hadoop:\nyarn:\n"] {
        sandbox.write("p.yaml", profile);
        assert_eq!(
            sandbox.rows("SELECT 1", &["--profile", "p.yaml", "--master", "local"]),
            json!([[1]])
        );
    }
}
