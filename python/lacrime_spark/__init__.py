"""Runs PySpark programs on lacrime, with no JVM.

It builds on PySpark's own client, which serves DataFrames and SQL, and adds what that lacks:

- `launcher` starts a program or a prompt, and `imports` gives PySpark's names their new meaning.
- `context` and `rdd` are `SparkContext` and `RDD`. They run on the driver and make plans.
- `sql` connects the client to lacrime, and joins DataFrames to RDDs.
- `tasks` is the part that runs in the executors' workers.
"""
