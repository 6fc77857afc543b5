use super::*;

fn text(value: &str) -> Text {
    Text::standalone("s.sql", value)
}

#[test]
fn only_a_semicolon_outside_quotes_and_comments_ends_a_statement() {
    let script = "-- a;\nSELECT ';\\';', r'\\' ;;\n /* ; /* ; */ ; */ SELECT `;`;\n  SELECT \";";
    let statements = split(&text(script));
    let found: Vec<_> = statements.iter().map(|each| (each.as_str(), each.place())).collect();
    let expected = [
        ("SELECT ';\\';', r'\\'", "s.sql:2:1".to_owned()),
        ("SELECT `;`", "s.sql:3:20".to_owned()),
        ("SELECT \";", "s.sql:4:3".to_owned()),
    ];
    assert_eq!(found, expected);
    assert!(is_finished("SELECT 1; -- done") && is_finished("/* */"));
    assert!(!is_finished("SELECT ';") && !is_finished("SELECT 1 -- ;"));
}

#[test]
fn definitions_before_an_insert_keep_their_places() {
    let statement = text("WITH a AS (SELECT 1)\nINSERT INTO é SELECT * FROM a");
    let Statement::Insert(insert) = parse(&statement).unwrap() else { panic!("not an insert") };
    assert_eq!(insert.query.as_str(), "WITH a AS (SELECT 1)\n              SELECT * FROM a");
    assert_eq!(insert.query.place_at(2, 29), "s.sql:2:29");
}

#[test]
fn damaged_statements_are_read_or_refused_with_a_place() {
    const WHOLE: [&str; 9] = [
        "CREATE OR REPLACE TEMP VIEW v ( a INT , b MAP < INT , INT > ) USING csv OPTIONS ( path 'é' , 'sep' ',' )",
        "CREATE TABLE IF NOT EXISTS d . t USING parquet PARTITIONED BY ( a ) LOCATION 'x' AS SELECT 1",
        "CREATE FUNCTION f ( x INT DEFAULT 1 ) RETURNS TABLE ( y INT ) COMMENT 'c' RETURN SELECT x",
        "WITH a AS ( SELECT 1 ) INSERT OVERWRITE TABLE t PARTITION ( a = - 1 , b ) ( c ) SELECT 1",
        "EXPLAIN COST INSERT OVERWRITE LOCAL DIRECTORY 'd' USING json SELECT 1",
        "SET VAR a = ( 1 , 2 ) , b = DEFAULT",
        "DECLARE OR REPLACE VARIABLE `a b` DECIMAL ( 3 , 1 ) = 1",
        "SHOW TABLES IN d LIKE 'a*'",
        "CACHE LAZY TABLE t OPTIONS ( 'storageLevel' 'DISK_ONLY' ) AS SELECT 1",
    ];
    let words: Vec<&str> = WHOLE.iter().flat_map(|whole| whole.split(' ')).collect();
    let words = [&words[..], &["'", "`", "``", "/*", "--", "\n", ";", "r'", "\\"]].concat();
    let mut random = fastrand::Rng::with_seed(17);
    for whole in WHOLE {
        parse(&text(whole)).unwrap();
        for _ in 0..300 {
            let mut damaged: Vec<&str> = whole.split(' ').collect();
            for _ in 0..random.usize(1..3) {
                let at = random.usize(..damaged.len());
                match random.u8(..3) {
                    0 => damaged[at] = words[random.usize(..words.len())],
                    1 => damaged[at] = "",
                    _ => damaged.truncate(at + 1),
                }
            }
            if let Err(error) = parse(&text(&damaged.join(" "))) {
                assert!(error.to_string().contains("--> s.sql:"), "{damaged:?}: {error}");
            }
        }
    }
}
