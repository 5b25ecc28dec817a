"""Converts a result of the compiled extension to the kind of column that the caller passed."""

from typing import Any

from sortedfind._libraries import is_frame, is_instance, is_pandas, load, pyarrow_if_usable
from sortedfind._native import Answer


def mask_like(column: Any, mask: Answer) -> Any:
    """Convert a boolean mask to the same kind of column as `column`."""
    if not _is_numpy_or_pandas(column):
        return _to_arrow_or_list(column, mask, name=None)
    array = load("numpy").frombuffer(mask.to_bytearray(), dtype=bool)
    return _pandas_series(column, array, name=None) if _has_row_labels(column) else array


def values_like(column: Any, values: Answer, name: str, dtype: str | None) -> Any:
    """Convert the values called `name` to the same kind of column as `column`."""
    if not _is_numpy_or_pandas(column):
        return _to_arrow_or_list(column, values, name)
    if _has_row_labels(column):
        array = _pandas_strings(values) if dtype is None else _pandas_nullable(values, dtype)
        return _pandas_series(column, array, name)
    if dtype is None:
        return load("numpy").array(values.to_list(), dtype=object)
    return load("numpy.ma").MaskedArray(*_data_and_nulls(values, dtype))


def _pandas_strings(values: Answer) -> Any:
    pandas = load("pandas")
    pyarrow = pyarrow_if_usable()
    if pyarrow is None:
        return pandas.array(values.to_list(), dtype="string")
    return pandas.StringDtype("pyarrow").__from_arrow__(pyarrow.array(values))


def _pandas_nullable(values: Answer, dtype: str) -> Any:
    arrays = load("pandas.arrays")
    classes = {"bool": arrays.BooleanArray, "float64": arrays.FloatingArray}
    return classes.get(dtype, arrays.IntegerArray)(*_data_and_nulls(values, dtype))


def _data_and_nulls(values: Answer, dtype: str) -> tuple[Any, Any]:
    numpy = load("numpy")
    data = numpy.frombuffer(values.to_bytearray(), dtype)
    return data, numpy.frombuffer(values.null_flags(), bool)


def _is_numpy_or_pandas(column: object) -> bool:
    return is_instance(column, "numpy", "ndarray") or is_pandas(column)


def _has_row_labels(column: object) -> bool:
    return is_instance(column, "pandas", "Series", "DataFrame")


def _pandas_series(column: Any, array: object, name: str | None) -> Any:
    """Create a pandas series with the row labels of `column`, and by default its name."""
    label = _name_of(column) if name is None else name
    return load("pandas").Series(array, index=column.index, name=label, copy=False)


def _to_arrow_or_list(column: Any, answer: Answer, name: str | None) -> Any:
    if is_instance(column, "polars", "Series", "DataFrame"):
        return (
            load("polars").Series(answer).alias((_name_of(column) or "") if name is None else name)
        )
    if is_instance(column, "pyarrow", "Array", "RecordBatch"):
        return load("pyarrow").array(answer)
    if is_instance(column, "pyarrow", "ChunkedArray", "Table", "RecordBatchReader"):
        pyarrow = load("pyarrow")
        return pyarrow.chunked_array([pyarrow.array(answer)])
    return answer.to_list()


def _name_of(column: Any) -> Any:
    """Return the name of a series or of a data frame's only column, or None if it has several."""
    if not is_frame(column):
        return column.name
    return column.columns[0] if len(column.columns) == 1 else None
