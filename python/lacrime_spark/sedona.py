"""The Python names of Apache Sedona, for lacrime's spatial functions.

Every module of the `sedona` package is given these same names.
"""

from __future__ import annotations

import inspect
from typing import Any

from pyspark.sql import Column, SparkSession, functions

from .errors import refusal

# Each function's arguments, under the names that Sedona gives them.
SIGNATURES = {
    "ST_Area": "geometry",
    "ST_AsText": "geometry",
    "ST_Centroid": "geometry",
    "ST_Contains": "a b",
    "ST_Distance": "a b",
    "ST_DistanceSphere": "a b radius",
    "ST_DistanceSpheroid": "a b",
    "ST_GeomFromGeoJSON": "geojson_string",
    "ST_GeomFromText": "wkt srid",
    "ST_GeomFromWKT": "wkt srid",
    "ST_Intersects": "a b",
    "ST_KNN": "a b k use_spheroid",
    "ST_Point": "x y",
    "ST_Union_Aggr": "geometry",
    "ST_Within": "a b",
    "ST_X": "point",
    "ST_Y": "point",
}
SAME_AS = {"ST_GeomFromWKT": "ST_GeomFromText"}


def spatial_function(name: str) -> Any:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature([inspect.Parameter(n, kind) for n in SIGNATURES[name].split()])

    def wrapper(*arguments: Any, **keywords: Any) -> Column:
        given = signature.bind_partial(*arguments, **keywords).arguments.values()
        # As in Sedona, a string is the name of a column.
        columns = [functions.col(v) if isinstance(v, str) else functions.lit(v) for v in given]
        return functions.call_function(SAME_AS.get(name, name), *columns)

    wrapper.__name__ = name
    return wrapper


class SedonaContext:
    """The spatial functions are always there, so nothing needs to be registered."""

    @staticmethod
    def builder() -> Any:
        return SparkSession.builder

    @staticmethod
    def create(spark: SparkSession) -> SparkSession:
        return spark


class SedonaRegistrator:
    @staticmethod
    def registerAll(spark: SparkSession) -> bool:
        return True

    register = registerAll


class KryoSerializer:
    getName = "org.apache.spark.serializer.KryoSerializer"


class SedonaKryoRegistrator:
    getName = "org.apache.sedona.core.serde.SedonaKryoRegistrator"


def __getattr__(name: str) -> Any:
    # A program may import a name that it never uses, so only a call is refused. For any other
    # name, `from sedona.x import y` goes on to import `y` as a module.
    if name[:1].isupper():
        return refusal(f"Sedona's `{name}`", f"it has {', '.join(SIGNATURES)}")
    raise AttributeError(f"module 'sedona' has no attribute {name!r}")


globals().update((name, spatial_function(name)) for name in SIGNATURES)
__all__ = ["KryoSerializer", "SedonaContext", "SedonaKryoRegistrator", "SedonaRegistrator"]
# Programs rely on `from sedona.spark import *` for these too.
__all__ += ["Column", "SparkSession"]
__all__.extend(SIGNATURES)
