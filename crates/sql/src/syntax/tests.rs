//! Damaged queries are refused with a place inside them, and never by a panic.

use fastrand::Rng;

use super::{mentions, query};

const QUERIES: [&str; 5] = [
    "WITH RECURSIVE r ( n ) MAX RECURSION LEVEL 3 AS ( VALUES 1 UNION ALL SELECT n + 1 FROM r , a ) TABLE r",
    "SELECT /*+ merge(a) */ DISTINCT * EXCEPT ( s . x ) , f ( y => 1 ) z FROM a TABLESAMPLE ( 5 PERCENT ) t \
     WHERE x NOT IN ( ( SELECT 1 ) , 2 ) GROUP BY GROUPING SETS ( ROLLUP ( x ) , ( ) ) ORDER BY 1 LIMIT 2",
    "FROM a |> SET x = 1 |> DROP y |> AGGREGATE max ( x ) GROUP BY z |> UNION SELECT 1 , 2 |> LIMIT ALL",
    "SELECT ( p , q ) -> p FROM ( a ) LEFT JOIN LATERAL explode ( x ) e ON true PIVOT ( sum ( x ) FOR y IN ( 1 one ) )",
    "( SELECT x FROM a LATERAL VIEW OUTER explode ( x ) t AS y ) INTERSECT ( ( VALUES ( 1 ) ) ) SORT BY x",
];

#[test]
fn any_change_of_words_gives_a_tree_or_a_placed_mistake() {
    let all: Vec<Vec<&str>> =
        QUERIES.iter().map(|text| text.split_whitespace().collect()).collect();
    for text in QUERIES {
        assert_eq!(mentions(&query(text).unwrap()), ["a"], "{text}");
    }
    let (mut random, mut refused) = (Rng::with_seed(7), 0);
    for round in 0..3000 {
        let mut words = all[round % all.len()].clone();
        for _ in 0..random.usize(1..4) {
            let (at, source) = (random.usize(..words.len()), &all[random.usize(..all.len())]);
            match random.u8(..3) {
                0 => drop(words.remove(at)),
                1 => words.insert(at, source[random.usize(..source.len())]),
                _ => words.truncate(at + 4),
            }
        }
        let text = words.join(" ");
        if let Err(mistake) = query(&text) {
            refused += 1;
            let is_inside = mistake.at.line == 1 && mistake.at.column as usize <= text.len() + 1;
            assert!(is_inside, "{text}: {mistake:?}");
        }
    }
    assert!((1000..3000).contains(&refused), "{refused} were refused");
}
