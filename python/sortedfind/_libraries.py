"""Recognizes the objects of NumPy, pandas, Polars, PyArrow and DuckDB.

All of these libraries are optional, so none of them is imported up front.
"""

import importlib
import sys
from typing import Any


def is_instance(value: object, module_name: str, *class_names: str) -> bool:
    """Like `isinstance`, but takes the classes by name and never imports their module.

    If the module has not been imported, no instance of its classes can exist.
    """
    module = sys.modules.get(module_name)
    if module is None:
        return False
    return isinstance(value, tuple(getattr(module, name) for name in class_names))


def load(name: str) -> Any:
    """Import a module by name, typed as `Any` because it is not a dependency of this package."""
    return importlib.import_module(name)


def pyarrow_if_installed() -> Any:
    try:
        return load("pyarrow")
    except ImportError:
        return None


def is_pandas(column: object) -> bool:
    if is_instance(column, "pandas", "Series", "Index", "DataFrame"):
        return True
    return is_instance(column, "pandas.api.extensions", "ExtensionArray")


def is_frame(value: object) -> bool:
    return is_instance(value, "pandas", "DataFrame") or is_instance(value, "polars", "DataFrame")


def is_duckdb_relation(value: object) -> bool:
    return is_instance(value, "duckdb", "DuckDBPyRelation")
