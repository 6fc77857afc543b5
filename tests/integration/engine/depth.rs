//! Plans nested more deeply than protobuf decodes by default.

use serde_json::json;

use super::with_orders_and_shops;
use crate::support::Sandbox;

#[test]
fn deeply_nested_calls_reach_the_executors() {
    let sandbox = Sandbox::new();
    let query =
        format!("SELECT {}name{} FROM shops LIMIT 1", "reverse(".repeat(61), ")".repeat(61));
    assert_eq!(sandbox.rows(&query, &with_orders_and_shops(&sandbox)), json!([["3 pohs"]]));
}

#[test]
fn a_long_chain_of_joins_reaches_the_executors() {
    let sandbox = Sandbox::new();
    let joins: String =
        (0..50).map(|n| format!(" JOIN shops s{n} ON o.shop = s{n}.shop")).collect();
    let query = format!("SELECT count(*) FROM orders o{joins}");
    assert_eq!(sandbox.rows(&query, &with_orders_and_shops(&sandbox)[..2]), json!([[420]]));
}

#[test]
fn a_query_may_start_with_a_comment() {
    assert_eq!(Sandbox::new().rows("-- one = 1\nSELECT 1", &[]), json!([[1]]));
}
