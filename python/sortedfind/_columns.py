"""Turns any column into the chunks that the compiled extension reads.

Arrow data is read in place, and a buffer is copied one part at a time. Anything else is read as
individual Python objects, which is the slowest way.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from sortedfind._libraries import is_instance, is_pandas, load, pyarrow_if_installed
from sortedfind._native import ArrowChunks, Chunk

BYTES_PER_CHUNK = 1 << 20
OBJECTS_PER_CHUNK = 8192


def chunks_of(column: Any) -> Iterator[Chunk]:
    """Return an iterator over the chunks of a column or of any iterable of keys."""
    if isinstance(column, (str, bytes, bytearray)):
        raise TypeError(
            f"expected a column, not a single {type(column).__name__}; put it in a list"
        )
    column = unwrap_frame(column)
    if is_pandas(column):
        return _pandas_chunks(column)
    if _must_be_iterated(column):
        return _iterable_chunks(column, _is_typed(column))
    if hasattr(column, "__arrow_c_array__"):
        return iter([Chunk.from_arrow(column)])
    if hasattr(column, "__arrow_c_stream__"):
        return ArrowChunks(column)
    if is_instance(column, "polars", "Expr"):
        raise TypeError("expected a column, not a Polars expression; use Expr.map_batches")
    if not isinstance(column, Iterable):
        raise TypeError(f"expected a column or an iterable of keys, not {type(column).__name__}")
    if getattr(column, "ndim", 1) != 1:
        raise ValueError("expected a one-dimensional column")
    if is_instance(column, "numpy.ma", "MaskedArray"):
        return _masked_array_chunks(column)
    return _buffer_chunks(column) or _iterable_chunks(column, _is_typed(column))


def _is_typed(column: object) -> bool:
    """Return whether the column has a data type, as opposed to containing any Python objects."""
    return str(getattr(column, "dtype", "object")).lower() != "object"


def unwrap_frame(column: Any) -> Any:
    """Return the only column of a pandas or Polars data frame. Return anything else unchanged."""
    if not any(is_instance(column, module, "DataFrame") for module in ("pandas", "polars")):
        return column
    names = list(column.columns)
    if len(names) != 1:
        listed = ", ".join(map(str, names))
        raise ValueError(f"expected one column, but got {len(names)} ({listed}); select one")
    return column[names[0]]


def _must_be_iterated(column: Any) -> bool:
    """Return whether reading the column through the Arrow interface would lose information."""
    if is_instance(column, "polars", "Series"):
        # Polars exports objects as their memory addresses, and Arrow has no 128-bit integers.
        return str(column.dtype) in ("Object", "Int128", "UInt128")
    # The Arrow interface would turn any exception from the reader's source into an OSError, even
    # KeyboardInterrupt.
    return is_instance(column, "pyarrow", "RecordBatchReader")


def _pandas_chunks(column: Any) -> Iterator[Chunk]:
    if is_instance(column.dtype, "numpy", "dtype"):
        return chunks_of(column.to_numpy())
    pyarrow = pyarrow_if_installed()
    if pyarrow is not None:
        try:
            return chunks_of(pyarrow.array(column))
        except (pyarrow.ArrowException, TypeError, OverflowError):
            pass  # Arrow cannot represent some columns, such as mixed categories or sparse data.
    return _iterable_chunks(column.astype(object), is_typed=True)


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


def _iterable_chunks(iterable: Iterable[Any], is_typed: bool) -> Iterator[Chunk]:
    """Read an iterable of keys, or of whole columns such as the batches of a Parquet file."""
    items = iter(iterable)
    first = list(itertools.islice(items, 1))
    items = itertools.chain(first, items)
    if first and _is_batch(first[0]):
        for batch in items:
            yield from chunks_of(batch)
        return
    while objects := list(itertools.islice(items, OBJECTS_PER_CHUNK)):
        yield Chunk.from_objects(objects, is_typed)


def _is_batch(item: object) -> bool:
    is_arrow = hasattr(item, "__arrow_c_array__") or hasattr(item, "__arrow_c_stream__")
    # `numpy.ma.masked` is an array without dimensions.
    is_numpy = is_instance(item, "numpy", "ndarray") and getattr(item, "ndim", 0) > 0
    return is_arrow or is_numpy or is_pandas(item)
