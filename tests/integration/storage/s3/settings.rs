//! Keys that are given as Spark's settings: by `--conf`, in a job file, a script or a program.

use serde_json::json;

use super::{Client, SECRET, SERVER};
use crate::support::Sandbox;

/// It starts its executors first, and gets its key only then.
const PROGRAM: &str = "
import sys
from pyspark.sql import SparkSession

folder = sys.argv[1]
builder = SparkSession.builder.config('spark.executor.instances', '1')
spark = builder.config('spark.hadoop.fs.s3a.access.key', 'testkey').getOrCreate()
numbers = spark.range(4).cache()
numbers.count()
spark.sparkContext._jsc.hadoopConfiguration().set('fs.s3a.secret.key', 'testsecret')
numbers.write.csv(folder)
lines = spark.sparkContext.textFile(folder)
lines.map(lambda line: line + '0').saveAsTextFile(folder + '-tens')
print('total', sum(int(row.value) for row in spark.read.text(folder + '-tens').collect()))
";

impl Client {
    /// Its environment names the server, so that no mistake can reach another, but holds no key.
    fn with_no_key(sandbox: Sandbox) -> Client {
        let mut client = Client::new(sandbox);
        client.variables.truncate(1);
        client
    }

    #[track_caller]
    fn assert_history_has_no_key(&self) {
        let logs = std::fs::read_dir(self.sandbox.path("history")).unwrap();
        let logs: String =
            logs.map(|log| std::fs::read_to_string(log.unwrap().path()).unwrap()).collect();
        assert!(logs.contains("SparkListenerJobEnd"));
        assert!(!logs.contains(SECRET) && !logs.contains("testkey"));
    }

    fn submit_program(&self, flags: &[&str], folder: &str) -> crate::support::Ran {
        self.sandbox.write("program/main.py", PROGRAM);
        self.run(&[&["submit"], flags, &["program/main.py", &self.at(folder)]].concat()).succeeds()
    }
}

fn key() -> [String; 2] {
    [("access", "testkey"), ("secret", SECRET)]
        .map(|(part, value)| format!("spark.hadoop.fs.s3a.{part}.key={value}"))
}

#[test]
fn a_key_comes_from_conf_a_job_file_or_set_and_is_never_recorded() {
    let mut s3 = Client::new(Sandbox::new());
    s3.put("t.csv", "n\n7\n");
    // The settings win over this key, and its token does not go with theirs.
    s3.variables[2].1 = "stale".to_owned();
    s3.variables.push(("AWS_SESSION_TOKEN", "stale".to_owned()));
    let ([id, secret], file) = (key(), s3.at("t.csv"));

    let (table, tuning) = (format!("t={file}"), "--conf=spark.hadoop.fs.s3a.fast.upload=true");
    let query = ["sql", "TABLE t", "--table", &table, "--format=csv", tuning];
    let ran = s3.run(&[&query[..], &["--conf", &id, "--conf", &secret]].concat()).succeeds();
    assert_eq!(ran.says(&["spark.hadoop.fs.s3a.fast.upload is passed over"]).stdout, "n\n7\n");

    let conf = json!({
        "spark.hadoop.fs.s3a.bucket.tests.endpoint": SERVER.url,
        "spark.hadoop.fs.s3a.bucket.tests.access.key": "testkey",
        "spark.hadoop.fs.s3a.bucket.tests.secret.key": SECRET,
    });
    let results = json!([{ "name": "r", "sql": "TABLE t" }]);
    let job = json!({ "conf": conf, "datasets": { "t": { "path": file } }, "results": results });
    s3.sandbox.write("job.yaml", job.to_string());
    assert_eq!(s3.run(&["submit", "job.yaml", "--format=csv"]).succeeds().stdout, "n\n7\n");
    s3.sandbox.write("p.yaml", json!({ "conf": conf }).to_string());
    s3.run(&["ingest", &file, "copy.csv", "--profile=p.yaml"]).succeeds();

    let read = format!("SELECT count(*) AS lines FROM text.`{file}`");
    let script = format!("SET {id};\nSET {secret};\n{read};\nRESET;\nTABLE t");
    let ran = s3.run(&["sql", &script, "--table", &table, "--format=csv"]);
    assert!(ran.fails(1, &["denies access"]).stdout.contains("lines\n2\n"));
    s3.assert_history_has_no_key();
}

#[test]
fn a_program_sets_its_key_in_the_builder_or_in_hadoops_configuration() {
    let s3 = Client::with_no_key(Sandbox::new());
    assert_eq!(s3.submit_program(&[], "out").stdout, "total 60\n");
    s3.assert_history_has_no_key();
}

#[test]
fn on_yarn_a_key_that_a_program_sets_late_reaches_its_executors_and_no_log() {
    let s3 = Client::with_no_key(Sandbox::on_cluster());
    assert_eq!(s3.submit_program(&["--master=yarn"], "client").stdout, "total 60\n");
    s3.submit_program(&["--master=yarn", "--deploy-mode=cluster"], "cluster");
    let runs = std::fs::read_dir(s3.sandbox.path("history")).unwrap();
    let ids = runs.map(|log| log.unwrap().file_name().into_string().unwrap());
    let logs: String = ids.map(|id| s3.run(&["logs", &id]).succeeds().stdout).collect();
    assert!(logs.contains("total 60\n") && !logs.contains("testkey"), "{logs}");
    s3.assert_history_has_no_key();
}
