//! What a wrong, unsupported or oversized query is told. Which queries are refused is in `spark_sql`.

mod routines;

use serde_json::json;

use crate::support::{Ran, Sandbox};

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "id,name,Zip Code\n1,a,90001\n2,b,90002\n");
    sandbox
}

fn run(query: &str, flags: &[&str]) -> Ran {
    sandbox().run(&[&["sql", query, "--table", "towns=t.csv"], flags].concat())
}

/// In a job file, since an argument can hold only so much.
fn submit(query: &str) -> Ran {
    let job =
        json!({"datasets": {"towns": {"path": "t.csv"}}, "results": [{"name": "r", "sql": query}]});
    sandbox().write("job.yaml", job.to_string()).run(&["submit", "job.yaml", "--format", "json"])
}

#[test]
fn errors_point_into_the_query() {
    // `»` marks the place.
    let mistakes = [
        ("SELECT id, »nmae FROM towns", "unknown column `nmae`; did you mean `name`?"),
        ("SELECT »zip_code FROM towns", "did you mean `Zip Code`?"),
        ("SELECT »Zip Code FROM towns", "`Zip Code`? Write it with the backticks"),
        ("SELECT max(Zip »Code) FROM towns", "if `Zip Code` is one name"),
        ("SELECT id FROM towns WHERE Zip »Code = 1", "if `Zip Code` is one name"),
        ("SELECT t.»nam FROM towns t", "`t` has no column `nam`; did you mean `name`?"),
        ("SELECT »x.id FROM towns t", "no table here is called `x`"),
        ("SELECT * FROM »twons", "unknown table `twons`; did you mean `towns`?"),
        ("SELECT »lenght(name) FROM towns", "unknown function `lenght`; did you mean `length`?"),
        ("SELECT »parse_json(name) FROM towns", "Spark's `parse_json` is not supported; use"),
        ("SELECT CAST(id AS »strng) FROM towns", "did you mean `string`?"),
        ("SELECT »id FROM towns a, towns b", "`id` is ambiguous; write a.id or b.id"),
        (
            "SELECT id,\n  »name, count(*)\nFROM towns GROUP BY id",
            "`name` is neither grouped nor aggregated",
        ),
        ("SELECT 'é', »id + true FROM towns", "cannot apply `+` to int and boolean"),
        ("SELECT * FROM towns WHERE »id", "a condition must be boolean, but this is int"),
        ("SELECT id FROM towns ORDER BY »3", "positions go from 1 to 1"),
        ("SELECT id FROM towns WHERE id > »:least", "give --set least=VALUE"),
        ("WITH r AS (SELECT rand() AS x) SELECT * FROM r, »r again", "holds random values"),
        ("SELECT id, »FROM towns", "expected an expression, found `FROM`"),
        ("SELECT * FROM (SELECT * FROM (SELECT id, »FROM towns))", "expected an expression"),
        (
            "SELECT * FROM towns WHERE id IN (SELECT id FROM towns WHERE »)",
            "expected an expression",
        ),
        ("SELECT id FROM towns t »u", "unexpected `u`"),
        ("SELECT »'open FROM towns", "never closed"),
        ("SELECT id »# FROM towns", "needs backticks"),
        ("SELECT »id AS \"Town Id\" FROM towns", "write AS `Town Id`"),
        ("»INSERT INTO towns VALUES (1)", "`towns` is not a table"),
        ("SELECT * FROM towns TABLESAMPLE (1 »BYTES)", "PERCENT or ROWS"),
        ("TABLE towns |> »FILTER id > 1", "an operator such as SELECT"),
        ("WITH RECURSIVE »t AS (SELECT * FROM t) TABLE t", "UNION ALL"),
        ("SELECT »window(name, '1 month') FROM towns", "in weeks or smaller units"),
        ("SELECT id FROM towns WHERE id = »?", "a parameter is written :name"),
        ("SELECT explode(array(id)) AS e, count(*) FROM towns GROUP BY »e", "are grouped before"),
        ("SELECT count(*) FILTER (WHERE »max(id) > 1) FROM towns", "cannot hold an aggregate"),
        ("SELECT * FROM »towns TABLESAMPLE (110 PERCENT)", "from 0 to 100 percent"),
        ("SELECT »TOP 3 id FROM towns", "end the query with LIMIT"),
        ("SELECT id FROM towns WHERE »id > ALL (SELECT 1)", "no comparison with ALL or ANY"),
        ("SELECT id FROM towns WHERE id = »ANY (SELECT 1)", "no comparison with ALL or ANY"),
        ("SELECT »ST_X(id) FROM towns", "geometry"),
    ];
    for (marked, message) in mistakes {
        let before = marked.split('»').next().unwrap();
        let place = format!(
            ":{}:{}\n",
            before.split('\n').count(),
            before.split('\n').next_back().unwrap().chars().count() + 1
        );
        run(&marked.replace('»', ""), &[]).fails(2, &[message, &place]);
    }
}

#[test]
fn a_scalar_subquery_of_several_rows_fails_the_job() {
    let ran = run("SELECT (SELECT id FROM towns)", &[]).fails(1, &["more than one row"]);
    assert_eq!(ran.stdout, "");
}

#[test]
fn a_case_of_numbers_can_filter_an_outer_join_by_its_keys() {
    let query = "SELECT a.id FROM range(4) a LEFT JOIN range(2) b ON a.id = b.id \
                 WHERE CASE WHEN b.id IS NULL THEN a.id ELSE 0 END = 3";
    assert_eq!(run(query, &["--format", "csv"]).succeeds().stdout, "id\n3\n");
}

#[test]
fn a_parameter_is_a_value() {
    let query = "SELECT :text, count(*) FROM towns WHERE name <> :text LIMIT :n";
    let flags = ["--table", "towns=t.csv", "--set", "text=a' OR name = '", "--set", "n=1"];
    assert_eq!(sandbox().rows(query, &flags), json!([["a' OR name = '", 2]]));
}

#[test]
fn a_hint_that_names_nothing_warns() {
    let query =
        "SELECT /*+ BROADCAST(towns), BRODCAST(a) */ count(*) FROM towns a JOIN towns b USING (id)";
    run(query, &[]).succeeds().says(&["no table called `towns`", "did you mean `broadcast`?"]);
}

#[test]
fn a_condition_that_hardly_means_what_it_says_warns_once() {
    let query = |condition: &str| format!("SELECT count(*) FROM towns WHERE {condition}");
    for (condition, warning) in [
        ("\"Zip Code\" = '90001'", ":1:34: \"Zip Code\" is text, not the column"),
        ("name = NULL", ":1:41: a comparison with NULL is never true"),
        ("name IN (1, 2)", ":1:34: this is text, so IN compares it with the numbers as text"),
        ("'one' < id", ":1:34: 'one' cannot be read as int"),
        ("current_date() > '01/01/2020'", "use to_date with a pattern"),
        ("current_date() BETWEEN '2020-01-01' AND '31/12/2020'", "'31/12/2020' cannot be read"),
    ] {
        let ran = run(&query(condition), &[]).succeeds();
        assert_eq!(ran.stderr.matches(warning).count(), 1, "{}", ran.stderr);
    }
    let sound = "name = 'name' OR name = \"a\" OR id = '1' OR name <=> NULL OR id * 1.5 > '2'";
    assert!(!run(&query(sound), &[]).succeeds().stderr.contains("warning"));
}

#[test]
fn oversized_queries_are_refused() {
    let nested = |open: &str, inner: &str, close: &str, depth| {
        format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
    };
    let doubling = |first: &str, next: fn(usize) -> String| {
        (1..40).fold(first.to_owned(), |all, n| all + &next(n))
    };
    let queries = [
        (format!("SELECT {}", nested("(", "1", ")", 20_000)), "levels of nesting"),
        (format!("SELECT {}1", "NOT ".repeat(3_000)), "levels of nesting"),
        (nested("SELECT * FROM (", "SELECT 1", ")", 1_100), "levels of nesting"),
        (nested("SELECT 1 IN ((", "SELECT", "))", 24), "expected an expression"),
        (format!("SELECT 1{}", "+1".repeat(2_001)), "2000 operators"),
        (format!("SELECT true{}", " OR 1 = 2".repeat(2_001)), "2000 operators"),
        (format!("SELECT 1{}", " DIV 1".repeat(40_000)), "2000 operators"),
        (format!("SELECT 1{}", ",1".repeat(60_000)), "at most 100000 words"),
        (format!("SELECT 1{}", " UNION SELECT 1".repeat(20_000)), "2000 operators"),
        (format!("SELECT 1 FROM towns{}", ", towns".repeat(500)), "query is too large"),
        (
            doubling("SELECT id AS a0", |n| format!(", a{0} + a{0} AS a{n}", n - 1))
                + " FROM towns",
            "expression is too large",
        ),
        (
            doubling("WITH t0 AS (SELECT 1)", |n| {
                format!(", t{n} AS (SELECT * FROM t{0} UNION ALL SELECT * FROM t{0})", n - 1)
            }) + " SELECT * FROM t39",
            "query is too large",
        ),
    ];
    for (query, message) in queries {
        submit(&query).fails(2, &[message]);
    }
}

#[test]
fn oversized_text_fails_before_it_is_made() {
    let calls = [
        "replace(repeat('a', 100000), 'a', long)",
        "array_join(sequence(1, 100000), long)",
        "concat_ws(long, sequence(1, 100000))",
    ];
    let table = "(SELECT repeat(name, 1000000) AS long FROM towns)";
    let queries = calls.map(|call| format!("SELECT length({call}) FROM {table}"));
    let aggregate = "SELECT length(listagg(id, repeat('a', 100000))) FROM range(100000)";
    for query in queries.iter().map(String::as_str).chain([aggregate]) {
        run(query, &[]).fails(1, &["more than 1073741824 bytes"]);
    }
}

#[test]
fn large_queries_within_the_limits_run() {
    let list = |count: usize, separator: &str, item: fn(usize) -> String| {
        (1..=count).map(item).collect::<Vec<_>>().join(separator)
    };
    let queries = [
        (
            format!(
                "SELECT count(*) FROM towns WHERE id IN ({})",
                list(5_000, ",", |n| n.to_string())
            ),
            2,
        ),
        (
            format!(
                "SELECT count(*) FROM towns WHERE {}",
                list(300, " OR ", |n| format!("id + {n} = 301"))
            ),
            2,
        ),
        (format!("SELECT max({}) FROM towns", list(150, " + ", |_| "id".to_owned())), 300),
        (
            format!("SELECT max(length({})) FROM towns", list(300, " || ", |_| "name".to_owned())),
            300,
        ),
        (format!("SELECT max({}id{}) FROM towns", "greatest(0, ".repeat(30), ")".repeat(30)), 2),
        (
            format!(
                "SELECT count(*) FROM ({})",
                list(100, " UNION ALL ", |n| format!("SELECT {n}"))
            ),
            100,
        ),
        (
            format!(
                "SELECT max(id) FROM {}towns{}",
                "(SELECT id + 1 AS id FROM ".repeat(45),
                ")".repeat(45)
            ),
            47,
        ),
    ];
    for (query, expected) in queries {
        assert_eq!(submit(&query).succeeds().json_lines()[0]["rows"], json!([[expected]]));
    }
}

#[test]
fn a_sketch_refuses_a_string_whose_bytes_are_lost() {
    let query = "SELECT theta_sketch_agg(string(b)) FROM VALUES (X'C1'), (X'80') AS t(b)";
    Sandbox::new().run(&["sql", query]).fails(1, &["U+FFFD", "as binary"]);
}
