//! The same answer however the work is split, and with whichever join strategy.

mod adaptive;
mod aggregates;
mod depth;
mod differential;
mod explain;
mod hints;
mod joins;
mod key_filters;
mod memory;
mod simulation;
mod sorts;
mod views;
mod windows;

use serde_json::Value;

use crate::support::Sandbox;

const TINY_SPLITS: &str = "--conf=spark.sql.files.maxPartitionBytes=512";

/// Writes `orders` (600 rows) and `shops` (8 rows), and gives the flags that declare them.
fn with_orders_and_shops(sandbox: &Sandbox) -> [&'static str; 3] {
    let orders: String = (0..600).map(|id| format!("{id},{}\n", id % 10)).collect();
    let shops: String = (3..11).map(|shop| format!("{shop},shop {shop}\n")).collect();
    sandbox.write("orders.csv", format!("id,shop\n{orders}"));
    sandbox.write("shops.csv", format!("shop,name\n{shops}"));
    ["--table=orders=orders.csv", "--table=shops=shops.csv", TINY_SPLITS]
}

/// The events of a kind in the sandbox's only event log, which is then removed.
pub fn take_events(sandbox: &Sandbox) -> impl Fn(&str) -> Vec<Value> + use<> {
    let logs: Vec<_> = std::fs::read_dir(sandbox.path("history")).unwrap().collect();
    let [Ok(log)] = &logs[..] else { panic!("expected one log: {logs:?}") };
    let text = std::fs::read_to_string(log.path()).unwrap();
    std::fs::remove_file(log.path()).unwrap();
    let events: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    move |kind| {
        events
            .iter()
            .filter(|event| event["Event"].as_str().unwrap().ends_with(kind))
            .cloned()
            .collect()
    }
}

/// The plan that the sandbox's only query ran with, by its event log, which is then removed.
fn take_final_plan(sandbox: &Sandbox) -> String {
    let events = take_events(sandbox);
    assert_eq!(events("SQLExecutionStart").len(), 1, "the query was run again");
    let plans = [events("SQLExecutionStart"), events("SQLAdaptiveExecutionUpdate")].concat();
    let plan = plans[plans.len() - 1]["physicalPlanDescription"].as_str().unwrap();
    for stage in events("StageCompleted").iter().map(|event| &event["Stage Info"]) {
        let (id, tasks) = (&stage["Stage ID"], &stage["Number of Tasks"]);
        let is_listed = plan.contains(&format!("Stage {id} ({tasks} task"));
        assert!(is_listed || stage["Failure Reason"].is_string(), "{stage} is not in {plan}");
    }
    plan.split_once("== Physical plan ==").unwrap().1.to_owned()
}
