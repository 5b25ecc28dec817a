"""The public `Index` class."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

from sortedfind._native import OpenFile
from sortedfind._results import mask_like, values_like
from sortedfind._selection import all_as_keys

if TYPE_CHECKING:
    from typing_extensions import Self

Default = TypeVar("Default")
DType = Literal["int64", "uint64", "float64", "bool"]


class Index:
    """An index file, opened for lookups.

    The file can come from `build`, `merge` or the `sortedfind` command. Opening it reads one page,
    regardless of its size. Every other page is verified before its first use, so a lookup in a
    damaged index either returns the correct answer or raises `DamagedError`. If the file is
    replaced, this object keeps using the file that it opened. The file is released by `close`, at
    the end of a `with` block, or when the object is garbage collected.

    Threads can share an `Index`, and a forked process can use the one that its parent opened.
    Pickling an `Index` stores only its path.
    """

    __slots__ = ("__weakref__", "_open_file", "_path")

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._open_file: OpenFile | None = OpenFile(os.fspath(path))
        self._path = Path(path).absolute()

    @property
    def _file(self) -> OpenFile:
        file = self._open_file
        if file is None:
            raise ValueError(f"{self._path}: the index is closed")
        return file

    def close(self) -> None:
        """Release the file. Any later lookup raises `ValueError`.

        A lookup that is running in another thread can finish, and so can an iterator. The file is
        released after the last of them.
        """
        self._open_file = None

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def path(self) -> Path:
        """The absolute path from which the index was opened."""
        return self._path

    @property
    def type(self) -> str:
        """The key type, as a name that the `type` argument of `build` accepts."""
        return self._file.key_type

    @property
    def value_names(self) -> list[str]:
        """The names of the value columns."""
        return self._file.value_names

    def __len__(self) -> int:
        """Return the number of entries. A range counts as one entry."""
        return self._file.key_count

    def __contains__(self, key: object) -> bool:
        """Return whether the index contains `key`.

        A key also matches if it is inside a stored range, or if it is a subdomain of a stored
        domain in an index built with `subdomains=True`. Pass a composite key as a tuple.

        None is always absent, and so is an integer that is out of range for the key type. Any other
        invalid key raises `ValueError`.
        """
        return self._file.has_key(key)

    @overload
    def get(self, key: object) -> dict[str, str] | None: ...
    @overload
    def get(self, key: object, default: Default) -> dict[str, str] | Default: ...
    def get(self, key: object, default: object = None) -> object:
        """Return the values of `key` as a dict by column name, or `default` if it is absent."""
        values = self._file.get_values(key)
        if values is None:
            return default
        return dict(zip(self.value_names, values, strict=True))

    def contains(self, column: object, *, errors: Literal["raise", "absent"] = "raise") -> Any:
        """Return a boolean mask that says which elements of `column` the index contains.

        The mask has no nulls. It is a NumPy, pandas, Polars or PyArrow column if `column` is one,
        and a list otherwise.

        If the index has composite keys, pass a table that has only their columns, in the same order
        as in the build.

        Strings are parsed as the index's key type. A digest can also be passed as its raw bytes.
        A null is always absent, and so is an integer that is out of range for the key type. Any
        other invalid element raises a `ValueError` that reports its position, unless
        `errors="absent"` is passed to treat it as absent. A column of the wrong type, such as floats
        for an index of integers, is always an error.
        """
        return mask_like(column, self._file.contains(all_as_keys(column), errors))

    def lookup(
        self,
        column: object,
        name: str | Sequence[str] | None = None,
        *,
        dtype: DType | Mapping[str, DType] | None = None,
        errors: Literal["raise", "absent"] = "raise",
    ) -> Any:
        """Return the stored value for each element of `column`, or null where it is absent.

        `name` selects the value column, and can be omitted if the index has only one. With a list
        of names, each key is searched for once, and the result is a dict of columns.

        The values are strings, unless `dtype` is "int64", "uint64", "float64" or "bool", or a
        mapping from names to those types. An empty value then becomes null, and a value that does
        not parse raises `ValueError`.

        The kind of result and the handling of invalid elements are as in `contains`. A typed result
        is a masked array in NumPy, and has a nullable type such as Int64 in pandas.
        """
        names = self._wanted_names(name)
        dtypes = dtype if isinstance(dtype, Mapping) else dict.fromkeys(names, dtype)
        if unused := [other for other in dtypes if other not in names]:
            raise ValueError(f"dtype= has {unused}, but the columns to look up are {names}")
        if not all(isinstance(given, str | None) for given in dtypes.values()):
            raise TypeError(f'dtype must be the name of a type, such as "int64", not {dtype!r}')
        wanted = [(self.value_names.index(label), dtypes.get(label)) for label in names]
        answers = self._file.lookup(all_as_keys(column), wanted, errors)
        results = {
            label: values_like(column, answer, label, dtypes.get(label))
            for label, answer in zip(names, answers, strict=True)
        }
        return results[names[0]] if isinstance(name, str | None) else results

    def _wanted_names(self, name: str | Sequence[str] | None) -> list[str]:
        """Convert the `name` argument of `lookup` to a list of the index's value names."""
        known = self.value_names
        if not known:
            raise ValueError(f"{self._path}: the index has no values; build it with values=")
        if name is None and len(known) == 1:
            return known
        names: list[Any] = [name]
        if isinstance(name, Iterable) and not isinstance(name, str):
            names = list(name)
        for label in names:
            if label not in known:
                raise ValueError(f"{self._path}: name must be one of {known}, not {label!r}")
        return names

    def range(self, first: object = None, last: object = None) -> Iterator[Any]:
        """Iterate in order over the entries from `first` to `last`, both inclusive.

        Pass None for a bound to leave that side unbounded. Numeric keys are returned as numbers,
        `bytes` keys as bytes, and all other keys as strings in their canonical form.

        A stored range is clipped to the bounds. An address range is returned as a CIDR block or as
        "FIRST-LAST", and an integer range as a `(first, last)` pair.
        """
        return self._file.range(first, last)

    def __iter__(self) -> Iterator[Any]:
        """Iterate over all the entries in order."""
        return self.range()

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return self.__class__, (str(self._path),)

    def __repr__(self) -> str:
        if self._open_file is None:
            return f"<sortedfind.Index {str(self._path)!r}: closed>"
        return f"<sortedfind.Index {str(self._path)!r}: {len(self)} {self.type} entries>"
