"""Reads a job's Python without running it.

The driver runs this file on its own, to find mistakes before the run and to learn
which columns each lambda reads. So it imports nothing from the rest of the worker.
"""

from __future__ import annotations

import ast
import builtins
import json
import os
import sys

# A lambda that calls one of these can reach its row without naming it.
INTROSPECTIVE = {"locals", "vars", "eval", "exec", "dir"}


def parse(source: str, place: str) -> ast.Expression:
    try:
        return ast.parse(source, place, "eval")
    except SyntaxError:
        if "\n" not in source.strip():
            raise
    # Brackets let an expression go on over several lines.
    try:
        tree = ast.parse(f"(\n{source}\n)", place, "eval")
    except SyntaxError as error:
        error.lineno = min(max((error.lineno or 1) - 1, 1), len(source.splitlines()))
        raise
    return ast.increment_lineno(tree, -1)


def row_name(tree: ast.Expression) -> str | None:
    """The parameter of a lambda that has just one, and never binds that name again."""
    function = tree.body
    if not isinstance(function, ast.Lambda) or len(function.args.args) != 1:
        return None
    if sum(isinstance(node, ast.arg) for node in ast.walk(function.args)) != 1:
        return None
    name = function.args.args[0].arg
    return None if name in bound_names(function.body) else name


def bound_names(tree: ast.AST) -> set[str]:
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.arg):
            names.add(node.arg)
        elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.add(node.id)
    return names


def is_name(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Name) and node.id == name


def constant_subscript(node: ast.AST, row: str) -> object:
    """The `key` of `row[key]`, if it is a constant."""
    if not isinstance(node, ast.Subscript) or not is_name(node.value, row):
        return None
    key = node.slice if sys.version_info >= (3, 9) else getattr(node.slice, "value", None)
    reads = isinstance(node.ctx, ast.Load)
    return key.value if reads and isinstance(key, ast.Constant) else None


def column_read(node: ast.AST, row: str) -> str | None:
    """The column that `row['column']` or `row.get('column')` reads."""
    key = constant_subscript(node, row)
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        keys = [argument.value for argument in node.args if isinstance(argument, ast.Constant)]
        is_get = node.func.attr == "get" and is_name(node.func.value, row)
        if is_get and not node.keywords and len(keys) == len(node.args) in (1, 2):
            key = keys[0]
    return key if isinstance(key, str) else None


def column_reads(tree: ast.Expression) -> dict[ast.expr, str] | None:
    """Each place where a lambda reads a column, or None if it does more with its row."""
    row = row_name(tree)
    if row is None:
        return None
    reads, mentions = {}, 0
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id in INTROSPECTIVE:
            return None
        mentions += is_name(node, row)
        column = column_read(node, row)
        if column is not None and isinstance(node, ast.expr):
            reads[node] = column
    return reads if len(reads) == mentions else None


def spread(tree: ast.Expression, reads: dict[ast.expr, str]) -> list[str]:
    """Makes the lambda take the columns that it reads, in place of a row, and names them."""
    columns = list(dict.fromkeys(reads.values()))

    # No name in the source can clash with these, which are not identifiers.
    def parameter(column: str) -> str:
        return f"row[{column!r}]"

    class Spread(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            if isinstance(node, ast.expr) and node in reads:
                return ast.copy_location(ast.Name(parameter(reads[node]), ast.Load()), node)
            return self.generic_visit(node)

    function = tree.body
    assert isinstance(function, ast.Lambda)
    function.args.args = [ast.copy_location(ast.arg(parameter(c), None), function) for c in columns]
    function.args.defaults = []
    Spread().visit(function)
    return columns


def misuses_of_row(tree: ast.Expression) -> list[ast.expr]:
    """Each `row.column` and `row[0]`, which PySpark's rows allow and a dict does not."""
    row = row_name(tree)
    if row is None:
        return []
    return [
        node
        for node in ast.walk(tree)
        if isinstance(node, (ast.Attribute, ast.Subscript))
        and is_name(node.value, row)
        and (
            not hasattr(dict, node.attr)
            if isinstance(node, ast.Attribute)
            else isinstance(constant_subscript(node, row), int)
        )
    ]


def syntax_fault(error: Exception) -> dict[str, object]:
    # Python gives no offset for an expression that stops short.
    end = len((getattr(error, "text", None) or "").rstrip())
    return {
        "text": getattr(error, "msg", None) or str(error),
        "line": getattr(error, "lineno", None) or 1,
        "column": max(getattr(error, "offset", None) or end, 1),
    }


def describe(source: str) -> dict[str, object]:
    try:
        tree = parse(source, "<job>")
        compile(tree, "<job>", "eval")
    except (SyntaxError, ValueError) as error:
        return {"syntax_error": syntax_fault(error)}
    lines = source.encode().splitlines()

    def mention(text: str, node: ast.expr) -> dict[str, object]:
        before = lines[min(max(node.lineno, 1), len(lines)) - 1][: node.col_offset]
        return {
            "text": text,
            "line": node.lineno,
            "column": len(before.decode(errors="replace")) + 1,
        }

    known = bound_names(tree) | set(dir(builtins))
    reads = column_reads(tree)
    return {
        "globals": [
            mention(n.id, n)
            for n in ast.walk(tree)
            if isinstance(n, ast.Name) and n.id not in known
        ],
        "columns": None
        if reads is None
        else [mention(column, node) for node, column in reads.items()],
        "misuses_of_row": [
            mention(getattr(node, "attr", ""), node) for node in misuses_of_row(tree)
        ],
    }


def describe_module(path: str) -> dict[str, object]:
    try:
        with open(path, "rb") as file:
            compile(file.read(), path, "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        return {"syntax_error": syntax_fault(error)}
    return {}


if __name__ == "__main__":
    sources, modules = json.load(sys.stdin.buffer)
    print("\n" + json.dumps([sys.executable, dict(os.environ)]))
    print(json.dumps([*map(describe, sources), *map(describe_module, modules)]))
