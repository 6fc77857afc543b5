"""Records Apache Spark's answers to cases.sql in cases.json. It needs pyspark and Java."""

import json
import logging
import os
import re
import runpy
import tempfile
from pathlib import Path

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

HERE = Path(__file__).resolve().parent
QUERIES = runpy.run_path(str(HERE.parents[2] / "scripts/record-spark"))


def run(spark, script):
    """The results of a script, and the line of the statement that Spark refuses, if any."""
    results, line = [], 1
    for statement in script.split(";\n")[:-1]:
        try:
            frame = spark.sql(statement)
            if frame.columns:
                results.append({"columns": frame.columns, "rows": QUERIES["rows"](frame, "UTC")})
        except (PySparkException, Py4JJavaError) as error:
            print(f"  line {line}: {str(error)[:150]!r}")
            return {"results": results, "refused_at": line}
        line += statement.count("\n") + 1
    return {"results": results}


def drop_all(spark):
    for database in spark.catalog.listDatabases():
        if database.name != "default":
            spark.sql(f"DROP DATABASE {database.name} CASCADE")
    for view in spark.sql("SHOW VIEWS").collect():
        spark.sql(f"DROP VIEW {view.viewName}")
    for table in spark.sql("SHOW TABLES").collect():
        spark.sql(f"DROP TABLE {table.tableName}")
    spark.catalog.clearCache()


def main():
    logging.disable(logging.ERROR)
    answers = {}
    cases = re.findall(r"(?ms)^-- ([\w-]+)\n(.*?)(?=^-- |\Z)", (HERE / "cases.sql").read_text())
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        settings = QUERIES["SETTINGS"] | {QUERIES["ZONE"]: "UTC"}
        spark = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
        for name, script in cases:
            print(name)
            answers[name] = run(spark.newSession(), script.replace("@", f"{folder}/{name}"))
            drop_all(spark.newSession())
    lines = [f'"{name}": {json.dumps(answer)}' for name, answer in answers.items()]
    (HERE / "cases.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
