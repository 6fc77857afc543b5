"""Methods whose modules are loaded when a program first calls them, to keep start-up short."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any


def later(module: str, name: str, **fixed: Any) -> Callable[..., Any]:
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        function = getattr(importlib.import_module(f"{__package__}.{module}"), name)
        return function(*arguments, **fixed, **keywords)

    return wrapper
