//! The driver alone, with executors that only pretend to work, as `scripts/bench` runs it.

use crate::support::Sandbox;

#[test]
fn every_task_of_a_simulated_shuffle_is_handed_out() {
    const JOB: &str = "
datasets:
  t: { path: lines.csv, header: false, columns: { k: int, v: int } }
resources: { executors: 20, cores: 2 }
conf: { spark.sql.files.maxPartitionBytes: 4, spark.sql.shuffle.partitions: 50 }
results:
  - { name: totals, sql: 'SELECT k, sum(v) FROM t GROUP BY k' }
";
    let sandbox = Sandbox::new();
    sandbox.write("lines.csv", "1,2\n".repeat(300)).write("job.yaml", JOB);
    let stages = sandbox.run(&["simulate", "job.yaml"]).succeeds().json_lines().remove(0);
    assert_eq!([&stages[0]["tasks"], &stages[1]["tasks"]], [300, 50]);
}
