"""`build`, `add` and `merge`, the public functions that write an index."""

import operator
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from sortedfind import _native
from sortedfind._libraries import is_duckdb_relation
from sortedfind._results import mask_like
from sortedfind._selection import Name, Selection, all_as_keys, by_name, paired_by_position

DEFAULT_FINGERPRINT_BITS = 64
MIN_MEMORY = 1 << 20
SIZE_PATTERN = re.compile(r"(\d+(?:\.\d+)?)([KMGT]?)(?:I?B)?", re.IGNORECASE)


@dataclass
class KeyOptions:
    """How keys are interpreted. The extension reads these fields by name."""

    key_type: str | None
    ignore_case: bool
    subdomains: bool
    fingerprint: int | None
    errors: str


@dataclass
class WriteOptions:
    """How an index is written. The extension reads these fields by name."""

    duplicates: str | None
    memory: int | None
    force: bool
    pack: bool | None
    max_change: float | None


def build(
    path: str | os.PathLike[str],
    keys: object,
    *,
    key: Name | Sequence[Name] | None = None,
    type: str | None = None,
    values: Name | Sequence[Name] | Mapping[str, object] | None = None,
    ignore_case: bool = False,
    subdomains: bool = False,
    fingerprint: int | None = None,
    pack: bool = False,
    duplicates: Literal["first", "last", "join"] | None = None,
    errors: Literal["raise", "absent"] = "raise",
    max_change: float | None = None,
    memory: int | str | None = None,
    force: bool = False,
) -> int:
    """Build an index from keys in any order, and return its number of entries.

    The file is replaced atomically, so an error or Ctrl-C leaves the previous file intact.

    Args:
        path: The index file to write.
        keys: A column or any iterable of keys. With `key`, it is a table: a data frame, an Arrow
            table, a DuckDB relation, or a stream of batches. Null keys are skipped. A
            `pathlib.Path` is a text file, which is read as `sortedfind build` reads it.
        key: The name of the table's key column. Several names make a composite key. For a text
            file, this can also be a JSON field or a column number starting at 1.
        type: The key type: u64, i64, f64, hex, uuid, ipv4, ipv6, domain, text or bytes. By default,
            integers become u64 (or i64 if any is negative), floats become f64, strings become text,
            and bytes become hex. The type of a text file is detected from its contents.
        values: The names of the table's value columns. Without `key`, it is a mapping from names
            to columns, which are paired with the keys by position. Strings, numbers, booleans,
            decimals and dates are all stored as text, and a null as the empty string.
        ignore_case: Make text keys case-insensitive, both in the build and in later lookups.
        subdomains: Make each domain also match all of its subdomains.
        fingerprint: Store a hash of this many bits, from 24 to 64, instead of each key. True means
            64. A stored key is always found, and any other key with probability n / 2**bits.
        pack: Store integers or IPv4 addresses in a few bits each. The answers are the same.
        duplicates: Whether to keep the first or the last values when a key is repeated with
            different values, or to "join" all its distinct values with `|`. By default, such a key
            is an error.
        errors: Pass "absent" to skip invalid keys instead of raising `ValueError`.
        max_change: Keep the existing index and raise `ValueError` if its number of keys would grow
            or shrink by more than this percentage.
        memory: The memory limit for sorting, as a number of bytes or a string such as "64M". Data
            beyond the limit spills to a temporary file in the directory of `path`.
        force: Replace `path` even if it is not a sortedfind index.
    """
    if values is None and duplicates is not None:
        raise ValueError("duplicates= requires values=; without values, repeated keys are dropped")
    key_options = KeyOptions(type, ignore_case, subdomains, _fingerprint_bits(fingerprint), errors)
    write_options = WriteOptions(duplicates, _memory_bytes(memory), force, pack or None, max_change)
    if isinstance(keys, os.PathLike):
        fields = [str(name) for name in _names("key", key)]
        names = [str(name) for name in _names("values", values)]
        return _native.build_from_file(
            os.fspath(path), os.fspath(keys), fields, names, key_options, write_options
        )
    if key is None:
        batches, names = _pair_columns(keys, {} if values is None else values)
    else:
        value_names = _names("values", values)
        batches = by_name(keys, _names("key", key), value_names)
        names = [str(name) for name in value_names]
    return _native.build(os.fspath(path), batches, names, key_options, write_options)


def _pair_columns(keys: object, values: Any) -> tuple[Iterator[Selection], list[str]]:
    """Return the batches and the value names of a build from separate columns."""
    if not hasattr(values, "items"):
        raise TypeError(
            "to use values= with the names of columns, name the key column with key=; otherwise, "
            'map names to columns, as in values={"owner": owners}'
        )
    columns = dict(values.items())
    if columns and isinstance(keys, (set, frozenset)):
        raise TypeError("values are paired with keys by position, so keys cannot be a set")
    if is_duckdb_relation(keys) and any(map(is_duckdb_relation, columns.values())):
        warnings.warn(
            "keys and values are paired by position, but separate DuckDB queries may return their "
            "rows in different orders; pass one relation, and name its columns with key= and values=",
            stacklevel=3,
        )
    return paired_by_position(keys, columns), list(columns)


def _names(argument: str, given: object) -> list[Name]:
    """Convert the `key` or `values` argument to a list of column names."""
    if given is None:
        return []
    names: list[Any] = [given]
    if isinstance(given, Iterable) and not isinstance(given, (str, bytes, Mapping)):
        names = list(given)
    if not all(isinstance(name, (str, int)) for name in names):
        raise TypeError(
            f"for a table or a file, {argument}= must be a column's name or a list of names"
        )
    if len(set(names)) < len(names):
        raise ValueError(f"{argument}= names a column more than once")
    if argument == "key" and not names:
        raise ValueError("key= must name at least one column")
    return names


def add(
    path: str | os.PathLike[str],
    keys: object,
    *,
    type: str | None = None,
    ignore_case: bool = False,
    fingerprint: int | None = None,
    pack: bool = False,
    errors: Literal["raise", "absent"] = "raise",
    memory: int | str | None = None,
) -> Any:
    """Add keys to an index, and return a boolean mask that says which of them are new.

    A key is new if it is neither in the index nor earlier in `keys`. The mask is also true for a
    null, and for an invalid element with `errors="absent"`, although these are not stored. It is
    the same kind of column as `keys`. A table with several columns has composite keys.

    A missing index is created, with the options as in `build`. An existing index must agree with
    any that are given, and cannot have ranges, values or domains that cover their subdomains.

    Each call that finds a new key rewrites the whole file, so pass as many keys at once as you can.
    The file is replaced atomically, and an error leaves it unchanged. Concurrent calls lose no key,
    but more than one of them may report it as new.
    """
    key_options = KeyOptions(type, ignore_case, False, _fingerprint_bits(fingerprint), errors)
    write_options = WriteOptions(None, _memory_bytes(memory), False, pack or None, None)
    convert = partial(mask_like, keys)
    return _native.add(os.fspath(path), all_as_keys(keys), convert, key_options, write_options)


def merge(
    inputs: Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    *,
    operation: Literal["union", "intersect", "subtract"] = "union",
    pack: bool | None = None,
    duplicates: Literal["first", "last", "join"] | None = None,
    max_change: float | None = None,
    memory: int | str | None = None,
    force: bool = False,
) -> int:
    """Combine several indexes into one, and return its number of entries.

    `operation` selects the keys to keep: those in any input ("union"), those in every input
    ("intersect"), or those in the first input and in no other ("subtract").

    `output` can be one of the inputs, which is how to add keys to an index or remove keys from it.
    The result is packed if the first input is, unless `pack` is True or False. The other arguments
    work as in `build`.
    """
    if isinstance(inputs, (str, os.PathLike)):
        raise TypeError("inputs must be a list of paths, not a single path")
    paths = [os.fspath(path) for path in inputs]
    if not paths:
        raise ValueError("there are no inputs to merge")
    options = WriteOptions(duplicates, _memory_bytes(memory), force, pack, max_change)
    return _native.merge(paths, os.fspath(output), operation, options)


def _fingerprint_bits(fingerprint: int | None) -> int | None:
    if fingerprint is None or fingerprint is False:
        return None
    return DEFAULT_FINGERPRINT_BITS if fingerprint is True else operator.index(fingerprint)


def _memory_bytes(memory: int | str | None) -> int | None:
    """Convert the `memory` argument to a number of bytes, and check it against the minimum."""
    if memory is None:
        return None
    if not isinstance(memory, str):
        size = operator.index(memory)
    elif match := SIZE_PATTERN.fullmatch(memory):
        number, unit = match.groups()
        size = int(float(number) * 1024 ** ["", "K", "M", "G", "T"].index(unit.upper()))
    else:
        size = 0
    if size < MIN_MEMORY:
        raise ValueError(f'memory must be a size of at least 1M, such as "64M", not {memory!r}')
    return size
