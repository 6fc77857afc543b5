"""Sends a UDF in the form that lacrime's workers run, in place of PySpark's own."""

from __future__ import annotations

import json
import sys
from functools import partial
from typing import Any

from pyspark.sql import functions, types
from pyspark.sql.connect import expressions, udf
from pyspark.sql.connect.types import pyspark_types_to_proto_types
from pyspark.sql.pandas import typehints
from pyspark.util import PythonEvalType

from ..errors import Unsupported
from .client import replace

# For each kind of UDF that takes whole columns: whether they are pandas's, and what calls it.
VECTORIZED = {
    "SQL_SCALAR_PANDAS_UDF": (True, "call_scalar"),
    "SQL_SCALAR_PANDAS_ITER_UDF": (True, "call_iterating"),
    "SQL_GROUPED_AGG_PANDAS_UDF": (True, "call_aggregate"),
    "SQL_SCALAR_ARROW_UDF": (False, "call_scalar"),
    "SQL_SCALAR_ARROW_ITER_UDF": (False, "call_iterating"),
    "SQL_GROUPED_AGG_ARROW_UDF": (False, "call_aggregate"),
}
KINDS = {number: name for name, number in vars(PythonEvalType).items() if name.endswith("UDF")}


def ddl(kind: Any) -> str:
    """The type as SQL names it. Unlike `simpleString`, it quotes the names of fields."""
    if isinstance(kind, types.StructType):
        fields = (f"`{f.name.replace('`', '``')}`:{ddl(f.dataType)}" for f in kind.fields)
        return f"struct<{','.join(fields)}>"
    if isinstance(kind, types.ArrayType):
        return f"array<{ddl(kind.elementType)}>"
    if isinstance(kind, types.MapType):
        return f"map<{ddl(kind.keyType)},{ddl(kind.valueType)}>"
    return str(kind.simpleString())


def is_aggregate(eval_type: int) -> bool:
    return VECTORIZED.get(KINDS[eval_type], (False, ""))[1] == "call_aggregate"


def to_plan(function: Any, client: Any) -> Any:
    from pyspark.sql.connect import proto

    from ..closures import Closure

    returns, kind = function._output_type, KINDS[function._eval_type]
    if hasattr(returns, "data_type_string"):
        returns = client._analyze(method="ddl_parse", ddl_string=returns.data_type_string).parsed
    keywords = getattr(function, "keywords", [])
    if kind in ("SQL_BATCHED_UDF", "SQL_ARROW_BATCHED_UDF"):
        from ..tasks.rows import call_function

        task = partial(call_function, function._func, keywords, kind != "SQL_BATCHED_UDF")
    elif kind in VECTORIZED:
        from ..tasks import tables
        from .tables import view_of

        uses_pandas, caller = VECTORIZED[kind]
        if caller == "call_aggregate" and not hasattr(function, "keywords"):
            raise Unsupported("aggregate UDFs in SQL", "call it in `agg`, as a Python function")
        view = view_of(client, uses_pandas)
        task = partial(getattr(tables, caller), view, function._func, keywords, returns)
    else:
        raise Unsupported(f"UDFs of the kind {kind} here")
    closure = Closure(task)
    closure.forbid_accumulators("UDFs")
    command = {"closure": closure.message, "returns": ddl(returns), "arrow": kind in VECTORIZED}
    return proto.PythonUDF(
        output_type=pyspark_types_to_proto_types(returns),
        eval_type=function._eval_type,
        command=json.dumps(command).encode(),
        python_ver=function._python_ver,
    )


def call(function: Any, *arguments: Any, **keywords: Any) -> Any:
    """The engine sees only arguments by position, and the worker gives the last ones their names."""
    columns = [
        functions.col(c) if isinstance(c, str) else c for c in (*arguments, *keywords.values())
    ]
    if not is_aggregate(function.evalType):
        return scalar_call(function, columns, list(keywords))
    # An aggregate is a scalar function of each group's collected rows.
    fields = (column.alias(f"_{at}") for at, column in enumerate(columns))
    rows = functions.collect_list(functions.struct(*fields))
    name = f"{function._name}({', '.join(str(column._expr) for column in columns)})"
    result = scalar_call(function, [rows], list(keywords)).alias(name)
    result.over = lambda window: scalar_call(function, [rows.over(window)], list(keywords))
    result.alias = result.name = scalar_call(function, [rows], list(keywords)).alias
    return result


def scalar_call(function: Any, columns: list[Any], keywords: list[str]) -> Any:
    expression = function._build_common_inline_user_defined_function(*columns)
    expression._function.keywords = keywords
    return udf.Column(expression)  # type: ignore[attr-defined]


def install() -> None:
    replace(expressions.PythonUDF, to_plan=to_plan)
    replace(udf.UserDefinedFunction, __call__=call)
    if infer := getattr(typehints, "infer_eval_type_for_udf", None):
        # It imports pandas to compare annotations, which cannot name what was never imported.
        def infer_if_possible(f: Any) -> Any:
            return infer(f) if "pandas" in sys.modules or mentions_arrow(f) else None

        replace(typehints, infer_eval_type_for_udf=infer_if_possible)


def mentions_arrow(f: Any) -> bool:
    return "Array" in str(getattr(f, "__annotations__", ""))
