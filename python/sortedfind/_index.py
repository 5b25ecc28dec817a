"""An open file."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, TypeVar, overload

from sortedfind._columns import chunks_of, mask_like, values_like
from sortedfind._native import OpenFile

Default = TypeVar("Default")


class Index:
    """A file from `build`, `merge` or the command, open for lookups.

    Opening reads one page, whatever the file's size, and each other page is checked before its
    first use. So a damaged file gives the right answer, or raises `DamagedError`. If the file is
    replaced, the index goes on with the one that it opened.

    Threads can share an index, and a forked process can use its parent's. It pickles as its path.
    """

    __slots__ = ("__weakref__", "_file", "_path")

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = OpenFile(os.fspath(path))
        self._path = Path(path).absolute()

    @property
    def path(self) -> Path:
        """Where the file was opened, as an absolute path."""
        return self._path

    @property
    def type(self) -> str:
        """The type of the keys, by the name that `build` takes."""
        return self._file.key_type

    @property
    def value_names(self) -> list[str]:
        """The names of the columns of values."""
        return self._file.value_names

    def __len__(self) -> int:
        """The number of entries. A range counts as one."""
        return self._file.key_count

    def __contains__(self, key: object) -> bool:
        """Whether the file holds a key: as it is, in a range, or under a covering domain.

        None is absent, and so is an integer that the type cannot hold. Anything else that is not
        a key raises `ValueError`.
        """
        return self._file.has_key(key)

    @overload
    def get(self, key: object) -> dict[str, str] | None: ...
    @overload
    def get(self, key: object, default: Default) -> dict[str, str] | Default: ...
    def get(self, key: object, default: object = None) -> object:
        """A key's values by name, or `default` if it is absent."""
        values = self._file.get_values(key)
        if values is None:
            return default
        return dict(zip(self.value_names, values, strict=True))

    def contains(self, column: object, *, errors: Literal["raise", "absent"] = "raise") -> Any:
        """Whether the file holds each element of a column, as a mask with no nulls.

        The mask is of the column's kind: NumPy, pandas, Polars or PyArrow, or else a list.
        Strings are parsed as the file's type, and bytes are a digest's raw bytes. A null is absent,
        and so is an integer that the type cannot hold. Any other element that is not a key raises
        `ValueError` with its position, unless `errors="absent"`.
        """
        return mask_like(column, self._file.contains(chunks_of(column), errors))

    def lookup(
        self,
        column: object,
        name: str | None = None,
        *,
        errors: Literal["raise", "absent"] = "raise",
    ) -> Any:
        """The value of each element of a column, as a string, or null where it is absent.

        `name` says which value, and may be left out if the file has just one. The rest is as for
        `contains`.
        """
        names = self.value_names
        if not names:
            raise ValueError(f"{self._path}: holds no values; build it with values=")
        if name is None and len(names) == 1:
            name = names[0]
        if name not in names:
            raise ValueError(f"{self._path}: name must be one of {names}, not {name!r}")
        values = self._file.lookup(chunks_of(column), names.index(name), errors)
        return values_like(column, values, name)

    def range(self, first: object = None, last: object = None) -> Iterator[Any]:
        """The entries from `first` to `last`, both included, in order. None leaves an end open.

        Numbers come as numbers, `bytes` keys as bytes, and others as strings in their usual form. A
        stored range is cut to fit. One of addresses is a block or "FIRST-LAST", and one of integers
        is a pair.
        """
        return self._file.range(first, last)

    def __iter__(self) -> Iterator[Any]:
        """Every entry, in order."""
        return self.range()

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return self.__class__, (str(self._path),)

    def __repr__(self) -> str:
        return f"<sortedfind.Index {str(self._path)!r}: {len(self)} {self.type} entries>"
