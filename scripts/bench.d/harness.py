"""Runs lacrime and its peers, times them, and refuses a time whose rows are wrong."""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Rows = list[list[Any]]
Table = dict[str, dict[str, float]]

TWO_EXECUTORS = ["--num-executors", "2", "--executor-cores", "1", "--executor-memory", "1g"]
ON_YARN = ["--master", "yarn", *TWO_EXECUTORS]
PEERS = Path(__file__).with_name("peers.py")


@dataclass
class Run:
    seconds: float
    rows: Rows
    process_seconds: float = math.nan
    peak_mb: float = math.nan


def process(*command: str | Path) -> tuple[str, float, float]:
    """Its output, its seconds, and its peak memory in MB."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began = time.perf_counter()
        child = subprocess.Popen(command, stdout=out, stderr=err)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        child.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if child.returncode:
            sys.exit(f"{command[:3]} failed:\n{err.read()[-3000:]}")
        return out.read(), seconds, usage.ru_maxrss / 1024


def lacrime(*arguments: str | Path) -> str:
    return process(os.environ["LACRIME"], *arguments)[0]


def ours(*arguments: str | Path) -> Run:
    """The whole process, from the command to the printed rows."""
    out, seconds, peak = process(os.environ["LACRIME"], *arguments, "--format", "json")
    rows = [row for line in out.splitlines() for row in json.loads(line)["rows"]]
    return Run(seconds, rows, seconds, peak)


def program(engine: str, file: Path, data: str | Path, *flags: str) -> Run:
    """A PySpark program as a whole process. Each line that it prints counts as a row."""
    if engine == "lacrime":
        launcher = [os.environ["LACRIME"], "submit"]
    else:
        import pyspark

        home = Path(pyspark.__file__).parent
        settings = ["spark.sql.ansi.enabled=false", f"spark.yarn.jars=local:{home}/jars/*"]
        launcher = [str(home / "bin/spark-submit")]
        launcher += [word for setting in settings for word in ("--conf", setting)]
    out, seconds, peak = process(*launcher, *flags, file, data)
    return Run(seconds, [[line] for line in out.splitlines()], seconds, peak)


def peer(engine: str, data: str | Path, *queries: str) -> list[Run]:
    """One process for all the queries. `seconds` leaves out imports and Spark's start."""
    launcher: list[str | Path] = [sys.executable]
    if engine == "spark-yarn":
        import pyspark

        home = Path(pyspark.__file__).parent
        jars = f"spark.yarn.jars=local:{home}/jars/*"
        launcher = [home / "bin/spark-submit", *ON_YARN, "--conf", jars]
    with tempfile.NamedTemporaryFile("w", suffix=".json") as order:
        json.dump({"engine": engine, "data": str(data), "queries": queries}, order)
        order.flush()
        out, seconds, _ = process(*launcher, PEERS, order.name)
    return [Run(**run, process_seconds=seconds) for run in json.loads(out.splitlines()[-1])]


def same_rows(one: Rows, other: Rows, tolerance: float = 1e-9) -> bool:
    def same(a: object, b: object) -> bool:
        if isinstance(a, int | float) and isinstance(b, int | float):
            return math.isclose(a, b, rel_tol=1e-9, abs_tol=tolerance)
        return a == b

    shapes = [list(map(len, rows)) for rows in (one, other)]
    pairs = zip(one, other, strict=False)
    return shapes[0] == shapes[1] and all(all(map(same, a, b)) for a, b in pairs)


def take_turns(
    what: str, runners: dict[str, Callable[[], Run]], turns: int, tolerance: float = 1e-9
) -> dict[str, Run]:
    """Each runner's medians. Spark is slow and steady, so it runs once."""
    runs: dict[str, list[Run]] = {name: [] for name in runners}
    for turn in range(turns):
        for name, runner in runners.items():
            if turn == 0 or "Spark" not in name:
                runs[name].append(runner())
    return medians(what, runs, tolerance)


def medians(what: str, runs: dict[str, list[Run]], tolerance: float = 1e-9) -> dict[str, Run]:
    """Ends the benchmark unless every run gave the same rows."""
    first = next(iter(runs.values()))[0].rows
    for name, own in runs.items():
        if not first or not all(same_rows(run.rows, first, tolerance) for run in own):
            sys.exit(f"{what}: {name} gave {own[0].rows[:5]}, where the first gave {first[:5]}")
    return {
        name: Run(
            statistics.median(run.seconds for run in own),
            first,
            statistics.median(run.process_seconds for run in own),
            max(run.peak_mb for run in own),
        )
        for name, own in runs.items()
    }


def markdown(table: Table) -> str:
    def cell(value: float) -> str:
        return f"{value:.{3 if value < 1 else 2 if value < 10 else 1 if value < 100 else 0}f}"

    columns = list(dict.fromkeys(column for row in table.values() for column in row))
    lines = [["", *columns], ["---", *["---:"] * len(columns)]]
    for name, row in table.items():
        lines.append([name, *(cell(row[column]) if column in row else "" for column in columns)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
