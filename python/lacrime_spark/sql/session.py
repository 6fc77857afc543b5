"""`SparkSession`: the Connect client's, on lacrime's private socket, with a `SparkContext`."""

from __future__ import annotations

import os
import sys
from typing import Any

from pyspark.sql import SparkSession as ClassicSession
from pyspark.sql.connect.client import core
from pyspark.sql.connect.session import SparkSession as ConnectSession

from .. import server
from ..errors import refusal
from .client import replace


class PrivateSocket(core.ChannelBuilder):
    host = "localhost"

    def toChannel(self) -> Any:
        import grpc

        options = [
            ("grpc.default_authority", self.host),
            ("grpc.max_send_message_length", -1),
            ("grpc.max_receive_message_length", -1),
        ]
        return grpc.insecure_channel(f"unix:{os.path.join(server.folder, 'connect.sock')}", options)

    def metadata(self) -> Any:
        return [("lacrime-call-site-bin", server.call_site().encode(errors="replace"))]


class SparkSession(ConnectSession, ClassicSession):  # type: ignore[misc]
    Builder: Any = ClassicSession.Builder
    _context: Any

    @classmethod
    def open(cls, context: Any) -> SparkSession:
        session = object.__new__(cls)
        session._context = context
        channel: Any = PrivateSocket()
        ConnectSession.__init__(session, channel)
        # A lost server means that lacrime has ended, so there is nothing to retry or resume.
        session.client.disable_reattachable_execute().set_retry_policies([])
        if deadlines := getattr(core, "RpcDeadlines", None):
            replace(session.client, _rpc_deadlines=deadlines.disabled())
        ConnectSession._set_default_and_active_session(session)
        return session

    def __init__(self, *_: object, **__: object) -> None:
        """`SparkSession(sc)` gives the context's session, which is open already."""

    @property
    def sparkContext(self) -> Any:
        return self._context

    _sc: Any = sparkContext
    _jvm: Any = property(lambda self: self._context._jvm)
    _jsc: Any = property(lambda self: self._context._jsc)

    def stop(self) -> None:
        if not self.is_stopped:
            ConnectSession.stop(self)
            self._context.stop()

    def createDataFrame(  # type: ignore[override]
        self, data: Any, schema: Any = None, samplingRatio: Any = None, verifySchema: Any = True
    ) -> Any:
        rdds = sys.modules.get("lacrime_spark.rdd")
        if rdds and isinstance(data, rdds.RDD):
            from .rdds import from_rdd

            return from_rdd(self, data, schema, samplingRatio, verifySchema)
        return ConnectSession.createDataFrame(self, data, schema)

    def __getattr__(self, name: str) -> Any:
        if name in ("_jsparkSession", "_jconf"):
            refusal(f"a JVM (`spark.{name}`)")()
        raise AttributeError(f"'SparkSession' object has no attribute {name!r}")

    def _repr_html_(self) -> Any:
        return None

    readStream: Any = property(refusal("streaming (`readStream`)"))
    streams: Any = property(refusal("streaming (`streams`)"))
    newSession = cloneSession = refusal("a second session", "use this one")
    addArtifact = addArtifacts = refusal(
        "`addArtifact`", "use `sparkContext.addFile` or `addPyFile`"
    )


def install() -> None:
    # The client would otherwise load MLlib as it exits, to clear models that cannot exist.
    replace(core.SparkConnectClient, _cleanup_ml_cache=lambda _: None)
