"""Holds our /api/v1 (the argument) against the Spark History Server's, on the logs in ./history.

Spark first adds three runs of its own: a plain log, a zstd log and a rolling folder.
"""

import json
import os
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pyspark
from pyspark.sql import SparkSession

OURS = sys.argv[1]
LOGS = Path("history").resolve()
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
# When each server read the log; and Spark's is the block manager's address, which we lack.
UNLIKE = {"lastUpdated", "lastUpdatedEpoch", "hostPort"}
os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ.pop("HADOOP_CONF_DIR", None)
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def run_spark():
    for name, rolling, compress in [
        ("rolling", True, True),
        ("zstd", False, True),
        ("plain", False, False),
    ]:
        settings = {
            "spark.eventLog.enabled": True,
            "spark.eventLog.dir": str(LOGS),
            "spark.eventLog.rolling.enabled": rolling,
            "spark.eventLog.compress": compress,
            "spark.ui.enabled": False,
            "spark.driver.extraJavaOptions": QUICK_JVM,
        }
        spark = (
            SparkSession.builder.master("local[2]").appName(name).config(map=settings).getOrCreate()
        )
        spark.sql(
            "SELECT b.id, count(*) FROM range(0, 999, 1, 5) a JOIN range(9) b ON a.id % 9 = b.id GROUP BY 1"
        ).collect()
        spark.stop()


def fetch(url):
    with opener.open(url, timeout=120) as response:
        return response.read().decode()


def agree(ours, theirs, where):
    """Whatever both report is equal. Gives the names of the figures that were compared."""
    if isinstance(ours, dict):
        shared = ours.keys() & theirs.keys() - UNLIKE
        if ours.get("id") == "driver":
            # For its driver, Spark gives the JVM's times and not the tasks'.
            shared -= {"totalDuration", "totalGCTime"}
        return shared.union(*(agree(ours[key], theirs[key], f"{where}.{key}") for key in shared))
    if isinstance(ours, list) and ours and isinstance(ours[0], dict):
        assert len(ours) == len(theirs), f"{where}: we list {len(ours)}, Spark {len(theirs)}"
        return set().union(
            *(agree(a, b, f"{where}[{at}]") for at, (a, b) in enumerate(zip(ours, theirs)))
        )
    if where.endswith("Ids"):
        ours, theirs = sorted(ours), sorted(theirs)
    assert ours == theirs, f"{where}: we say {ours!r}, Spark {theirs!r}"
    return set()


def compare(spark, app):
    def both(route):
        return [
            json.loads(fetch(f"{server}/api/v1/applications/{app['id']}{route}"))
            for server in (OURS, spark)
        ]

    def check(route, order=None):
        ours, theirs = both(route)
        if order:
            ours, theirs = (sorted(side, key=order) for side in (ours, theirs))
        compared.update(agree(ours, theirs, app["name"] + route))
        return ours

    compared = set()
    check("")
    is_ours = app["attempts"][0]["appSparkVersion"].startswith("lacrime")
    our_jobs, their_jobs = both("/jobs")
    if is_ours:
        # Spark's server keeps the count that a job began with, though its stages then adapt.
        tasks = {stage["stageId"]: stage["numTasks"] for stage in both("/stages")[1]}
        for job in their_jobs:
            job["numTasks"] = sum(tasks[stage] for stage in job["stageIds"])
    compared.update(agree(our_jobs, their_jobs, app["name"] + "/jobs"))
    check("/allexecutors", lambda executor: executor["id"])
    for stage in check("/stages", lambda stage: stage["stageId"]):
        route = f"/stages/{stage['stageId']}/0"
        if stage["numCompleteTasks"]:
            check(route)
            check(f"{route}/taskSummary")
            check(f"{route}/taskSummary?quantiles=0,0.25,0.5,0.75,1")
            check(f"{route}/taskList?offset=1&length=3")
    if app["state"] == "succeeded":
        assert compared >= {
            "numCompletedTasks",
            "inputRecords",
            "schedulerDelay",
            "totalInputBytes",
            "writeBytes",
        }

    if is_ours:
        check("/environment")
    if app["id"].startswith("application_"):
        for page in [
            "jobs/",
            "jobs/job/?id=0",
            "stages/",
            "stages/stage/?id=0&attempt=0",
            "SQL/execution/?id=0",
        ]:
            assert "</html>" in fetch(f"{spark}/history/{app['id']}/{page}"), page

    def rows(query):
        figures = (
            (node["nodeName"], metric) for node in query["nodes"] for metric in node["metrics"]
        )
        return sorted(
            (name, it["value"]) for name, it in figures if it["name"] == "number of output rows"
        )

    ours, theirs = both("/sql")
    assert len(ours) == len(theirs)
    assert any(map(rows, ours)) or app["state"] == "failed"
    for mine, other in zip(ours, theirs):
        assert rows(mine) == rows(other), (rows(mine), rows(other))
        if is_ours:
            assert sorted(node["nodeName"] for node in mine["nodes"]) == sorted(
                n["nodeName"] for n in other["nodes"]
            )
            assert len(mine["edges"]) == len(other["edges"])
        agree(
            {**mine, "nodes": 0, "edges": 0},
            {**other, "nodes": 0, "edges": 0},
            app["name"] + "/sql",
        )


def main():
    run_spark()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    home = Path(pyspark.__file__).parent
    options = f"{QUICK_JVM} -Dspark.history.fs.logDirectory={LOGS} -Dspark.history.ui.port={port}"
    with open("spark-server.log", "w") as log:
        server = subprocess.Popen(
            [home / "bin/spark-class", "org.apache.spark.deploy.history.HistoryServer"],
            env=os.environ | {"SPARK_HOME": str(home), "SPARK_HISTORY_OPTS": options},
            stdout=log,
            stderr=log,
        )
    try:
        spark = f"http://127.0.0.1:{port}"
        apps = json.loads(fetch(f"{OURS}/api/v1/applications"))
        assert len(apps) == 6, apps
        for _ in range(600):
            try:
                if len(json.loads(fetch(f"{spark}/api/v1/applications"))) == len(apps):
                    break
            except (OSError, ValueError):
                assert server.poll() is None, Path("spark-server.log").read_text()
            time.sleep(0.5)
        for app in apps:
            compare(spark, app)
    finally:
        server.kill()
        server.wait()


if __name__ == "__main__":
    main()
