"""Recognizes the objects of NumPy, pandas, Polars, PyArrow and DuckDB, and checks their versions.

All of these libraries are optional, so none of them is imported up front.
"""

import importlib
import re
import sys
from typing import Any

# The versions of NumPy and pandas are the first that support Python 3.10. The others are the first
# that export their columns through the Arrow PyCapsule protocol.
MIN_VERSIONS = {
    "duckdb": (1, 1),
    "numpy": (1, 21),
    "pandas": (1, 3),
    "polars": (1, 4),
    "pyarrow": (16, 0),
}


def ensure_supported(value: object) -> None:
    """Raise `ImportError` if the value belongs to a library that is too old."""
    for base in type(value).__mro__:
        # The classes of DuckDB are in the module `_duckdb`.
        library = str(base.__module__).partition(".")[0].lstrip("_")
        if library in MIN_VERSIONS and _is_too_old(library):
            minimum = ".".join(map(str, MIN_VERSIONS[library]))
            raise ImportError(
                f"sortedfind needs {library} {minimum} or later, but {load(library).__version__} "
                f"is installed; upgrade it with `pip install --upgrade {library}`",
                name=library,
            )


def _is_too_old(library: str) -> bool:
    """Return false if the version is not known, as in a build from source."""
    version = re.match(r"(\d+)\.(\d+)", getattr(sys.modules.get(library), "__version__", ""))
    return version is not None and tuple(map(int, version.groups())) < MIN_VERSIONS[library]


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


def pyarrow_if_usable() -> Any:
    """Return PyArrow, or None if it is missing or too old. pandas columns work without it."""
    try:
        pyarrow = load("pyarrow")
    except ImportError:
        return None
    return None if _is_too_old("pyarrow") else pyarrow


def is_pandas(column: object) -> bool:
    if is_instance(column, "pandas", "Series", "Index", "DataFrame"):
        return True
    return is_instance(column, "pandas.api.extensions", "ExtensionArray")


def is_frame(value: object) -> bool:
    return is_instance(value, "pandas", "DataFrame") or is_instance(value, "polars", "DataFrame")


def is_duckdb_relation(value: object) -> bool:
    return is_instance(value, "duckdb", "DuckDBPyRelation")
