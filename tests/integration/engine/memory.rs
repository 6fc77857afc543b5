//! What happens when a task's share of memory is not enough.

use serde_json::json;

use super::{take_events, take_final_plan};
use crate::support::{Ran, Sandbox};

const ROWS: u64 = 400_000;
const SMALL: [&str; 3] = ["--table=t=t.csv", "--executor-memory=64m", "--executor-cores=2"];

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    let rows: String = (0..ROWS)
        .map(|id| format!("{id},text that takes some room {:024}\n", id * 7919 % ROWS))
        .collect();
    sandbox.write("t.csv", format!("id,text\n{rows}"));
    sandbox
}

#[test]
fn sorts_and_groups_spill() {
    let sandbox = sandbox();
    for query in [
        "SELECT count(*), max(place) FROM (SELECT row_number() OVER (ORDER BY text) AS place FROM t)",
        "SELECT count(*), sum(n) FROM (SELECT text, count(*) AS n FROM t GROUP BY text)",
    ] {
        // With more partitions, each would fit in memory.
        let flags = [&SMALL[..], &["--conf=spark.sql.shuffle.partitions=2"]].concat();
        assert_eq!(sandbox.rows(query, &flags), json!([[ROWS, ROWS]]));
        let ends = take_events(&sandbox)("TaskEnd");
        assert!(
            ends.iter().any(|end| end["Task Metrics"]["Disk Bytes Spilled"].as_u64() > Some(0)),
            "{query}"
        );
    }
}

#[test]
fn both_sorts_of_a_merge_join_spill() {
    let query = "SELECT /*+ MERGE(a) */ count(*), sum(b.id) FROM range(1000000) a \
                 JOIN range(1000000) b ON a.id * 7919 % 1000000 = b.id * 31 % 1000000";
    let sandbox = Sandbox::new();
    let flags = [&SMALL[1..], &["--conf=spark.sql.shuffle.partitions=2"]].concat();
    assert_eq!(sandbox.rows(query, &flags), json!([[1_000_000, 499_999_500_000_u64]]));
    let ends = take_events(&sandbox)("TaskEnd");
    assert!(ends.iter().any(|end| end["Task Metrics"]["Disk Bytes Spilled"].as_u64() > Some(0)));
}

#[test]
fn a_forced_broadcast_that_cannot_fit_names_the_operator_and_the_setting() {
    let query = "SELECT count(*) FROM t a JOIN t b USING (text)";
    let ran = sandbox().run(&[&["sql", query, "--hint=broadcast"], &SMALL[..]].concat());
    ran.fails(1, &["BroadcastHashJoin needs more than", "--executor-memory"]);
}

#[test]
fn a_broadcast_chosen_on_a_wrong_guess_becomes_a_shuffle() {
    let (sandbox, threshold) = (sandbox(), "--conf=spark.sql.autoBroadcastJoinThreshold=1g");
    let query = "SELECT count(*) FROM t a JOIN t b ON a.text = b.text AND a.id >= b.id";
    assert_eq!(sandbox.rows(query, &[&SMALL[..], &[threshold]].concat()), json!([[ROWS]]));
    let plan = take_final_plan(&sandbox);
    assert!(plan.contains("ShuffledHashJoin") && !plan.contains("BroadcastHashJoin"), "{plan}");
}

#[test]
fn a_sort_of_more_splits_than_open_files_finishes() {
    let sandbox = sandbox();
    let query = "SELECT id FROM t ORDER BY text DESC";
    let flags = ["--conf=spark.sql.files.maxPartitionBytes=64k", "--format=csv"];
    let lacrime = sandbox.command(&[&["sql", query], &SMALL[..], &flags[..]].concat());
    let mut limited = std::process::Command::new("bash");
    limited.args(["-c", "ulimit -n 128 && exec \"$@\"", "bash"]);
    limited.arg(lacrime.get_program()).args(lacrime.get_args()).current_dir(sandbox.root());
    limited.envs(lacrime.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let printed = Ran::from(limited.output().unwrap()).succeeds().stdout;
    let keys = printed.lines().skip(1).map(|id| id.parse::<u64>().unwrap() * 7919 % ROWS);
    assert!(keys.eq((0..ROWS).rev()));
}

#[test]
fn a_join_that_falls_back_leaves_broadcasts_on_for_later_steps() {
    let job = "
datasets: { t: { path: t.csv }, few: { path: few.csv } }
results:
  - { name: large, sql: SELECT count(*) FROM t a JOIN t b USING (text) }
  - { name: small, sql: SELECT count(*) FROM few a JOIN few b USING (id) }
";
    let sandbox = sandbox();
    let flags = ["submit", "job.yaml", "--conf=spark.sql.autoBroadcastJoinThreshold=1g"];
    sandbox.write("few.csv", "id\n1\n2\n");
    let ran = sandbox.write("job.yaml", job).run(&[&flags, &SMALL[1..]].concat());
    ran.succeeds();
    let events = take_events(&sandbox);
    let changed = events("SQLAdaptiveExecutionUpdate")[0].to_string();
    assert!(changed.contains("ShuffledHashJoin"), "{changed}");
    let last = events("SQLExecutionStart").pop().unwrap().to_string();
    assert!(last.contains("small") && last.contains("BroadcastHashJoin"), "{last}");
}

#[test]
fn long_arrays_are_made_a_few_rows_at_a_time() {
    // Together, the arrays have more elements than one batch may hold.
    let query = "SELECT explode(sequence(id, id + 7000)) FROM range(0, 8000, 1, 1) LIMIT 2";
    assert_eq!(Sandbox::new().rows(query, &SMALL[1..]), json!([[0], [1]]));
}
