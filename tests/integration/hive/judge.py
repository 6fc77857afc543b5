"""Runs the steps of cases/*.sql on one real Spark and on lacrime, which share a metastore.

Usage, in an empty folder: judge.py LACRIME URI

A step starts a line with one of these, and goes on over the indented lines after it:

  spark: STATEMENTS            Spark runs them
  ours: STATEMENTS             lacrime runs them, in one session
  same: STATEMENTS             both run them, and the last must give the same rows in any order
  refused WORDS: STATEMENTS    lacrime must fail with these words
  warned WORDS: STATEMENTS     as `same`, and lacrime must warn with these words
  python: CODE                 it can use `spark`, `write`, `alter` and `Path`

`$DIR` stands for the working folder. Each file has a database of its own name.
"""

import json
import os
import re
import subprocess
import sys
import textwrap
import time
from pathlib import Path

from pyspark.sql import SparkSession

ZONE = "Europe/Athens"


def start_spark(uri):
    os.environ["TZ"] = ZONE
    time.tzset()
    quick_start = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xverify:none"
    settings = {
        "spark.driver.extraJavaOptions": quick_start,
        "spark.hadoop.hive.metastore.uris": uri,
        "spark.hadoop.hive.exec.dynamic.partition.mode": "nonstrict",
        "spark.hadoop.hive.exec.scratchdir": f"{Path.cwd()}/scratch",
        "spark.sql.ansi.enabled": "false",
        "spark.sql.codegen.factoryMode": "NO_CODEGEN",
        "spark.sql.codegen.wholeStage": "false",
        "spark.sql.shuffle.partitions": "1",
        "spark.ui.enabled": "false",
        "spark.log.level": "OFF",
    }
    builder = SparkSession.builder.master("local[1]").config(map=settings)
    return builder.enableHiveSupport().getOrCreate()


class Judge:
    def __init__(self, lacrime, uri, spark):
        self.lacrime, self.uri, self.spark = lacrime, uri, spark
        self.database = "default"

    def ours(self, statements):
        flags = [f"--conf=hive.metastore.uris={self.uri}", "--format=json"]
        flags += [f"--conf=spark.sql.session.timeZone={ZONE}"]
        command = [self.lacrime, "sql", f"USE {self.database}; {statements}", *flags]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    def in_spark(self, statements):
        for statement in re.split(r";\s", statements):
            rows = self.spark.sql(statement).collect()
        return [list(row) for row in rows]

    def compare(self, statements, warning):
        *before, last = re.split(r";\s", statements)
        if last.startswith(("SELECT", "TABLE", "WITH")):
            last = f"SELECT to_json(struct(*)) FROM ({last})"
        statements = "; ".join([*before, last])
        ran = self.ours(statements)
        assert ran.returncode == 0 and warning in ran.stderr, ran.stderr
        self.spark.catalog.clearCache()
        self.spark._jsparkSession.sessionState().catalog().invalidateAllCachedTables()
        self.spark._jvm.org.apache.spark.sql.execution.datasources.FileStatusCache.resetForTesting()
        theirs = sorted(map(str, self.in_spark(statements)))
        ours = sorted(map(str, json.loads(ran.stdout.split("\n")[-2])["rows"]))
        lines = [f"only Spark: {row}" for row in theirs if row not in ours]
        lines += [f"only ours:  {row}" for row in ours if row not in theirs]
        assert ours == theirs, "\n".join([f"{len(ours)} rows, and Spark {len(theirs)}", *lines])

    def alter(self, table, change):
        """Changes a table as only Hive would, through the metastore's own Java client."""
        hive = self.spark._jvm.org.apache.hadoop.hive
        conf = hive.conf.HiveConf()
        conf.set("hive.metastore.uris", self.uri)
        client = hive.metastore.HiveMetaStoreClient(conf)
        stored = client.getTable(self.database, table)
        change(stored)
        client.alter_table(self.database, table, stored)
        client.close()

    def step(self, kind, words, text):
        if kind == "spark":
            self.in_spark(text)
        elif kind == "ours":
            ran = self.ours(text)
            assert ran.returncode == 0, ran.stderr
        elif kind == "refused":
            ran = self.ours(text)
            assert ran.returncode in (1, 2) and words in ran.stderr, ran.stderr + ran.stdout
        elif kind == "python":
            names = {"spark": self.spark, "write": write, "alter": self.alter, "Path": Path}
            exec(text, names)  # noqa: S102
        else:
            assert kind in ("same", "warned"), kind
            self.compare(text, words)

    def run(self, file):
        """Gives the number of steps that failed."""
        self.database, failures = file.stem, 0
        self.in_spark(f"CREATE DATABASE {file.stem}; USE {file.stem}")
        script = file.read_text().replace("$DIR", str(Path.cwd()))
        steps = list(re.finditer(r"^(\w+) ?([^:\n]*): ?(.*)((?:\n  .*)*)", script, re.MULTILINE))
        assert steps
        for step in steps:
            kind, words, first, rest = step.groups()
            try:
                self.step(kind, words, (first + textwrap.dedent(rest)).strip())
            except Exception as error:  # noqa: BLE001
                failures += 1
                line = script.count("\n", 0, step.start()) + 1
                print(f"{file.name}:{line}: {kind}: {first}\n{str(error)[:4000]}\n", flush=True)
        return failures


def write(path, contents):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(contents if isinstance(contents, bytes) else contents.encode())


if __name__ == "__main__":
    judge = Judge(sys.argv[1], sys.argv[2], start_spark(sys.argv[2]))
    files = sorted(Path(__file__).with_name("cases").glob("*.sql"))
    assert files
    sys.exit(sum(judge.run(file) for file in files) > 0)
