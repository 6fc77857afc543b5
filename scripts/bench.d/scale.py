"""Measurements of what would limit a large run: the driver, a task's fixed cost, and printing."""

import json
import os
import statistics
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from harness import ON_YARN, TWO_EXECUTORS, Run, Table, ours, process, take_turns
from races import Setting, in_hdfs

LINE_BYTES = 16
SCAN_TASKS = 100_000
PARTITIONS = 2_000
FEW_TASKS, MANY_TASKS = 200, 20_000
UNION_BRANCHES = 50
PRINTED_ROWS = 3_000_000
ONE_CORE = ["--num-executors=1", "--executor-cores=1"]

SIMULATED_JOB = """
datasets:
  t: {{ path: lines, format: csv, header: false, columns: {{ k: int, v: bigint }} }}
resources: {{ executors: {executors}, cores: {cores} }}
conf:
  spark.sql.files.maxPartitionBytes: {split}
  spark.sql.shuffle.partitions: {partitions}
results:
  - {{ name: totals, sql: "SELECT k, sum(v) FROM t GROUP BY k" }}
"""


def lines(count: int) -> str:
    """Each has LINE_BYTES, so that the size of a split sets the number of tasks."""
    return "".join(f"{1000 + number % 1000},{10**9 + number}\n" for number in range(count))


def driver(setting: Setting) -> Table:
    """the driver alone, with 1,000 cores that only pretend to work"""
    folder, files, table = setting.folder / "simulated", 1_000, {}
    (folder / "lines").mkdir(parents=True, exist_ok=True)
    for number in range(files):
        (folder / f"lines/{number}.csv").write_text(lines(SCAN_TASKS // files))
    for executors, cores in [(100, 10), (1_000, 1)]:
        job = folder / "job.yaml"
        shape = {"executors": executors, "cores": cores, "partitions": PARTITIONS}
        job.write_text(SIMULATED_JOB.format(split=LINE_BYTES, **shape))
        out, seconds, peak = process(os.environ["LACRIME"], "simulate", job)
        scan, reduce = stages = json.loads(out)
        if [scan["tasks"], reduce["tasks"]] != [SCAN_TASKS, PARTITIONS]:
            sys.exit(f"the simulated job had other stages than were meant: {stages}")
        busy = sum(stage["millis"] for stage in stages) / 1000
        table[f"{executors} executors of {cores}"] = {
            "whole run": seconds,
            "scan stage": scan["millis"] / 1000,
            "reading stage": reduce["millis"] / 1000,
            "tasks a second": (SCAN_TASKS + PARTITIONS) / busy,
            "driver's peak MB": peak,
        }
    return table


def task_cost(setting: Setting) -> Table:
    """the fixed cost of an embedded task, in milliseconds"""
    count, table = MANY_TASKS, {}

    def in_splits(query: str, file: Path, split_lines: int) -> Callable[[], Run]:
        split = f"spark.sql.files.maxPartitionBytes={split_lines * LINE_BYTES}"
        return partial(ours, "sql", query, f"--table=t={file}", "--conf", split, *ONE_CORE)

    for name, branches in [("a scan", 1), (f"a union of {UNION_BRANCHES} scans", UNION_BRANCHES)]:
        file = setting.folder / f"lines-{branches}.csv"
        file.write_text("k,sixteen_bytes\n" + lines(count // branches - 1))
        union = " UNION ALL ".join(f"SELECT k + {n} AS k FROM t" for n in range(branches))
        query = f"SELECT count(*), sum(k) FROM ({union})"
        runners = {str(n): in_splits(query, file, count // n) for n in [branches, FEW_TASKS, count]}
        runs = take_turns(name, runners, setting.turns)
        least = runs.pop(str(branches)).seconds
        table[name] = {
            f"of {tasks} tasks": (run.seconds - least) * 1000 / (int(tasks) - branches)
            for tasks, run in runs.items()
        }
    return table


def yarn_printing(setting: Setting) -> Table:
    """printing 3 million rows as CSV, embedded and from YARN"""
    data = in_hdfs(setting.generated(PRINTED_ROWS))
    query = ["sql", "SELECT * FROM crimes", "--datasets=jobs/datasets.yaml", "--data", data]
    command = [os.environ["LACRIME"], *query, "--format=csv"]
    times: dict[str, list[float]] = {"embedded": [], "YARN": []}
    printed = set()
    for _ in range(setting.turns):
        for name, flags in [("embedded", TWO_EXECUTORS), ("YARN", ON_YARN)]:
            out, seconds, _ = process(*command, *flags)
            printed.add(hash(out))
            times[name].append(seconds)
    if len(printed) > 1:
        sys.exit("the runs printed different rows")
    row = {name: statistics.median(seconds) for name, seconds in times.items()}
    return {"crimes": row | {"ratio": row["YARN"] / row["embedded"]}}


RACES: dict[str, Callable[[Setting], Table]] = {
    "driver": driver,
    "tasks": task_cost,
    "yarn-printing": yarn_printing,
}
