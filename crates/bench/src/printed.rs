//! Finds the answers in what a program printed.
//!
//! Programs also print plans and their own timings, which are meant to differ between variants. So
//! if a program shows tables, only those are its answers. Otherwise its lines are, but for those
//! that seem to tell a time or name the run.

use serde_json::Value;

use super::rows::Answer;

const TIME_WORDS: &str = "time took elapsed duration runtime second seconds sec secs ms χρόνος";

pub fn answers(printed: &str, run_id: Option<&str>) -> Vec<Answer> {
    let lines: Vec<&str> = printed.lines().collect();
    let tables = tables(&lines);
    if !tables.is_empty() {
        return tables;
    }
    let mut is_in_plan = false;
    let kept = lines.into_iter().filter(|line| {
        let is_plan_heading = line.starts_with("== ") && line.ends_with(" Plan ==");
        is_in_plan = is_plan_heading || (is_in_plan && !line.is_empty());
        !is_in_plan && !tells_time(line) && run_id.is_none_or(|id| !line.contains(id))
    });
    let words = |line: &str| {
        let words = line.split(|c: char| c.is_whitespace() || "()[]{},:=".contains(c));
        words.filter(|word| !word.is_empty()).map(cell).collect::<Vec<_>>()
    };
    let rows: Vec<_> = kept.map(words).filter(|row| !row.is_empty()).collect();
    if rows.is_empty() {
        return Vec::new();
    }
    vec![Answer { name: "printed text".to_owned(), columns: Vec::new(), rows, is_cut: false }]
}

fn tells_time(line: &str) -> bool {
    let line = line.to_lowercase();
    let mut words = line.split(|c: char| !c.is_alphabetic());
    words.any(|word| TIME_WORDS.split(' ').any(|time| time == word))
}

/// What `DataFrame.show` draws: a border, the names, a border, the rows, and a border.
fn tables(mut lines: &[&str]) -> Vec<Answer> {
    let is_border = |line: &str| {
        line.starts_with("+-") && line.ends_with('+') && line.chars().all(|c| "+-".contains(c))
    };
    let cells = |line: &str| -> Vec<String> {
        let inner = line.strip_prefix('|').and_then(|line| line.strip_suffix('|')).unwrap_or(line);
        inner.split('|').map(|text| text.trim().to_owned()).collect()
    };
    let mut tables = Vec::new();
    while let [top, names, under, rest @ ..] = lines {
        if !is_border(top) || under != top {
            lines = &lines[1..];
            continue;
        }
        let (rows, after) = rest.split_at(rest.iter().take_while(|line| *line != top).count());
        lines = after.get(1..).unwrap_or_default();
        tables.push(Answer {
            name: format!("table {}", tables.len() + 1),
            columns: cells(names),
            rows: rows.iter().map(|row| cells(row).iter().map(|it| cell(it)).collect()).collect(),
            is_cut: lines.first().is_some_and(|line| line.starts_with("only showing top ")),
        });
    }
    tables
}

/// A number is kept as one, so that floats get their tolerance.
fn cell(text: &str) -> Value {
    text.parse().map_or_else(|_| text.into(), Value::Number)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rows::difference;

    fn differs(one: &str, other: &str) -> Option<(String, bool)> {
        let found = difference(&answers(one, Some("run-1")), &answers(other, Some("run-2")), None);
        found.map(|found| (found.text, found.is_certain))
    }

    fn table(rows: &str, after: &str) -> String {
        format!("+---+---+\n|  a|  b|\n+---+---+\n{rows}+---+---+\n{after}")
    }

    #[test]
    fn only_tables_count_if_there_are_any() {
        let (one, other) = ("|  x|0.3|\n|  y|  2|\n", "|  y|  2|\n|  x|0.30000000000000004|\n");
        assert_eq!(differs(&table(one, "done in 3"), &table(other, "done in 4")), None);
        let found = differs(&table("|  x|  1|\n", ""), &table("|  x|  2|\n", ""));
        assert_eq!(found.unwrap(), (r#"`table 1` has ["x",2] and lacks ["x",1]"#.to_owned(), true));
    }

    #[test]
    fn the_first_rows_of_a_longer_result_may_differ() {
        let cut = |rows| table(rows, "only showing top 1 row\n");
        assert!(!differs(&cut("|  x|  1|\n"), &cut("|  y|  2|\n")).unwrap().1);
    }

    #[test]
    fn lines_count_but_for_times_plans_and_the_id() {
        let one = "run-1\n('a', 1)\n== Physical Plan ==\nSortMergeJoin\n\nExecution time: 1.5";
        let other = "run-2\n('a', 1)\n== Physical Plan ==\nHashJoin\n\nExecution time: 2.5";
        assert_eq!(differs(one, other), None);
        assert!(differs(one, &other.replace("', 1", "', 2")).unwrap().1);
    }

    #[test]
    fn any_mixture_of_borders_and_rows_is_read() {
        let pieces =
            ["+-+", "+--+", "|a|", "|", "", "é|", "only showing top 1 row", "== X Plan =="];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let lines: Vec<_> = (0..12).map(|_| pieces[random.usize(..pieces.len())]).collect();
            assert_eq!(differs(&lines.join("\n"), &lines.join("\n")), None);
        }
    }
}
