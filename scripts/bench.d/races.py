"""The measurements. Each gives a table, in seconds unless a column says otherwise."""

import json
import os
import shutil
import statistics
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import tpch
from harness import ON_YARN, Run, Table, lacrime, medians, ours, peer, program, take_turns
from peers import TPCH

JOBS = ["q1", "q2", "2025/q1", "2025/q4", "movies/q2"]
PROGRAMS = [*sorted(Path(__file__).with_name("programs").glob("*.py")), Path("jobs/q2.py")]
SAMPLE = "jobs/sample"
SHUFFLE = "SELECT DIVISION, count(*) FROM stations GROUP BY DIVISION ORDER BY DIVISION"
# Spark, and so lacrime, keeps six places of a decimal quotient, where DuckDB gives a double.
QUOTIENT_TOLERANCE = 1e-6


@dataclass
class Setting:
    folder: Path
    rows: int
    own_data: Path | None
    turns: int
    with_spark: bool

    def generated(self, rows: int) -> Path:
        data = self.folder / f"rows-{rows}"
        if not (data / "GENERATED.txt").exists():
            lacrime("generate", data, "--rows", str(rows), "--overwrite")
            # Writing the files back would slow the first runs.
            os.sync()
        return data

    def data(self) -> Path:
        return self.own_data or self.generated(self.rows)


def submit(job: str, data: str | Path, *flags: str) -> Callable[[], Run]:
    return partial(ours, "submit", f"jobs/{job}.yaml", "--data", data, *flags)


def rival(engine: str, data: str | Path, query: str) -> Callable[[], Run]:
    return lambda: peer(engine, data, query)[0]


def compare(runs: dict[str, Run]) -> dict[str, float]:
    """The first is lacrime's."""
    own, *others = (run.seconds for run in runs.values())
    return {name: run.seconds for name, run in runs.items()} | {"speed-up": min(others) / own}


def on_csv(setting: Setting) -> Table:
    """five jobs on CSV, beside Polars and DuckDB"""
    data, table = setting.data(), {}
    for job in JOBS:
        rivals = {name: rival(name.lower(), data, job) for name in ["Polars", "DuckDB"]}
        runs = take_turns(job, {"lacrime": submit(job, data), **rivals}, setting.turns)
        table[job] = compare(runs)
    return table


def on_parquet(setting: Setting) -> Table:
    """the same on Parquet, beside DuckDB"""
    data, table = setting.folder / f"{setting.data().name}-parquet", {}
    lacrime("ingest", setting.data(), data, "--to", "parquet", "--datasets", "jobs/datasets.yaml")
    for job in JOBS:
        runners = {"lacrime": submit(job, data), "DuckDB": rival("duckdb-parquet", data, job)}
        runs = take_turns(job, runners, setting.turns)
        table[job] = compare(runs) | {"DuckDB's process": runs["DuckDB"].process_seconds}
    return table


def in_python(setting: Setting) -> Table:
    """the rdd and udf forms, beside PySpark"""
    data, table = setting.data(), {}
    for job, form in [("q2", "rdd"), ("2025/q1", "rdd"), ("2025/q1", "udf")]:
        spark = rival(f"spark-{form}", data, job)
        runners = {"lacrime": submit(job, data, "--api", form), "PySpark": spark}
        table[f"{job} {form}"] = compare(take_turns(job, runners, setting.turns))
    return table


def every_job(setting: Setting) -> Table:
    """every example job's SQL, beside q1's"""
    files = sorted(Path("jobs").rglob("*.yaml"), key=lambda file: (len(file.parts), file))
    names = [str(file.relative_to("jobs").with_suffix("")) for file in files]
    runners = {job: submit(job, setting.data()) for job in names if job != "datasets"}
    turns = [{job: runner() for job, runner in runners.items()} for _ in range(setting.turns)]
    table = {}
    for job in runners:
        run = medians(job, {job: [turn[job] for turn in turns]})[job]
        table[job] = {"seconds": run.seconds, "peak MB": run.peak_mb}
    return {
        job: row | {"times q1": row["seconds"] / table["q1"]["seconds"]}
        for job, row in table.items()
    }


def by_executors(setting: Setting) -> Table:
    """one executor of one core, and two; the ceiling is what two separate runs gain"""

    def twice_at_once(runner: Callable[[], Run]) -> Run:
        with ThreadPoolExecutor() as pool:
            both = [pool.submit(runner) for _ in range(2)]
        return max((each.result() for each in both), key=lambda run: run.seconds)

    table = {}
    for job in JOBS:
        flags = ["--executor-cores", "1", "--num-executors"]
        runners = {name: submit(job, setting.data(), *flags, name) for name in ["2", "1"]}
        runners["pair"] = partial(twice_at_once, runners["1"])
        runs = take_turns(job, runners, setting.turns)
        pair = runs.pop("pair")
        table[job] = compare(runs) | {"ceiling": 2 * runs["1"].seconds / pair.seconds}
    return table


def by_rows(setting: Setting) -> Table:
    """ten times the generated rows (14 GB by default, removed afterwards)"""
    small, large = setting.generated(setting.rows), setting.generated(setting.rows * 10)
    table = {}
    for job in JOBS:
        one, ten = (
            take_turns(job, {job: submit(job, data)}, setting.turns)[job] for data in (small, large)
        )
        table[job] = {"1x": one.seconds, "10x": ten.seconds, "ratio": ten.seconds / one.seconds}
        table[job] |= {"1x peak MB": one.peak_mb, "10x peak MB": ten.peak_mb}
    shutil.rmtree(large)
    return table


def overheads(setting: Setting, flags: list[str]) -> Table:
    def median_ms(*arguments: str) -> float:
        runner = partial(ours, "sql", *arguments, *flags)
        return 1000 * statistics.median(runner().seconds for _ in range(setting.turns))

    def stations(executors: int) -> float:
        small = ["--executor-memory", "512m", "--num-executors", str(executors)]
        return median_ms(SHUFFLE, "--datasets", "jobs/datasets.yaml", "--data", SAMPLE, *small)

    # Each split of this file is a task with next to nothing to do.
    numbers = setting.folder / "numbers.csv"
    numbers.write_text("n\n" + "1234567\n" * (1 << 18))

    def splits(count: int) -> float:
        size = f"spark.sql.files.maxPartitionBytes={numbers.stat().st_size // count + 1}"
        return median_ms("SELECT sum(n) FROM t", "--table", f"t={numbers}", "--conf", size)

    ten_tasks = splits(10)
    return {
        "a 21-row query with a shuffle": {"ms": stations(2)},
        "each task in a scan of 200": {"ms": (splits(210) - ten_tasks) / 200},
        "each task in a scan of 2,000": {"ms": (splits(2010) - ten_tasks) / 2000},
        "each further executor": {"ms": (stations(12) - stations(2)) / 10},
    }


def embedded_overheads(setting: Setting) -> Table:
    """the fixed cost of a run, a task and an executor"""
    return overheads(setting, [])


def yarn_overheads(setting: Setting) -> Table:
    """the same on YARN"""
    return overheads(setting, ["--master", "yarn"])


@contextmanager
def executor_peaks() -> Iterator[list[float]]:
    """The most MB that each executor container on this machine is seen to have held."""
    peaks: list[float] = []
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(0.05):
            for entry in Path("/proc").glob("[0-9]*"):
                with suppress(OSError, IndexError):
                    if (entry / "cmdline").read_bytes().endswith(b"lacrime\0executor\0"):
                        status = (entry / "status").read_text()
                        peaks.append(int(status.split("VmHWM:")[1].split()[0]) / 1024)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        ended.set()
        watcher.join()


def in_hdfs(data: Path) -> str:
    """Also leaves the binary on the nodes, as Spark's jars are."""
    url = f"hdfs:///bench/{data.name}"
    lacrime("ingest", data, url)
    ours("sql", "SELECT 1", *ON_YARN)
    return url


def on_yarn(setting: Setting) -> Table:
    """five jobs on YARN, beside Spark, and an executor's peak memory"""
    data, table = in_hdfs(setting.data()), {}
    for job in JOBS:
        own = submit(job, data, *ON_YARN)
        runners = {"lacrime": own, "Spark": rival("spark-yarn", data, job)}
        runs = take_turns(job, runners, setting.turns)
        runs["Spark"].seconds = runs["Spark"].process_seconds
        # Apart from the timed runs, which the watching would slow.
        with executor_peaks() as peaks:
            own()
        table[job] = compare(runs) | {"executor's peak MB": max(peaks)}
    return table


def run_programs(setting: Setting, data: str | Path, *flags: str) -> Table:
    table = {}
    for file in PROGRAMS:
        runners: dict[str, Callable[[], Run]] = {
            engine: partial(program, engine, file, data, *flags) for engine in ["lacrime", "Spark"]
        }
        table[file.name] = compare(take_turns(file.name, runners, setting.turns))
    # Spark would need Sedona's jars for q4.
    q4 = partial(program, "lacrime", Path("jobs/q4.py"), data, *flags)
    alone = take_turns("q4.py", {"lacrime": q4}, setting.turns)
    return table | {"q4.py": {"lacrime": alone["lacrime"].seconds}}


def embedded_programs(setting: Setting) -> Table:
    """unchanged PySpark programs as whole processes, beside spark-submit"""
    return run_programs(setting, f"file://{setting.data()}")


def yarn_programs(setting: Setting) -> Table:
    """the same on YARN"""
    return run_programs(setting, in_hdfs(setting.data()), *ON_YARN)


def run_tpch(setting: Setting, is_on_yarn: bool) -> Table:
    local, queries = tpch.tables(setting.folder), tpch.queries(setting.folder)
    data = in_hdfs(local) if is_on_yarn else str(local)
    datasets = setting.folder / "tpch.yaml"
    datasets.write_text(json.dumps({"datasets": {t: {"path": f"{t}.parquet"} for t in TPCH}}))
    flags = ["--datasets", str(datasets), "--data", data, *(ON_YARN if is_on_yarn else [])]
    spark: list[Run] = []
    if setting.with_spark:
        spark = peer("spark-yarn" if is_on_yarn else "spark", data, *queries.values())
    table: Table = {}
    for position, (name, sql) in enumerate(queries.items()):
        runners: dict[str, Callable[[], Run]] = {
            "lacrime": partial(ours, "sql", sql, *flags),
            "DuckDB": rival("duckdb", local, sql),
        }
        if spark:
            runners["Spark"] = partial(spark.__getitem__, position)
        runs = take_turns(name, runners, setting.turns, QUOTIENT_TOLERANCE)
        table[name] = {engine: run.seconds for engine, run in runs.items()}
    table["all"] = {engine: sum(row[engine] for row in table.values()) for engine in table["Q1"]}
    for row in table.values():
        duckdb = row.pop("DuckDB")
        row |= {} if is_on_yarn else {"DuckDB": duckdb, "times DuckDB": row["lacrime"] / duckdb}
    return table


def embedded_tpch(setting: Setting) -> Table:
    """TPC-H at scale factor 1, beside DuckDB and one Spark session"""
    return run_tpch(setting, is_on_yarn=False)


def yarn_tpch(setting: Setting) -> Table:
    """the same on YARN"""
    return run_tpch(setting, is_on_yarn=True)


RACES: dict[str, Callable[[Setting], Table]] = {
    "csv": on_csv,
    "parquet": on_parquet,
    "python": in_python,
    "jobs": every_job,
    "executors": by_executors,
    "rows": by_rows,
    "overheads": embedded_overheads,
    "yarn-overheads": yarn_overheads,
    "yarn": on_yarn,
    "programs": embedded_programs,
    "yarn-programs": yarn_programs,
    "tpch": embedded_tpch,
    "yarn-tpch": yarn_tpch,
}
