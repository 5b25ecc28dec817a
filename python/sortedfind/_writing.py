"""Making files."""

import operator
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from sortedfind import _native
from sortedfind._columns import chunks_of

LEAST_MEMORY = 1 << 20
SIZE = re.compile(r"(\d+(?:\.\d+)?)([KMGT]?)(?:I?B)?", re.IGNORECASE)


@dataclass
class KeyOptions:
    key_type: str | None
    ignore_case: bool
    subdomains: bool
    errors: str


@dataclass
class WriteOptions:
    duplicates: str | None
    memory: int | None
    force: bool


def build(
    path: str | os.PathLike[str],
    keys: object,
    *,
    type: str | None = None,
    values: Mapping[str, object] | None = None,
    ignore_case: bool = False,
    subdomains: bool = False,
    duplicates: Literal["first", "last"] | None = None,
    errors: Literal["raise", "absent"] = "raise",
    memory: int | str | None = None,
    force: bool = False,
) -> int:
    """Makes a file from keys in any order, and returns how many entries it has.

    The file is replaced atomically, so after an error or Ctrl-C the old one is still there.

    Args:
        path: The file to write.
        keys: A column, a stream of Arrow batches of one column, or any iterable. Nulls are left
            out.
        type: One of u64, i64, f64, hex, uuid, ipv4, ipv6, domain, text and bytes. Without it,
            integers are u64 (i64 if one is negative), floats f64, strings text and bytes hex.
        values: Columns to store beside the keys, by name, paired with them by position. They
            are stored as text, and a null as the empty string.
        ignore_case: Fold the case of text keys, now and in lookups.
        subdomains: Make each domain cover the names under it.
        duplicates: Which values a key keeps if it is given several. By default that is an error.
        errors: With "absent", an element that is not a key is left out, and is no error.
        memory: The most to sort in, as bytes or as "64M". The rest spills beside `path`.
        force: Replace `path` even if it is not a sortedfind file.
    """
    if values is not None and not hasattr(values, "items"):
        raise TypeError('values must map names to columns, as in values={"owner": owners}')
    if values is None and duplicates is not None:
        raise ValueError("duplicates chooses among values; repeated keys are always dropped")
    if values is not None and isinstance(keys, (set, frozenset)):
        raise TypeError("values are paired with keys by position, and a set has no order")
    named_columns = [] if values is None else values.items()
    return _native.build(
        os.fspath(path),
        chunks_of(keys),
        [(name, chunks_of(column)) for name, column in named_columns],
        KeyOptions(type, ignore_case, subdomains, errors),
        WriteOptions(duplicates, _memory_bytes(memory), force),
    )


def merge(
    inputs: Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    *,
    operation: Literal["union", "intersect", "subtract"] = "union",
    duplicates: Literal["first", "last"] | None = None,
    memory: int | str | None = None,
    force: bool = False,
) -> int:
    """Makes a file from several, and returns how many entries it has.

    "subtract" keeps the keys of the first input that are in no other. `output` may be one of the
    inputs, which is how keys are added to a file or removed. The other arguments are as for `build`.
    """
    if isinstance(inputs, (str, os.PathLike)):
        raise TypeError("inputs must be a list of paths, not one path")
    paths = [os.fspath(path) for path in inputs]
    if not paths:
        raise ValueError("there are no inputs to merge")
    options = WriteOptions(duplicates, _memory_bytes(memory), force)
    return _native.merge(paths, os.fspath(output), operation, options)


def _memory_bytes(memory: int | str | None) -> int | None:
    if memory is None:
        return None
    if not isinstance(memory, str):
        size = operator.index(memory)
    elif match := SIZE.fullmatch(memory):
        number, unit = match.groups()
        size = int(float(number) * 1024 ** ["", "K", "M", "G", "T"].index(unit.upper()))
    else:
        size = 0
    if size < LEAST_MEMORY:
        raise ValueError(f'memory must be a size such as "64M", and 1M at least, not {memory!r}')
    return size
