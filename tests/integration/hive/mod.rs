//! Tables in a real Hive metastore. `judge.py` compares them with real Spark's.

mod old_server;
mod server;

use serde_json::json;

pub use self::server::Metastore;
use self::server::free_port;
use crate::programs;
use crate::support::{Ran, Sandbox, project, python, required};

fn hive_site(properties: &[(&str, &str)]) -> String {
    let property = |(key, value): &(_, _)| {
        format!("<property><name>{key}</name><value>{value}</value></property>")
    };
    format!("<configuration>{}</configuration>", String::from_iter(properties.iter().map(property)))
}

/// The checks share one test, so that they need only one start of the metastore.
#[test]
fn tables_are_shared_with_spark_and_reached_from_scripts_programs_and_yarn() {
    let metastore =
        Metastore::start(&[("HADOOP_CONF_DIR".into(), required("HADOOP_CONF_DIR"))].into());
    is_found_by_each_setting(&metastore);
    serves_a_program(&metastore);
    serves_yarn(&metastore);
    agrees_with_spark(&metastore);
}

fn agrees_with_spark(metastore: &Metastore) {
    let sandbox = Sandbox::new();
    let lacrime = sandbox.command(&[]);
    let mut judge = python();
    judge.arg(project("tests/integration/hive/judge.py")).current_dir(sandbox.root());
    judge.arg(lacrime.get_program()).arg(&metastore.uri);
    judge.envs(lacrime.get_envs().filter_map(|(key, value)| Some((key, value?))));
    let ran = Ran::from(judge.output().unwrap());
    assert_eq!(ran.status, Some(0), "{}{}", ran.stdout, ran.stderr);
}

fn is_found_by_each_setting(metastore: &Metastore) {
    let sandbox = Sandbox::new();
    let make = "CREATE DATABASE found; CREATE TABLE found.t AS SELECT 7 AS n";
    sandbox.run(&["sql", make, &metastore.flag()]).succeeds();
    let query = "SELECT n FROM found.t";
    let second = format!("thrift://127.0.0.1:{},{}", free_port(), metastore.uri);
    let prefixed = format!("--conf=spark.hadoop.hive.metastore.uris={second}");
    assert_eq!(sandbox.rows(query, &[&prefixed]), json!([[7]]));

    sandbox.write("conf/hive-site.xml", hive_site(&[("hive.metastore.uris", &metastore.uri)]));
    sandbox.write("conf/core-site.xml", "<configuration/>");
    for variable in ["HIVE_CONF_DIR", "SPARK_CONF_DIR", "HADOOP_CONF_DIR"] {
        let run = |flag: &str| {
            let mut command = sandbox.command(&["sql", query, flag]);
            Ran::from(command.env(variable, sandbox.path("conf")).output().unwrap())
        };
        assert_eq!(run("--format=csv").succeeds().stdout, "n\n7\n");
        run("--conf=spark.sql.catalogImplementation=in-memory").fails(2, &["unknown table"]);
    }
    sandbox.run(&["sql", "TABLE found.tt", &metastore.flag()]).fails(2, &["`found.t`"]);
}

fn serves_a_program(metastore: &Metastore) {
    let program = "
from pyspark.sql import SparkSession

spark = SparkSession.builder.config('hive.metastore.uris', 'URI').enableHiveSupport().getOrCreate()
spark.sql('CREATE DATABASE program')
spark.catalog.setCurrentDatabase('program')
rows = spark.createDataFrame([(1, 'a'), (2, 'b')], 'n int, Key string')
rows.write.partitionBy('key').saveAsTable('t')
kept, cached = spark.table('t'), spark.table('t').where('key = \"b\"').cache()
print(cached.count(), kept.where(kept.Key == 'a').count())
rows.write.partitionBy('Key').mode('append').saveAsTable('t')
rows.limit(1).write.insertInto('program.t')
print(cached.count(), kept.count())
rows.where('n = 2').write.partitionBy('n').mode('overwrite').saveAsTable('t')
print(spark.sql('SHOW PARTITIONS t').collect(), spark.table('t').collect())
print([(t.name, t.tableType) for t in spark.catalog.listTables()], spark.catalog.tableExists('u'))
print([(c.name, c.isPartition) for c in spark.catalog.listColumns('t')])
print(spark.catalog.getDatabase('program').locationUri.endswith('/warehouse/program.db'))
";
    let ran = programs::submit(&Sandbox::new(), &[], &program.replace("URI", &metastore.uri));
    let expected = "1 1\n2 5\n[Row(partition='n=2')] [Row(Key='b', n=2)]\n[('t', 'MANAGED')] False\n\
                    [('Key', False), ('n', True)]\nTrue\n";
    assert_eq!(ran.succeeds().stdout, expected);
}

/// The table in HDFS is read in place, and the local one is copied there first.
fn serves_yarn(metastore: &Metastore) {
    let (sandbox, flag) = (Sandbox::on_cluster(), metastore.flag());
    let on_yarn = [flag.as_str(), "--master=yarn", "--num-executors=1"];
    let make = format!(
        "CREATE DATABASE remote LOCATION '{}';
         CREATE TABLE remote.t PARTITIONED BY (p) AS SELECT id, id % 3 AS p FROM range(9);
         INSERT INTO found.t VALUES (1);
         SELECT 5 AS five",
        sandbox.hdfs("remote")
    );
    sandbox.run(&[&["sql", &make, "--output=out"], &on_yarn[..]].concat()).succeeds();
    assert_eq!(sandbox.rows("TABLE o", &["--table=o=out/result"]), json!([[5]]));
    let query = "SELECT sum(id * n) FROM remote.t, found.t WHERE p = 1";
    assert_eq!(sandbox.rows(query, &on_yarn), json!([[96]]));
}

#[test]
fn a_metastore_that_is_down_stops_only_what_needs_it() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "n\n7\n");
    let uri = format!("thrift://127.0.0.1:{}", free_port());
    let flag = format!("--conf=hive.metastore.uris={uri}");
    let script = "CREATE TEMP VIEW v AS TABLE t; SELECT max(n) FROM v, csv.`t.csv`";
    for query in ["TABLE t", script] {
        assert_eq!(sandbox.rows(query, &[&flag, "--table=t=t.csv"]), json!([[7]]));
    }
    sandbox.run(&["sql", "TABLE db.t", &flag]).fails(1, &[&uri, "refused", "in-memory"]);
}

#[test]
fn settings_that_cannot_be_followed_are_refused() {
    let uris = ("hive.metastore.uris", "thrift://127.0.0.1:1");
    let cases = [
        (hive_site(&[(uris.0, "localhost:9083")]), "thrift://HOST:PORT"),
        (hive_site(&[uris, ("hive.metastore.use.SSL", "true")]), "hive.metastore.use.SSL=true"),
        (hive_site(&[uris, ("hive.metastore.sasl.enabled", "true")]), "kerberos.principal"),
        ("<configuration>".to_owned(), "hive-site.xml"),
    ];
    for (site, words) in cases {
        let sandbox = Sandbox::new();
        sandbox.write("hive-site.xml", site);
        let mut command = sandbox.command(&["sql", "SHOW TABLES"]);
        Ran::from(command.env("HIVE_CONF_DIR", sandbox.root()).output().unwrap())
            .fails(2, &[words]);
    }
    let hive = "--conf=spark.sql.catalogImplementation=hive";
    Sandbox::new().run(&["sql", "SHOW TABLES", hive]).succeeds().says(&["hive.metastore.uris"]);
}
