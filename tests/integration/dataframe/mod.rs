//! The dataframe form gives the rows of the SQL that says the same, and its mistakes are located.

use serde_json::{Value, json};

use crate::spark_sql::{TINY_SPLITS, datasets};
use crate::support::{Sandbox, project};

/// `pairs.yaml`, reading the generated tables.
fn pairs() -> Sandbox {
    let job = std::fs::read_to_string(project("tests/integration/dataframe/pairs.yaml")).unwrap();
    let sandbox = Sandbox::new();
    sandbox.write("job.yaml", format!("datasets: {}\n{job}", datasets()));
    sandbox
}

/// A job whose one result has these steps, the first of them on line 5.
fn job(steps: &[&str]) -> Sandbox {
    let steps: String = steps.iter().map(|step| format!("      - {step}\n")).collect();
    let sandbox = Sandbox::new();
    sandbox.write(
        "job.yaml",
        format!("datasets: {}\nresults:\n  - name: r\n    dataframe:\n{steps}", datasets()),
    );
    sandbox
}

#[test]
fn steps_give_the_rows_of_their_sql() {
    let sandbox = pairs();
    let expected = sandbox.results(&["submit", "job.yaml", "--api", "sql"]);
    assert!(expected.iter().all(|result| result["rows"] != json!([])));
    for flags in [&[][..], &TINY_SPLITS] {
        let results =
            sandbox.results(&[&["submit", "job.yaml", "--api", "dataframe"], flags].concat());
        assert_eq!(results.len(), expected.len());
        results
            .iter()
            .zip(&expected)
            .for_each(|(result, expected): (&Value, _)| assert_eq!(result, expected));
    }
}

#[test]
fn a_hint_picks_the_join() {
    for (hint, join) in [
        ("broadcast", "BroadcastHashJoin"),
        ("merge", "SortMergeJoin"),
        ("shuffle_hash", "ShuffledHashJoin"),
        ("shuffle_replicate_nl", "CartesianProduct"),
    ] {
        let sandbox =
            job(&["from: people", &format!("{{ join: depts, using: [dept], hint: {hint} }}")]);
        let plan = sandbox.run(&["explain", "job.yaml"]).succeeds().stdout;
        assert!(plan.contains(join), "{hint}:\n{plan}");
    }
}

#[test]
fn a_mistake_names_its_step_and_line() {
    let mistakes = [
        ("filter: salry > 1", "(filter): unknown column `salry`; did you mean `salary`?"),
        ("filter: id >", "(filter): expected an expression"),
        ("filter: count(*) > 1", "a filter cannot hold an aggregate"),
        ("filter: id IN (SELECT 1)", "make a view and join it"),
        ("select: [id, round(salary, 1)]", "an expression with a comma needs quotes"),
        ("with: { n: count(*) }", "move it to `agg`"),
        ("with: { n: uper(name) }", "did you mean `upper`?"),
        ("join: depts", "needs `on` or `using`"),
        ("{ join: dept, using: [dept] }", "unknown table `dept`; did you mean `depts`?"),
        ("{ join: depts, using: [id] }", "the right side of the join has no column `id`"),
        ("{ join: depts, on: dept = 1 }", "write people.dept or depts.dept"),
        ("{ join: depts, using: [dept], on: 'true' }", "not both"),
        ("{ join: depts, using: [dept], how: lft }", "did you mean `left`?"),
        ("{ join: depts, using: [dept], hint: brodcast }", "did you mean `broadcast`?"),
        ("explode: { n: id }", "an array or a map"),
        ("{ group_by: [dept], agg: { n: name } }", "`name` is neither grouped nor aggregated"),
        ("union: depts", "this side has 3 columns, but the other has 7"),
        ("distinct: false", "write `distinct: true`"),
        ("limit: -1", "must be from 0"),
        ("from: depts", "only the first step is `from`"),
        ("{ filter: id > 1, limit: 1 }", "`limit` does not go with `filter`"),
        ("how: left", "belongs to the step before"),
    ];
    for (step, message) in mistakes {
        job(&["from: people", step])
            .run(&["submit", "job.yaml"])
            .fails(2, &["step 2 (", "job.yaml:6:", message]);
    }
    job(&["filter: id > 1"])
        .run(&["submit", "job.yaml"])
        .fails(2, &["job.yaml:5:", "must be `from: TABLE`"]);
    job(&["from: people", "selct: [id]"])
        .run(&["submit", "job.yaml"])
        .fails(2, &["job.yaml:6:", "`select`"]);
}
