"""Any column, as the chunks that the compiled half reads.

Arrow data is read where it lies, and a buffer is copied a piece at a time. Only what has neither
form is read as Python objects.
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
    if isinstance(column, (str, bytes, bytearray)):
        raise TypeError(f"expected a column, not one {type(column).__name__}; put it in a list")
    column = unframed(column)
    if is_pandas(column):
        return _of_pandas(column)
    if _must_be_iterated(column):
        return _of_iterable(column)
    if hasattr(column, "__arrow_c_array__"):
        return iter([Chunk.from_arrow(column)])
    if hasattr(column, "__arrow_c_stream__"):
        return ArrowChunks(column)
    if is_instance(column, "polars", "Expr"):
        raise TypeError("expected a column, not an expression; use its map_batches")
    if not isinstance(column, Iterable):
        raise TypeError(f"expected a column or an iterable of keys, not {type(column).__name__}")
    if getattr(column, "ndim", 1) != 1:
        raise ValueError("expected a column, which has one dimension")
    if is_instance(column, "numpy.ma", "MaskedArray"):
        return _of_masked_array(column)
    return _of_buffer(column) or _of_iterable(column)


def is_pandas(column: object) -> bool:
    if is_instance(column, "pandas", "Series", "Index", "DataFrame"):
        return True
    return is_instance(column, "pandas.api.extensions", "ExtensionArray")


def unframed(column: Any) -> Any:
    """A pandas or Polars frame of one column stands for that column, and all else for itself."""
    if not any(is_instance(column, module, "DataFrame") for module in ("pandas", "polars")):
        return column
    names = list(column.columns)
    if len(names) != 1:
        listed = ", ".join(map(str, names))
        raise ValueError(f"expected one column, but got {len(names)} ({listed}); select one")
    return column[names[0]]


def _must_be_iterated(column: Any) -> bool:
    """Whether its Arrow form would lose something."""
    if is_instance(column, "polars", "Series"):
        # Arrow would get the objects' addresses, and has no integers of 128 bits.
        return str(column.dtype) in ("Object", "Int128", "UInt128")
    # Through Arrow, any exception of its source would become an OSError, even Ctrl-C.
    return is_instance(column, "pyarrow", "RecordBatchReader")


def _of_pandas(column: Any) -> Iterator[Chunk]:
    if is_instance(column.dtype, "numpy", "dtype"):
        return chunks_of(column.to_numpy())
    pyarrow = pyarrow_if_installed()
    if pyarrow is not None:
        try:
            return chunks_of(pyarrow.array(column))
        except (pyarrow.ArrowException, TypeError, OverflowError):
            pass  # Mixed categories or sparse data, say, which Arrow has no form for.
    return _of_iterable(column.astype(object))


def _of_masked_array(array: Any) -> Iterator[Chunk]:
    # Its buffer lacks the mask. In a list, a masked element is None.
    for start in range(0, len(array), OBJECTS_PER_CHUNK):
        yield Chunk.from_objects(array[start : start + OBJECTS_PER_CHUNK].tolist())


def _of_buffer(column: Any) -> Iterator[Chunk] | None:
    try:
        view = memoryview(column)
    except (TypeError, ValueError, BufferError):
        return None
    if view.ndim != 1 or Chunk.from_buffer(b"", view.format, view.itemsize) is None:
        return None
    step = max(BYTES_PER_CHUNK // view.itemsize, 1)
    pieces = (view[start : start + step].tobytes() for start in range(0, len(view), step))
    return filter(None, (Chunk.from_buffer(piece, view.format, view.itemsize) for piece in pieces))


def _of_iterable(iterable: Iterable[Any]) -> Iterator[Chunk]:
    """Its items are keys, or else whole columns, such as the batches of a Parquet file."""
    items = iter(iterable)
    first = list(itertools.islice(items, 1))
    items = itertools.chain(first, items)
    if first and _is_batch(first[0]):
        for batch in items:
            yield from chunks_of(batch)
        return
    while objects := list(itertools.islice(items, OBJECTS_PER_CHUNK)):
        yield Chunk.from_objects(objects)


def _is_batch(item: object) -> bool:
    is_arrow = hasattr(item, "__arrow_c_array__") or hasattr(item, "__arrow_c_stream__")
    return is_arrow or is_pandas(item) or is_instance(item, "numpy", "ndarray")


def mask_like(column: Any, mask: Answer) -> Any:
    column = unframed(column)
    if not _is_numpy_or_pandas(column):
        return _arrow_or_list(column, mask, name=None)
    array = library("numpy").frombuffer(mask.to_bytearray(), dtype=bool)
    return _series(column, array, name=None) if _has_row_labels(column) else array


def values_like(column: Any, values: Answer, name: str) -> Any:
    column = unframed(column)
    if not _is_numpy_or_pandas(column):
        return _arrow_or_list(column, values, name)
    if not _has_row_labels(column):
        return library("numpy").array(values.to_list(), dtype=object)
    pandas = library("pandas")
    pyarrow = pyarrow_if_installed()
    if pyarrow is None:
        return _series(column, pandas.array(values.to_list(), dtype="string"), name)
    return _series(
        column, pandas.StringDtype("pyarrow").__from_arrow__(pyarrow.array(values)), name
    )


def _is_numpy_or_pandas(column: object) -> bool:
    return is_instance(column, "numpy", "ndarray") or is_pandas(column)


def _has_row_labels(column: object) -> bool:
    return is_instance(column, "pandas", "Series")


def _series(column: Any, array: object, name: str | None) -> Any:
    label = column.name if name is None else name
    return library("pandas").Series(array, index=column.index, name=label, copy=False)


def _arrow_or_list(column: Any, answer: Answer, name: str | None) -> Any:
    if is_instance(column, "polars", "Series"):
        return library("polars").Series(answer).alias(column.name if name is None else name)
    if is_instance(column, "pyarrow", "Array", "RecordBatch"):
        return library("pyarrow").array(answer)
    if is_instance(column, "pyarrow", "ChunkedArray", "Table", "RecordBatchReader"):
        pyarrow = library("pyarrow")
        return pyarrow.chunked_array([pyarrow.array(answer)])
    return answer.to_list()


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
