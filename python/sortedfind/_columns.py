"""Turns any column, table or stream into the chunks that the compiled extension reads.

Arrow data is read in place, and a buffer is copied one part at a time. Anything else is read as
individual Python objects, which is the slowest way. A column is not converted until it is read.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from sortedfind._libraries import (
    ensure_supported,
    is_frame,
    is_instance,
    is_pandas,
    load,
    pyarrow_if_usable,
)
from sortedfind._native import ArrowBatches, Chunk

BYTES_PER_CHUNK = 1 << 20
OBJECTS_PER_CHUNK = 8192


class Column(NamedTuple):
    # This is None unless the column is part of a table. pandas allows labels of any type.
    name: object
    # A column of a table can be read more than once, for example as the key and as a value.
    read: Callable[[], Iterator[Chunk]]


# The same rows of each column of a table. A single column is a batch of one.
Batch = list[Column]


def chunks_of(column: object) -> Iterator[Chunk]:
    """Iterate over the chunks of a column, or of a table that has only one."""
    for batch in batches_of(column):
        if len(batch) != 1:
            raise ValueError(
                f"expected one column, but got {describe(batch)}; select one, or name the key "
                "column of a build with key="
            )
        yield from batch[0].read()


def describe(batch: Batch) -> str:
    """Return the number and the names of a batch's columns, for an error message."""
    return f"{len(batch)} ({', '.join(str(column.name) for column in batch)})"


def batches_of(source: Any) -> Iterator[Batch]:
    """Return an iterator over the batches of a table, a column or any iterable of keys."""
    ensure_supported(source)
    kind = type(source).__name__
    if isinstance(source, (str, bytes, bytearray)):
        raise TypeError(
            f"expected a column, not a single {kind}; put it in a list, or pass a pathlib.Path to "
            "build from a file"
        )
    if is_frame(source):
        return iter([_frame_batch(source)])
    if is_pandas(source):
        return _pandas_batches(source)
    if is_instance(source, "polars", "Series"):
        return _polars_batches(source)
    if is_instance(source, "pyarrow", "RecordBatchReader"):
        # The Arrow interface would turn any exception from the reader's source into an OSError,
        # even KeyboardInterrupt.
        return _iterable_batches(source, is_typed=True)
    if hasattr(source, "__arrow_c_array__"):
        return iter([_arrow_batch(Chunk.from_arrow(source))])
    if hasattr(source, "__arrow_c_stream__"):
        return map(_arrow_batch, ArrowBatches(source))
    if is_instance(source, "polars", "Expr"):
        raise TypeError("expected a column, not a Polars expression; use Expr.map_batches")
    if not isinstance(source, Iterable):
        raise TypeError(f"expected a column or an iterable of keys, not {kind}")
    if getattr(source, "ndim", 1) != 1:
        raise ValueError("expected a one-dimensional column")
    if is_instance(source, "numpy.ma", "MaskedArray"):
        return _one_column(_masked_array_chunks(source))
    if (chunks := _buffer_chunks(source)) is not None:
        return _one_column(chunks)
    return _iterable_batches(source, is_typed=str(getattr(source, "dtype", "object")) != "object")


def _one_column(chunks: Iterator[Chunk]) -> Iterator[Batch]:
    yield [Column(None, lambda: chunks)]


def _arrow_batch(columns: list[tuple[str | None, Chunk]]) -> Batch:
    return [Column(name, [chunk].__iter__) for name, chunk in columns]


def _frame_batch(frame: Any) -> Batch:
    if is_pandas(frame):
        return [Column(name, partial(chunks_of, series)) for name, series in frame.items()]
    return [Column(series.name, partial(chunks_of, series)) for series in frame.get_columns()]


def _pandas_batches(column: Any) -> Iterator[Batch]:
    if is_instance(column.dtype, "numpy", "dtype"):
        return batches_of(column.to_numpy())
    pyarrow = pyarrow_if_usable()
    if pyarrow is not None:
        try:
            return batches_of(pyarrow.array(column))
        except (pyarrow.ArrowException, TypeError, OverflowError):
            pass  # Arrow cannot represent some columns, such as mixed categories or sparse data.
    return _iterable_batches(column.astype(object), is_typed=True)


def _polars_batches(series: Any) -> Iterator[Batch]:
    dtype = str(series.dtype)
    if dtype.startswith("Struct"):
        return batches_of(series.struct.unnest())
    # Polars exports objects as their memory addresses, and Arrow has no 128-bit integers.
    if dtype in ("Object", "Int128", "UInt128"):
        return _iterable_batches(series, is_typed=dtype != "Object")
    # Early versions of Polars can export these types only as part of a data frame.
    if dtype.startswith(("Categorical", "Enum", "Decimal", "Date", "Duration", "Time")):
        return map(_arrow_batch, ArrowBatches(series.to_frame()))
    return map(_arrow_batch, ArrowBatches(series))


def _masked_array_chunks(array: Any) -> Iterator[Chunk]:
    # Read the data like any other array. `tolist` would strip the trailing zero bytes of a digest,
    # and turn a timestamp into an integer.
    mask = load("numpy.ma").getmaskarray(array)
    start = 0
    for chunk in chunks_of(array.data):
        end = start + len(chunk)
        yield chunk.masked(mask[start:end].tobytes())
        start = end


def _buffer_chunks(column: Any) -> Iterator[Chunk] | None:
    """Read the column through the buffer protocol, or return None if that is not possible."""
    try:
        view = memoryview(column)
    except (TypeError, ValueError, BufferError):
        return None
    if view.ndim != 1 or Chunk.from_buffer(b"", view.format, view.itemsize) is None:
        return None
    step = max(BYTES_PER_CHUNK // view.itemsize, 1)
    pieces = (view[start : start + step].tobytes() for start in range(0, len(view), step))
    chunks = (Chunk.from_buffer(piece, view.format, view.itemsize) for piece in pieces)
    return (chunk for chunk in chunks if chunk is not None)


def _iterable_batches(iterable: Iterable[Any], is_typed: bool) -> Iterator[Batch]:
    """Read an iterable of keys, or of whole columns or tables such as those of a Parquet file.

    `is_typed` says whether the keys have a data type, as opposed to being any Python objects.
    """
    items = iter(iterable)
    first = list(itertools.islice(items, 1))
    items = itertools.chain(first, items)
    if not first:
        return
    ensure_supported(first[0])
    if _is_column_or_table(first[0]):
        for item in items:
            yield from batches_of(item)
    else:
        yield from _one_column(_object_chunks(items, is_typed))


def _object_chunks(items: Iterator[object], is_typed: bool) -> Iterator[Chunk]:
    while objects := list(itertools.islice(items, OBJECTS_PER_CHUNK)):
        yield Chunk.from_objects(objects, is_typed)


def _is_column_or_table(item: object) -> bool:
    is_arrow = hasattr(item, "__arrow_c_array__") or hasattr(item, "__arrow_c_stream__")
    # `numpy.ma.masked` is an array without dimensions.
    is_numpy = is_instance(item, "numpy", "ndarray") and getattr(item, "ndim", 0) > 0
    return is_arrow or is_numpy or is_pandas(item)
