"""Makes each of PySpark's ways to get a session give one of ours."""

from __future__ import annotations

import sys
from typing import Any

from pyspark import SparkConf
from pyspark.sql import SparkSession, SQLContext

from ..errors import Unsupported
from . import client


def get_or_create(builder: Any) -> Any:
    from ..context import SparkContext

    settings = {key: value for key, value in builder._options.items() if value is not None}
    if "spark.remote" in settings:
        raise Unsupported("`remote(...)`", "leave it out, since lacrime is the server")
    with SparkContext._lock:
        context = SparkContext._active_spark_context
        if context is None:
            context = SparkContext(conf=SparkConf().setAll(list(settings.items())))
        elif settings := {k: v for k, v in settings.items() if k != "spark.master"}:
            context._configure(settings)
        return session_of(context)


def session_of(context: Any) -> Any:
    if context._session is None:
        client.load()
        from .session import SparkSession as Session

        context._session = Session.open(context)
    return context._session


def new_session(cls: type, sparkContext: Any, *_: object, **__: object) -> Any:
    return session_of(sparkContext)


def start_sql_context(self: Any, sparkContext: Any, sparkSession: Any = None) -> None:
    self._sc, self.sparkSession = sparkContext, sparkSession or session_of(sparkContext)


def active_session(_: type) -> Any:
    module = sys.modules.get("lacrime_spark.context")
    context = module and module.SparkContext._active_spark_context
    return context and context._session


def install() -> None:
    client.replace(SparkSession.Builder, getOrCreate=get_or_create, create=get_or_create)
    client.replace(
        SparkSession,
        __new__=staticmethod(new_session),
        getActiveSession=classmethod(active_session),
    )
    client.replace(
        SQLContext,
        __init__=start_sql_context,
        getOrCreate=classmethod(lambda cls, sc: cls(sc)),
    )
    client.load_when_imported()
