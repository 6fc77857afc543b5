//! A cluster with Kerberos and HTTPS, at each level of `hadoop.rpc.protection`.
//!
//! Each level starts a cluster of its own, so these run only with `--ignored`, as
//! `scripts/test --full` does. To save starts, the other checks are shared out among the three.

mod cluster;
mod failures;
mod metastore;
mod privacy;

use serde_json::json;

pub use self::cluster::SecureCluster;
use super::harness::{ON_YARN, application_id};
use super::settings::assert_doctor;
use crate::support::{Ran, Sandbox, project};

/// Runs `lacrime ARGS` as one user.
type User<'a> = &'a dyn Fn(&[&str]) -> Ran;

/// Reads and writes HDFS in the driver, in a DataFrame's tasks and in an RDD's.
const PROGRAM: &str = "
import sys
from pyspark.sql import SparkSession

spark = SparkSession.builder.config('spark.executor.instances', '1').getOrCreate()
stations = spark.read.csv('la/LA_Police_Stations.csv', header=True)
stations.select('DIVISION').write.parquet(sys.argv[1])
lines = spark.sparkContext.textFile('la/LA_Police_Stations.csv')
print('counts', spark.read.parquet(sys.argv[1]).count(), lines.map(len).count())
";

/// Gives the application's id.
fn runs_q4_as_embedded(user: User, name: &str) -> String {
    let ticket = format!("ticket of {name}@DEV.TEST");
    assert_doctor(user(&["doctor"]), 0, &[&ticket, "ok DataNode", "ok token"]);
    let (job, sample) = (project("jobs/q4.yaml"), project("jobs/sample"));
    let data = format!("hdfs:///user/{name}/la");
    user(&["ingest", &sample, &data]).succeeds();
    let submit = ["submit", &job, "--format", "json", "--data"];
    let on_yarn = user(&[&submit[..], &[&data], &ON_YARN].concat()).succeeds();
    let embedded = Sandbox::new().run(&[&submit[..], &[&sample]].concat()).succeeds();
    assert_eq!(on_yarn.json_lines(), embedded.json_lines());
    application_id(&on_yarn.says(&[&format!("as {name}")]).stderr)
}

/// The commands that `runs_q4_as_embedded` does not use. `id` is that run's.
fn every_other_command_works(cluster: &SecureCluster, id: &str) {
    let prints = |args: &[&str], words: &str| {
        let printed = cluster.as_bob(args).succeeds().stdout;
        assert!(printed.contains(words), "no {words:?} from {args:?}:\n{printed}");
    };
    prints(&["list"], id);
    prints(&["status", id], "SUCCEEDED");
    prints(&["logs", id], "as bob");
    prints(&["history", id, "--dir", "hdfs:///user/bob/.lacrime/history"], "succeeded");
    prints(&["explain", &project("jobs/q2.yaml"), "--data", "hdfs:///user/bob/la"], "Scan");

    cluster.sandbox.write("t.csv", "n\n7\n");
    for command in ["mkdir in", "put t.csv in", "mv in/t.csv in/u.csv", "get in/u.csv"] {
        cluster.as_bob(&Vec::from_iter(["fs"].into_iter().chain(command.split(' ')))).succeeds();
    }
    prints(&["fs", "cat", "in/u.csv"], "n\n7\n");
    prints(&["fs", "du", "in"], "u.csv");
    cluster.sandbox.write(
        "job.yaml",
        "datasets: { t: { path: u.csv } }\nresults: [{ name: r, sql: TABLE t }]",
    );
    prints(
        &["bench", "job.yaml", "--data=hdfs:///user/bob/in", "--vary=cores=1,2", "--repeat=1"],
        "ok",
    );

    let script = "CREATE TABLE t USING parquet AS SELECT * FROM csv.`in`; SELECT count(*) FROM t";
    let session = ["sql", script, "--format=json", "--num-executors=1"];
    let ran = cluster.as_bob(&[&session[..], &ON_YARN].concat());
    assert_eq!(ran.succeeds().json_lines()[0]["rows"], json!([[2]]));
    cluster.as_bob(&["fs", "rm", "-r", "in"]).succeeds();
}

#[test]
#[ignore = "starts a cluster with Kerberos; scripts/test --full runs it"]
fn with_authentication_failed_logins_are_explained_and_a_run_is_private() {
    // The ResourceManager then does not tell its principal, so a wrong one here is not corrected.
    let hides_settings = "hadoop.security.instrumentation.requires.admin=true";
    let cluster = SecureCluster::start("authentication", hides_settings);
    runs_q4_as_embedded(&|args| cluster.as_alice(args), "alice");
    failures::each_is_explained(&cluster);
    privacy::a_run_is_hidden_from_others_and_shows_no_secret(&cluster);
    metastore::serves_only_those_with_a_ticket(&cluster, false);
}

#[test]
#[ignore = "starts a cluster with Kerberos; scripts/test --full runs it"]
fn with_integrity_every_command_works_from_a_keytab() {
    let cluster = SecureCluster::start("integrity", "");
    let id = runs_q4_as_embedded(&|args| cluster.as_bob(args), "bob");
    every_other_command_works(&cluster, &id);
    metastore::serves_only_those_with_a_ticket(&cluster, true);
}

#[test]
#[ignore = "starts a cluster with Kerberos; scripts/test --full runs it"]
fn with_privacy_and_encrypted_blocks_a_program_keeps_its_files_to_itself() {
    // With this umask the nodes need alice's token even to fetch the binary.
    let properties = "dfs.encrypt.data.transfer=true fs.permissions.umask-mode=077";
    let cluster = SecureCluster::start("privacy", properties);
    runs_q4_as_embedded(&|args| cluster.as_alice(args), "alice");

    cluster.sandbox.write("program/main.py", PROGRAM);
    let submit = |mode: &str| {
        let program = ["submit", "--master=yarn", "--deploy-mode", mode, "program/main.py", mode];
        cluster.as_alice(&program).succeeds()
    };
    assert_eq!(submit("client").stdout, "counts 21 22\n");
    let id = application_id(&submit("cluster").stderr);
    let logs = cluster.as_alice(&["logs", &id]).succeeds().stdout;
    assert!(logs.contains("counts 21 22\n"), "{logs}");

    for folder in ["la/crime", "client", "cluster"] {
        let table = format!("t=hdfs:///user/alice/{folder}");
        let read = ["sql", "SELECT count(*) FROM t", "--table", &table];
        cluster.as_alice(&read).succeeds();
        cluster.as_bob(&read).fails(1, &["permission denied for the user `bob`"]);
    }
    metastore::serves_only_those_with_a_ticket(&cluster, false);
}
