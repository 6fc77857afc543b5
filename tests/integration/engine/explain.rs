use super::with_orders_and_shops;
use crate::support::Sandbox;

const QUERY: &str =
    "SELECT name, count(*) FROM orders JOIN shops USING (shop) WHERE name <> '<b>' GROUP BY name";

#[test]
fn prints_the_logical_plan_and_the_stages_and_runs_nothing() {
    let sandbox = Sandbox::new();
    let plan = sandbox
        .run(&[&["explain", QUERY, "--hint=merge"], &with_orders_and_shops(&sandbox)[..]].concat())
        .succeeds()
        .stdout;
    for part in [
        "== Logical plan ==",
        "Inner Join",
        "== Physical plan ==",
        "Stage 0 (",
        "SortMergeJoin",
        "Read stage 0",
        "Scan csv orders.csv",
    ] {
        assert!(plan.contains(part), "no {part:?} in:\n{plan}");
    }
    assert!(!sandbox.path("history").exists());
}

#[test]
fn draws_a_graph_in_which_text_stays_text() {
    let sandbox = Sandbox::new();
    let tables = with_orders_and_shops(&sandbox);
    sandbox.run(&[&["explain", QUERY, "--graph=plan.svg"], &tables[..]].concat()).succeeds();
    let svg = std::fs::read_to_string(sandbox.path("plan.svg")).unwrap();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let text: String = document
        .descendants()
        .filter(|node| node.is_text())
        .filter_map(|node| node.text())
        .collect();
    assert!(text.contains("BroadcastHashJoin") && text.contains("<b>"), "{text}");

    sandbox
        .run(&[&["explain", QUERY, "--graph=orders.csv"], &tables[..]].concat())
        .fails(2, &[".svg"]);
}
