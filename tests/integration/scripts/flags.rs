//! The flags and settings that people bring from `spark-submit`.

use serde_json::{Value, json};

use super::running::events;
use crate::support::Sandbox;

/// A lone query runs as a job, and several statements in a session.
const BOTH_WAYS: [&str; 2] = ["", "CREATE TEMP VIEW v AS SELECT 1 AS n; "];

fn cores(sandbox: &Sandbox) -> Value {
    let executors = events(sandbox, "SparkListenerExecutorAdded");
    executors.iter().map(|added| added["Executor Info"]["Total Cores"].clone()).collect()
}

#[test]
fn a_local_master_gives_the_cores_and_a_flag_the_name() {
    let all = std::thread::available_parallelism().unwrap().get();
    for before in BOTH_WAYS {
        for (master, expected) in [("local[3]", 3), ("local[*]", all)] {
            let sandbox = Sandbox::new();
            sandbox.write("config/lacrime/profile.yaml", "resources: { executors: 2, cores: 5 }");
            let flags = ["--master", master, "--deploy-mode", "client", "--name", "my run"];
            assert_eq!(sandbox.rows(&format!("{before}SELECT 1"), &flags), json!([[1]]));
            assert_eq!(cores(&sandbox), json!([expected]));
            assert_eq!(events(&sandbox, "SparkListenerApplicationStart")[0]["App Name"], "my run");
        }
    }
    for (flag, words) in [
        ("--master=local[0]", "from 1 to 256"),
        ("--master=spark://host:7077", "local[N]"),
        ("--deploy-mode=cluster", "add --master yarn"),
    ] {
        Sandbox::new().run(&["sql", "SELECT 1", flag]).fails(2, &[words]);
    }
}

#[test]
fn a_properties_file_is_overridden_by_flags() {
    let properties = "# Defaults\nspark.master   local[3]\nspark.sql.session.timeZone=Asia/Tokyo\n";
    for before in BOTH_WAYS {
        let (sandbox, query) =
            (Sandbox::new(), format!("{before}SELECT hour(timestamp_seconds(0))"));
        let file = ["--properties-file", "spark.conf"];
        assert_eq!(sandbox.write("spark.conf", properties).rows(&query, &file), json!([[9]]));
        assert_eq!(cores(&sandbox), json!([3]));
        let flags = [&["--conf", "spark.sql.session.timeZone=+02:00"], &file[..]].concat();
        assert_eq!(sandbox.rows(&query, &flags), json!([[2]]));
        sandbox.write("spark.conf", "\nspark.sql.caseSensitive true");
        sandbox
            .run(&[&["sql", &query], &file[..]].concat())
            .fails(2, &["only `false`", "spark.conf:2:1"]);
    }
}

#[test]
fn a_setting_that_only_tunes_spark_gives_one_warning() {
    let keys = ["spark.driver.memory", "spark.sql.adaptive.enabled", "spark.default.parallelism"];
    let flags = keys.map(|key| format!("--conf={key}=1"));
    for before in ["", "SET spark.default.parallelism=2; "] {
        let query = format!("{before}SELECT 1");
        let ran = Sandbox::new().run(&["sql", &query, &flags[0], &flags[1], &flags[2]]);
        assert_eq!(ran.succeeds().says(&keys).stderr.matches("warning:").count(), 1);
    }
}

#[test]
fn a_setting_that_changes_answers_is_honoured_or_refused() {
    let sandbox = Sandbox::new();
    for before in BOTH_WAYS {
        let query = format!("{before}SELECT to_date('01/02/2020 noon', 'MM/dd/yyyy')");
        let legacy = ["--conf", "spark.sql.legacy.timeParserPolicy=legacy"];
        assert_eq!(sandbox.rows(&query, &legacy), json!([["2020-01-02"]]));
        assert_eq!(
            sandbox.rows(&query, &["--conf", "spark.sql.caseSensitive=false"]),
            json!([[null]])
        );
        for (setting, words) in [
            ("spark.sql.legacy.timeParserPolicy=OLD", "use CORRECTED or LEGACY"),
            ("spark.sql.mapKeyDedupPolicy=LAST_WIN", "only `EXCEPTION`"),
            ("spark.sql.legacy.statisticalAggregate=true", "might change Spark's answer"),
            ("spark.executor.instance=2", "did you mean `spark.executor.instances`?"),
            ("spark.hadoop.fs.viewfs.mounttable.path=x", "in the profile"),
        ] {
            sandbox.run(&["sql", &query, "--conf", setting]).fails(2, &[words]);
        }
    }
}

#[test]
fn reset_goes_back_to_the_flags() {
    let zone = "spark.sql.session.timeZone";
    let hour = "SELECT hour(timestamp_seconds(0))";
    let script =
        format!("SET {zone}=+01:00; {hour}; RESET {zone}; {hour}; SET {zone}=UTC; RESET; {hour}");
    let results = Sandbox::new().results(&["sql", &script, "--conf", &format!("{zone}=+05:00")]);
    assert_eq!([1, 2, 4].map(|at| results[at]["rows"][0][0].clone()), [1, 5, 5]);
}
