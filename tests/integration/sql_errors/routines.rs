//! SQL functions and variables in queries.

use serde_json::{Value, json};

use super::{run, sandbox};

/// The rows of a script's last statement.
fn rows(script: &str) -> Value {
    sandbox().results(&["sql", script, "--table", "towns=t.csv"]).pop().unwrap()["rows"].take()
}

#[test]
fn arguments_go_by_position_name_or_default_and_are_cast() {
    let script = "CREATE TEMPORARY FUNCTION scaled(x DOUBLE, factor INT DEFAULT 10) RETURNS INT RETURN x * factor;
        SELECT scaled(id), scaled('1.5', 3), scaled(factor => id, x => 4), scaled(max(id)) FROM towns GROUP BY id ORDER BY id";
    assert_eq!(rows(script), json!([[10, 4, 4, 10], [20, 4, 8, 20]]));
}

#[test]
fn in_a_body_a_column_hides_a_parameter_which_hides_a_variable() {
    let script = "DECLARE id = 50; DECLARE extra = 100;
        CREATE TEMPORARY FUNCTION above(id INT) RETURN SELECT count(*) + extra FROM towns WHERE id > above.id;
        CREATE TEMPORARY FUNCTION same(id INT) RETURN id;
        WITH towns AS (SELECT 1 AS id) SELECT above(id), same(7), session.id FROM towns";
    assert_eq!(rows(script), json!([[101, 7, 50]]));
}

#[test]
fn a_table_function_can_take_the_columns_before_it() {
    let script = "CREATE TEMPORARY FUNCTION later(n INT) RETURNS TABLE (town STRING) RETURN SELECT name FROM towns WHERE id > n;
        SELECT id, later.town FROM towns LEFT JOIN LATERAL later(id) ORDER BY id";
    assert_eq!(rows(script), json!([[1, "b"], [2, null]]));
}

#[test]
fn a_wrong_call_is_refused() {
    let declared = "CREATE TEMPORARY FUNCTION twice(x DOUBLE) RETURN x + x;";
    for (rest, message) in [
        ("SELECT twice()", "needs the argument `x`"),
        ("SELECT twice(1, 2)", "takes at most 1 arguments"),
        ("SELECT twice(y => 1)", "has no parameter `y`"),
        ("SELECT twice(rand())", "would be drawn twice"),
        ("SELECT * FROM twice(1)", "gives a value, not a table"),
        ("CREATE TEMPORARY FUNCTION top(x INT) RETURN max(x)", "only in a query of its own"),
        (
            "CREATE OR REPLACE TEMPORARY FUNCTION twice(x INT) RETURN twice(x); SELECT twice(1)",
            "calls itself",
        ),
    ] {
        run(&format!("{declared} {rest}"), &[]).fails(2, &[message]);
    }
}
