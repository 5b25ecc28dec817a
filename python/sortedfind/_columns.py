"""Conversions between the columns of other libraries and the compiled extension.

`chunks_of` turns any column into the chunks that the extension reads. Arrow data is read in place,
and a buffer is copied one part at a time. Anything else is read as individual Python objects, which
is the slowest way. `mask_like` and `values_like` turn a result into the caller's kind of column.

NumPy, pandas, Polars and PyArrow are all optional, so none of them is imported up front.
"""

import importlib
import itertools
import sys
from collections.abc import Iterable, Iterator
from typing import Any

from sortedfind._native import Answer, ArrowChunks, Chunk

BYTES_PER_CHUNK = 1 << 20
OBJECTS_PER_CHUNK = 8192


def chunks_of(column: Any) -> Iterator[Chunk]:
    """Return an iterator over the chunks of a column or of any iterable of keys."""
    if isinstance(column, (str, bytes, bytearray)):
        raise TypeError(
            f"expected a column, not a single {type(column).__name__}; put it in a list"
        )
    column = _unwrap_frame(column)
    if _is_pandas(column):
        return _pandas_chunks(column)
    if _must_be_iterated(column):
        return _iterable_chunks(column, _is_typed(column))
    if hasattr(column, "__arrow_c_array__"):
        return iter([Chunk.from_arrow(column)])
    if hasattr(column, "__arrow_c_stream__"):
        return ArrowChunks(column)
    if _is_instance(column, "polars", "Expr"):
        raise TypeError("expected a column, not a Polars expression; use Expr.map_batches")
    if not isinstance(column, Iterable):
        raise TypeError(f"expected a column or an iterable of keys, not {type(column).__name__}")
    if getattr(column, "ndim", 1) != 1:
        raise ValueError("expected a one-dimensional column")
    if _is_instance(column, "numpy.ma", "MaskedArray"):
        return _masked_array_chunks(column)
    return _buffer_chunks(column) or _iterable_chunks(column, _is_typed(column))


def _is_typed(column: object) -> bool:
    """Return whether the column has a data type, as opposed to containing any Python objects."""
    return str(getattr(column, "dtype", "object")).lower() != "object"


def _is_pandas(column: object) -> bool:
    if _is_instance(column, "pandas", "Series", "Index", "DataFrame"):
        return True
    return _is_instance(column, "pandas.api.extensions", "ExtensionArray")


def _unwrap_frame(column: Any) -> Any:
    """Return the only column of a pandas or Polars data frame. Return anything else unchanged."""
    if not any(_is_instance(column, module, "DataFrame") for module in ("pandas", "polars")):
        return column
    names = list(column.columns)
    if len(names) != 1:
        listed = ", ".join(map(str, names))
        raise ValueError(f"expected one column, but got {len(names)} ({listed}); select one")
    return column[names[0]]


def _must_be_iterated(column: Any) -> bool:
    """Return whether reading the column through the Arrow interface would lose information."""
    if _is_instance(column, "polars", "Series"):
        # Polars exports objects as their memory addresses, and Arrow has no 128-bit integers.
        return str(column.dtype) in ("Object", "Int128", "UInt128")
    # The Arrow interface would turn any exception from the reader's source into an OSError, even
    # KeyboardInterrupt.
    return _is_instance(column, "pyarrow", "RecordBatchReader")


def _pandas_chunks(column: Any) -> Iterator[Chunk]:
    if _is_instance(column.dtype, "numpy", "dtype"):
        return chunks_of(column.to_numpy())
    pyarrow = _pyarrow_if_installed()
    if pyarrow is not None:
        try:
            return chunks_of(pyarrow.array(column))
        except (pyarrow.ArrowException, TypeError, OverflowError):
            pass  # Arrow cannot represent some columns, such as mixed categories or sparse data.
    return _iterable_chunks(column.astype(object), is_typed=True)


def _masked_array_chunks(array: Any) -> Iterator[Chunk]:
    # Read the data like any other array. `tolist` would strip the trailing zero bytes of a digest,
    # and turn a timestamp into an integer.
    mask = _import("numpy.ma").getmaskarray(array)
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
    is_numpy = _is_instance(item, "numpy", "ndarray") and getattr(item, "ndim", 0) > 0
    return is_arrow or is_numpy or _is_pandas(item)


def mask_like(column: Any, mask: Answer) -> Any:
    """Convert a boolean mask to the same kind of column as `column`."""
    column = _unwrap_frame(column)
    if not _is_numpy_or_pandas(column):
        return _to_arrow_or_list(column, mask, name=None)
    array = _import("numpy").frombuffer(mask.to_bytearray(), dtype=bool)
    return _pandas_series(column, array, name=None) if _has_row_labels(column) else array


def values_like(column: Any, values: Answer, name: str) -> Any:
    """Convert the values called `name` to the same kind of column as `column`."""
    column = _unwrap_frame(column)
    if not _is_numpy_or_pandas(column):
        return _to_arrow_or_list(column, values, name)
    if not _has_row_labels(column):
        return _import("numpy").array(values.to_list(), dtype=object)
    pandas = _import("pandas")
    pyarrow = _pyarrow_if_installed()
    if pyarrow is None:
        return _pandas_series(column, pandas.array(values.to_list(), dtype="string"), name)
    strings = pandas.StringDtype("pyarrow").__from_arrow__(pyarrow.array(values))
    return _pandas_series(column, strings, name)


def _is_numpy_or_pandas(column: object) -> bool:
    return _is_instance(column, "numpy", "ndarray") or _is_pandas(column)


def _has_row_labels(column: object) -> bool:
    return _is_instance(column, "pandas", "Series")


def _pandas_series(column: Any, array: object, name: str | None) -> Any:
    """Create a pandas series with the row labels of `column`, and by default its name."""
    label = column.name if name is None else name
    return _import("pandas").Series(array, index=column.index, name=label, copy=False)


def _to_arrow_or_list(column: Any, answer: Answer, name: str | None) -> Any:
    if _is_instance(column, "polars", "Series"):
        return _import("polars").Series(answer).alias(column.name if name is None else name)
    if _is_instance(column, "pyarrow", "Array", "RecordBatch"):
        return _import("pyarrow").array(answer)
    if _is_instance(column, "pyarrow", "ChunkedArray", "Table", "RecordBatchReader"):
        pyarrow = _import("pyarrow")
        return pyarrow.chunked_array([pyarrow.array(answer)])
    return answer.to_list()


def _is_instance(value: object, module_name: str, *class_names: str) -> bool:
    """Like `isinstance`, but takes the classes by name and never imports their module.

    If the module has not been imported, no instance of its classes can exist.
    """
    module = sys.modules.get(module_name)
    if module is None:
        return False
    return isinstance(value, tuple(getattr(module, name) for name in class_names))


def _import(name: str) -> Any:
    """Import a module by name, typed as `Any` because it is not a dependency of this package."""
    return importlib.import_module(name)


def _pyarrow_if_installed() -> Any:
    try:
        return _import("pyarrow")
    except ImportError:
        return None
