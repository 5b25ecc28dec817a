"""An answer, as a column of the kind that was asked about."""

from typing import Any

from sortedfind._chunks import is_pandas, unframed
from sortedfind._libraries import is_instance, library, pyarrow_if_installed
from sortedfind._native import Answer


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
