//! Window functions over many small partitions and one that spills, against a plain computation.

use serde_json::json;

use super::take_events;
use crate::support::Sandbox;

const ROWS: i64 = 90_000;

#[derive(Clone, Copy)]
struct Row {
    id: i64,
    /// Has ties, unlike `id`.
    key: i64,
    value: Option<i64>,
}

/// Two thirds of the rows are one partition, and the others have 1 to 20 rows.
fn partitions() -> Vec<Vec<Row>> {
    let mut random = fastrand::Rng::with_seed(3);
    let (mut partitions, mut ids) = (Vec::new(), 0..ROWS);
    while !ids.is_empty() {
        let size = if partitions.len() == 1000 { 60_000 } else { random.usize(1..=20) };
        let keys = size as i64 / 2 + 1;
        let row = |id| Row {
            id,
            key: random.i64(..).rem_euclid(keys),
            value: (random.u8(..) > 40).then(|| random.i64(0..100)),
        };
        let mut rows: Vec<Row> = ids.by_ref().take(size).map(row).collect();
        rows.sort_by_key(|row| (row.key, row.id));
        partitions.push(rows);
    }
    partitions
}

fn sandbox(partitions: &[Vec<Row>]) -> Sandbox {
    let mut lines: Vec<String> = Vec::new();
    for (group, rows) in partitions.iter().enumerate() {
        let value = |row: &Row| row.value.map_or(String::new(), |value| value.to_string());
        lines.extend(
            rows.iter().map(|row| format!("{},{group},{},{}", row.id, row.key, value(row))),
        );
    }
    fastrand::Rng::with_seed(3).shuffle(&mut lines);
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", format!("id,g,k,v\n{}\n", lines.join("\n")));
    sandbox
}

fn total(rows: &[Row]) -> Option<i64> {
    rows.iter().filter_map(|row| row.value).reduce(|a, b| a + b)
}

fn running_totals(rows: &[Row]) -> Vec<Option<i64>> {
    let add = |total: &mut Option<i64>, row: &Row| {
        *total = row.value.map(|value| value + total.unwrap_or(0)).or(*total);
        Some(*total)
    };
    rows.iter().scan(None, add).collect()
}

fn ranks(rows: &[Row]) -> Vec<Option<i64>> {
    rows.iter()
        .map(|row| Some(rows.partition_point(|other| other.key < row.key) as i64 + 1))
        .collect()
}

fn dense_ranks(rows: &[Row]) -> Vec<Option<i64>> {
    let peers = rows.chunk_by(|a, b| a.key == b.key).zip(1..);
    peers.flat_map(|(peers, rank)| vec![Some(rank); peers.len()]).collect()
}

fn each(rows: &[Row], result: impl Fn(usize) -> Option<i64>) -> Vec<Option<i64>> {
    (0..rows.len()).map(result).collect()
}

type Call = (&'static str, fn(&[Row]) -> Vec<Option<i64>>);

const CALLS: &[Call] = &[
    ("row_number() OVER w", |rows| each(rows, |at| Some(at as i64 + 1))),
    ("rank() OVER tied", ranks),
    ("dense_rank() OVER tied", dense_ranks),
    ("lag(v) OVER w", |rows| each(rows, |at| rows[at.checked_sub(1)?].value)),
    ("lead(v, 9000, 7) OVER w", |rows| {
        each(rows, |at| rows.get(at + 9000).map_or(Some(7), |row| row.value))
    }),
    ("sum(v) OVER (PARTITION BY g)", |rows| vec![total(rows); rows.len()]),
    ("sum(v) OVER w", running_totals),
    ("sum(v) OVER tied", |rows| {
        let totals = running_totals(rows);
        each(rows, |at| totals[rows.partition_point(|other| other.key <= rows[at].key) - 1])
    }),
    (
        "sum(v) OVER (PARTITION BY g ORDER BY k, id ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING)",
        |rows| each(rows, |at| total(&rows[at.saturating_sub(2)..rows.len().min(at + 2)])),
    ),
    ("ntile(2) OVER w", |rows| {
        each(rows, |at| Some(if at < rows.len().div_ceil(2) { 1 } else { 2 }))
    }),
    ("count(v) OVER w", |rows| {
        let count = |count: &mut i64, row: &Row| {
            *count += i64::from(row.value.is_some());
            Some(Some(*count))
        };
        rows.iter().scan(0, count).collect()
    }),
    ("first(v) OVER w", |rows| vec![rows[0].value; rows.len()]),
    ("last(v, true) OVER w", |rows| {
        let fill = |last: &mut Option<i64>, row: &Row| {
            *last = row.value.or(*last);
            Some(*last)
        };
        rows.iter().scan(None, fill).collect()
    }),
    (
        "last(id) OVER (PARTITION BY g ORDER BY k, id ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)",
        |rows| vec![rows.last().map(|row| row.id); rows.len()],
    ),
    ("max(k) OVER tied", |rows| each(rows, |at| Some(rows[at].key))),
    ("bigint(round(cume_dist() OVER tied * count(*) OVER (PARTITION BY g)))", |rows| {
        each(rows, |at| Some(rows.partition_point(|other| other.key <= rows[at].key) as i64))
    }),
];

#[test]
fn windows_give_the_same_rows_in_memory_and_spilled() {
    let partitions = partitions();
    let sandbox = sandbox(&partitions);
    let columns: Vec<String> =
        CALLS.iter().enumerate().map(|(n, (call, _))| format!("{call} AS c{n}")).collect();
    let sums: Vec<String> =
        (0..CALLS.len()).map(|n| format!("sum(bigint(id) * coalesce(c{n}, -1))")).collect();
    let query = format!(
        "SELECT {} FROM (SELECT id, {} FROM t WINDOW w AS (PARTITION BY g ORDER BY k, id), \
         tied AS (PARTITION BY g ORDER BY k))",
        sums.join(", "),
        columns.join(", ")
    );
    let checksum = |(_, results): &Call| -> i64 {
        let pairs = partitions.iter().flat_map(|rows| rows.iter().zip(results(rows)));
        pairs.map(|(row, result)| row.id * result.unwrap_or(-1)).sum()
    };
    let expected = json!([CALLS.iter().map(checksum).collect::<Vec<_>>()]);
    for (memory, spills) in [("--executor-memory=2g", false), ("--executor-memory=64m", true)] {
        assert_eq!(
            sandbox.rows(&query, &["--table=t=t.csv", "--executor-cores=2", memory]),
            expected,
            "{memory}"
        );
        let ends = take_events(&sandbox)("TaskEnd");
        assert_eq!(
            ends.iter().any(|end| end["Task Metrics"]["Disk Bytes Spilled"].as_u64() > Some(0)),
            spills
        );
    }
}

#[test]
fn only_rows_that_may_lead_their_group_are_shuffled() {
    let partitions = partitions();
    let sandbox = sandbox(&partitions);
    let flags =
        ["--table=t=t.csv", "--executor-cores=2", "--conf=spark.sql.files.maxPartitionBytes=512k"];
    for ((call, results), condition) in
        CALLS[..3].iter().zip(["place = 2", "place < 3", "2 >= place"])
    {
        let query = format!(
            "SELECT sum(id), count(*) FROM (SELECT id, {call} AS place FROM t WINDOW \
             w AS (PARTITION BY g ORDER BY k, id), tied AS (PARTITION BY g ORDER BY k)) WHERE {condition}"
        );
        let lowest = if condition == "place = 2" { 2 } else { 1 };
        let pairs = partitions.iter().flat_map(|rows| rows.iter().zip(results(rows)));
        let kept = pairs.filter(|(_, place)| (lowest..=2).contains(&place.unwrap()));
        let ids: Vec<i64> = kept.map(|(row, _)| row.id).collect();
        assert_eq!(
            sandbox.rows(&query, &flags),
            json!([[ids.iter().sum::<i64>(), ids.len()]]),
            "{call}"
        );
        let ends = take_events(&sandbox)("TaskEnd");
        let written = |end: &serde_json::Value| {
            end["Task Metrics"]["Shuffle Write Metrics"]["Shuffle Records Written"].as_i64()
        };
        assert!(ends.iter().filter_map(written).sum::<i64>() < ROWS / 3, "{call}");
    }
}
