"""Recognising other libraries' objects, without depending on them."""

import importlib
import sys
from typing import Any


def is_instance(value: object, module_name: str, *class_names: str) -> bool:
    """As `isinstance`. A module that nobody has imported has no instances, and stays unloaded."""
    module = sys.modules.get(module_name)
    if module is None:
        return False
    return isinstance(value, tuple(getattr(module, name) for name in class_names))


def library(name: str) -> Any:
    """A module that is sure to be installed, since the caller has passed an object that needs it."""
    return importlib.import_module(name)


def pyarrow_if_installed() -> Any:
    try:
        return library("pyarrow")
    except ImportError:
        return None
