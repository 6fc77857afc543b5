//! A Hive metastore that asks for Kerberos, with the cluster's level of protection.

use serde_json::json;

use super::SecureCluster;
use crate::hive::Metastore;

/// With `on_yarn`, the table is also read by executors, which have no ticket.
pub fn serves_only_those_with_a_ticket(cluster: &SecureCluster, on_yarn: bool) {
    let metastore = Metastore::start(&cluster.variables);
    let site = ("HIVE_CONF_DIR", &*metastore.conf_dir);
    // The list of these partitions is larger than the buffer that the server announces.
    let make = "CREATE TABLE t PARTITIONED BY (p) AS SELECT id, repeat('x', 200) || id AS p FROM range(70)";
    cluster.run_with(&[site], &["sql", make]).succeeds();

    let count = ["sql", "SELECT count(*) FROM t", "--format=json", "--num-executors=1"];
    let no_ticket = [site, ("KRB5CCNAME", "FILE:none")];
    let master = if on_yarn { "--master=yarn" } else { "--master=local" };
    let as_bob = ["--principal", "bob", "--keytab", &cluster.keytab("bob"), master];
    let ran = cluster.run_with(&no_ticket, &[&count[..], &as_bob].concat());
    assert_eq!(ran.succeeds().json_lines()[0]["rows"], json!([[70]]));

    cluster.run_with(&no_ticket, &count).fails(1, &[&metastore.uri, "kinit"]);
    let without_site = cluster.as_alice(&[&count[..], &[metastore.flag().as_str()]].concat());
    without_site.fails(1, &["hive.metastore.sasl.enabled should be true"]);
}
