"""`SparkContext`."""

from __future__ import annotations

import itertools
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import pyspark
from pyspark import Accumulator, SparkConf, TaskContext, accumulators, cloudpickle

from . import server, shipping
from .broadcast import Broadcast
from .errors import Unsupported, refusal
from .inputs import Inputs
from .lazy import later

if TYPE_CHECKING:
    from typing_extensions import Self

    from .rdd import RDD

__all__ = ["SparkConf", "SparkContext"]

LOG_LEVELS = ("ALL", "DEBUG", "ERROR", "FATAL", "INFO", "OFF", "TRACE", "WARN")
ONLY_ON_DRIVER = (
    "[CONTEXT_ONLY_VALID_ON_DRIVER] a SparkContext can only be used on the driver, and not "
    "inside a function that is given to an RDD or a UDF"
)


class SparkContext(Inputs):
    _active_spark_context: ClassVar[SparkContext | None] = None
    _lock = threading.RLock()
    _accumulator_ids = itertools.count()
    _system_properties: ClassVar[dict[str, str]] = {}

    def __init__(
        self,
        master: str | None = None,
        appName: str | None = None,
        sparkHome: str | None = None,
        pyFiles: list[str] | None = None,
        environment: dict[str, Any] | None = None,
        batchSize: int = 0,
        serializer: Any = None,
        conf: SparkConf | None = None,
    ) -> None:
        """`sparkHome` and `serializer` change nothing that a program can see."""
        if TaskContext.get() is not None:
            raise RuntimeError(ONLY_ON_DRIVER)
        settings = {k: v for k, v in self._system_properties.items() if k.startswith("spark.")}
        settings.update(conf.getAll() if conf else ())
        named = {"spark.master": master, "spark.app.name": appName}
        settings.update((key, value) for key, value in named.items() if value)
        for name, value in (environment or {}).items():
            settings[f"spark.executorEnv.{name}"] = str(value)
        with self._lock:
            if active := SparkContext._active_spark_context:
                raise ValueError(f"Cannot run multiple SparkContexts at once; existing {active}")
            self._asked: dict[str, str] = {}
            self._configure(settings)
            SparkContext._active_spark_context = self
        self.sparkHome = sparkHome
        self.startTime = int(time.time() * 1000)
        self._batch_size = batchSize
        self._checkpoint_folder: str | None = None
        self._thread = threading.local()
        self._session: Any = None
        for path in pyFiles or ():
            self.addPyFile(path)

    def _configure(self, settings: dict[str, str]) -> None:
        answer = server.call("configure", settings=list(settings.items()))
        shipping.current().apply(answer)
        known = {"spark.app.name": answer["name"], "spark.master": answer["master"]}
        known |= dict(answer["settings"])
        if known["spark.master"] == "local":
            # As lacrime's flag, this means every core. Only in the program does it mean one.
            known["spark.master"] = "local[*]"
        self._asked |= settings
        known |= self._asked
        self._conf = SparkConf().setAll(list(known.items()))
        self.master, self.appName = known["spark.master"], known["spark.app.name"]
        self._user: str = answer["user"]
        self.defaultParallelism = parallelism(known, answer)
        self.defaultMinPartitions = min(self.defaultParallelism, 2)

    @classmethod
    def getOrCreate(cls, conf: SparkConf | None = None) -> SparkContext:
        with cls._lock:
            return SparkContext._active_spark_context or SparkContext(conf=conf)

    def stop(self) -> None:
        with self._lock:
            if SparkContext._active_spark_context is self:
                SparkContext._active_spark_context = None
                if self._session:
                    self._session.stop()
                server.call("reset")

    def _check_running(self) -> None:
        if SparkContext._active_spark_context is not self:
            raise RuntimeError("this SparkContext was stopped; make a new one, and new RDDs")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<SparkContext master={self.master} appName={self.appName}>"

    def __reduce__(self) -> NoReturn:
        raise RuntimeError(ONLY_ON_DRIVER)

    version = pyspark.__version__
    pythonVer = shipping.python_version()
    pythonExec = sys.executable
    uiWebUrl = None
    resources: ClassVar[dict[str, Any]] = {}

    @property
    def applicationId(self) -> str:
        return str(server.call("application_id"))

    def sparkUser(self) -> str:
        return self._user

    def getConf(self) -> SparkConf:
        return SparkConf().setAll(self._conf.getAll())

    def setLogLevel(self, logLevel: str) -> None:
        """lacrime prints only warnings and errors, at every level."""
        if logLevel.upper() not in LOG_LEVELS:
            raise ValueError(f"Supplied level {logLevel} did not match one of: {LOG_LEVELS}")

    @classmethod
    def setSystemProperty(cls, key: str, value: str) -> None:
        cls._system_properties[key] = value

    @classmethod
    def getSystemProperty(cls, key: str) -> str | None:
        if key not in cls._system_properties and not key.startswith("spark."):
            raise Unsupported(f"a JVM, or its property `{key}`", "use `os.environ` or `platform`")
        active = SparkContext._active_spark_context
        return cls._system_properties.get(key, active._conf.get(key) if active else None)

    def broadcast(self, value: Any) -> Broadcast[Any]:
        return Broadcast(shipping.share_bytes(cloudpickle.dumps(value)))  # type: ignore[no-untyped-call]

    def accumulator(self, value: Any, accum_param: Any = None) -> Accumulator[Any]:
        if accum_param is None:
            kinds = [kind for kind in (int, float, complex) if isinstance(value, kind)]
            if not kinds:
                raise TypeError(f"No default accumulator param for type {type(value)}")
            accum_param = accumulators.AddingAccumulatorParam(kinds[0]())
        return Accumulator(next(self._accumulator_ids), value, accum_param)

    def runJob(
        self,
        rdd: RDD[Any],
        partitionFunc: Callable[[Iterable[Any]], Iterable[Any]],
        partitions: Iterable[int] | None = None,
        allowLocal: bool = False,
    ) -> list[Any]:
        chosen = None if partitions is None else list(partitions)
        return list(rdd.mapPartitions(partitionFunc)._collect(chosen))

    def addFile(self, path: str, recursive: bool = False) -> None:
        shipping.current().add_file(os.fspath(path), recursive)

    def addPyFile(self, path: str) -> None:
        shipping.current().add_python_file(os.fspath(path))

    def addArchive(self, path: str) -> None:
        shipping.current().add_archive(os.fspath(path))

    def _shipped(self, archives: bool) -> list[str]:
        shipment = shipping.current()
        packed = shipment.archives.values()
        origins = [at for name, at in shipment.origins.items() if (name in packed) == archives]
        return [at if "://" in at else f"file://{at}" for at in origins]

    listFiles = property(lambda self: self._shipped(archives=False))
    listArchives = property(lambda self: self._shipped(archives=True))

    def setCheckpointDir(self, dirName: str) -> None:
        self._checkpoint_folder = dirName

    def getCheckpointDir(self) -> str | None:
        return self._checkpoint_folder

    def setLocalProperty(self, key: str, value: str | None) -> None:
        vars(self._thread).setdefault("properties", {})[key] = value

    def getLocalProperty(self, key: str) -> Any:
        return vars(self._thread).get("properties", {}).get(key)

    def setJobDescription(self, value: str | None) -> None:
        self.setLocalProperty("spark.job.description", value)

    def setJobGroup(self, groupId: str, description: str, interruptOnCancel: bool = False) -> None:
        self.setLocalProperty("spark.jobGroup.id", groupId)
        self.setJobDescription(description)

    def getJobTags(self) -> set[str]:
        return set(vars(self._thread).get("tags", ()))

    def addJobTag(self, tag: str) -> None:
        self._thread.tags = self.getJobTags() | {tag}

    def removeJobTag(self, tag: str) -> None:
        self._thread.tags = self.getJobTags() - {tag}

    def clearJobTags(self) -> None:
        self._thread.tags = ()

    def cancelAllJobs(self) -> None:
        server.cancel_running_calls()
        if self._session:
            self._session.interruptAll()

    sequenceFile = later("hadoop", "sequenceFile")
    hadoopFile = newAPIHadoopFile = later("hadoop", "hadoopFile")
    hadoopRDD = newAPIHadoopRDD = later("hadoop", "hadoopRDD")

    cancelJobGroup = refusal("`cancelJobGroup`", "use `cancelAllJobs`")
    cancelJobsWithTag = refusal("`cancelJobsWithTag`", "use `cancelAllJobs`")
    statusTracker = refusal("`statusTracker`", "see `lacrime history`")
    show_profiles = dump_profiles = refusal("Python profiles", "see `lacrime history`")

    def __getattr__(self, name: str) -> Any:
        if name in ("_jvm", "_jsc", "_gateway"):
            from . import jvm

            return jvm.ROOTS[name]
        raise AttributeError(f"'SparkContext' object has no attribute {name!r}")


def parallelism(settings: dict[str, str], answer: dict[str, Any]) -> int:
    """Spark's number, since it decides how many partitions there are and so the order of results."""
    if "spark.default.parallelism" in settings:
        return int(settings["spark.default.parallelism"])
    if not answer["is_local"]:
        return max(int(answer["cores"]), 2)
    master = settings["spark.master"]
    if master == "local":
        return 1
    threads = master.partition("[")[2].rstrip("]").partition(",")[0]
    return int(threads) if threads.isdigit() else int(answer["cores"])
