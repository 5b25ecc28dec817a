"""Selects the key columns and the value columns of an input, for the compiled extension."""

from collections.abc import Iterator, Mapping, Sequence

from sortedfind._columns import Batch, Column, batches_of, chunks_of, describe
from sortedfind._native import Chunk

Columns = list[tuple[str, Iterator[Chunk]]]
# The key columns and the value columns of one batch.
Selection = tuple[Columns, Columns]
# A column's name, or its position if a table has no names.
Name = str | int


def all_as_keys(source: object) -> Iterator[Selection]:
    """Use every column of the source as part of the key."""
    previous: Batch | None = None
    for batch in batches_of(source):
        if not batch:
            raise ValueError("expected at least one column, but the table has none")
        if previous is not None and not _have_same_columns(previous, batch):
            raise ValueError(
                f"the batches have different columns: {describe(previous)} and {describe(batch)}"
            )
        previous = batch
        yield [(str(column.name), column.read()) for column in batch], []


def _have_same_columns(first: Batch, second: Batch) -> bool:
    if len(first) == len(second) == 1:
        return True
    return [column.name for column in first] == [column.name for column in second]


def paired_by_position(keys: object, values: Mapping[str, object]) -> Iterator[Selection]:
    """Use a column of keys, and separate columns of values."""
    yield [("key", chunks_of(keys))], [(name, chunks_of(column)) for name, column in values.items()]


def by_name(table: object, keys: Sequence[Name], values: Sequence[Name]) -> Iterator[Selection]:
    """Use the named columns of a table. The table is read only once, so its rows stay intact."""
    for batch in batches_of(table):
        columns = [(str(name), _find(batch, name).read()) for name in [*keys, *values]]
        yield columns[: len(keys)], columns[len(keys) :]


def _find(batch: Batch, name: Name) -> Column:
    matches = [column for column in batch if column.name == name]
    if len(matches) == 1:
        return matches[0]
    if [column.name for column in batch] == [None]:
        raise TypeError("key= names a column of a table, but the input is a single column")
    problem = "several columns" if matches else "no column"
    raise ValueError(f"the table has {problem} named {name!r}; it has {describe(batch)}")
