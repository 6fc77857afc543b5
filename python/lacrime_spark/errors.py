"""The errors that this layer raises besides PySpark's own."""

from __future__ import annotations

from typing import Any, NoReturn

from pyspark.errors import PythonException


class JobFailed(PythonException):
    """Programs written for Spark catch this as `Py4JJavaError`."""


class Unsupported(NotImplementedError):
    def __init__(self, feature: str, instead: str = "run this program on Spark") -> None:
        super().__init__(feature, instead)

    def __str__(self) -> str:
        return f"lacrime does not have {self.args[0]}; {self.args[1]}"


def refusal(feature: str, instead: str = "run this program on Spark") -> Any:
    """Makes a method that says what is missing."""

    def refuse(*_: object, **__: object) -> NoReturn:
        raise Unsupported(feature, instead)

    return refuse
