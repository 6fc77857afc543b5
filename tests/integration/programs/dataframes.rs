//! What a comparison with Spark's output cannot show of DataFrames: their plans and our refusals.

use super::submit;
use crate::support::Sandbox;

const START: &str = "import re
from pyspark.sql import SparkSession, functions as F
spark = SparkSession.builder.getOrCreate()
";

fn printed(program: &str) -> String {
    let ran = submit(&Sandbox::new(), &[], &format!("{START}{program}"));
    assert_eq!(ran.status, Some(0), "{}", ran.stderr);
    ran.stdout
}

#[test]
fn a_dataframe_has_the_plan_of_its_sql_and_follows_its_hint() {
    let printed = printed(
        r#"
left, right = spark.range(0, 9, 1, 1), spark.range(0, 5, 1, 1).toDF("k")
left.createTempView("l"), right.createTempView("r")
frame = left.join(right.hint("merge"), left.id == right.k).where("k > 1")
frame = frame.groupBy("id").agg(F.sum("k").alias("total"))
query = "SELECT /*+ MERGE(r) */ id, sum(k) total FROM l JOIN r ON id = k WHERE k > 1 GROUP BY id"
for each in frame, spark.sql(query):
    print(re.findall(r"(?m)^[ :+-]*(\w+)", each._explain_string()))
"#,
    );
    let [frame, query] = printed.lines().collect::<Vec<_>>()[..] else { panic!("{printed}") };
    assert_eq!(frame, query);
    assert!(frame.contains("SortMergeJoin"), "{frame}");
}

#[test]
fn what_cannot_be_done_is_refused_by_name_with_its_line() {
    let printed = printed(
        r#"one, other = spark.range(1), spark.range(2)
for attempt in [
    lambda: one.select(other.id).show(),
    lambda: one.join(one, one.id == one.id).show(),
    lambda: one.lateralJoin(other).show(),
    lambda: one.write.bucketBy(2, "id").saveAsTable("t"),
    lambda: one.withMetadata("id", {"a": 1}).show(),
    lambda: spark.conf.get("absent"),
]:
    try:
        attempt()
    except Exception as error:
        print(type(error).__name__, str(error).replace("\n", " "))
"#,
    );
    let expected = [
        ("AnalysisException", "another DataFrame", "program.py:6"),
        ("AnalysisException", "ambiguous", "program.py:7"),
        ("UnsupportedOperationException", "lateral_join", "program.py:8"),
        ("UnsupportedOperationException", "bucketBy", ""),
        ("UnsupportedOperationException", "metadata", "program.py:10"),
        ("SparkNoSuchElementException", "absent", ""),
    ];
    assert_eq!(printed.lines().count(), expected.len(), "{printed}");
    for (line, (class, words, place)) in printed.lines().zip(expected) {
        assert!(line.starts_with(class) && line.contains(words) && line.contains(place), "{line}");
    }
}
