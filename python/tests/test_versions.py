"""A library that is too old gets a clear error, and does not affect the use of the others.

`python/test-old-versions` runs these tests with old releases installed. Otherwise they only change
the version number.
"""

import re

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sortedfind
from sortedfind._libraries import MIN_VERSIONS

TOO_OLD = {duckdb: "1.0.0", np: "1.20.3", pd: "1.2.5", pl: "1.2.1", pa: "15.0.2"}


@pytest.mark.parametrize(
    ("library", "make_column"),
    [
        (duckdb, lambda: duckdb.sql("SELECT 1")),
        (np, lambda: np.ma.array([1])),
        (pd, lambda: pd.Series([1])),
        (pl, lambda: pl.Series([1])),
        (pl, lambda: pl.DataFrame({"id": [1]})),
        (pa, lambda: pa.array([1])),
        (pa, lambda: pa.chunked_array([[1]])),
        (pa, lambda: pa.table({"id": [1]}).to_batches()),
    ],
)
def test_old_library_is_named_with_its_minimum(make_index, monkeypatch, library, make_column):
    index = make_index([1])
    column = make_column()
    monkeypatch.setattr(library, "__version__", TOO_OLD[library])
    message = rf"needs {library.__name__} [0-9.]+ or later, but {TOO_OLD[library]} is installed"
    for function in (index.contains, make_index, lambda keys: sortedfind.add("seen.bin", keys)):
        with pytest.raises(ImportError, match=message):
            function(column)


@pytest.mark.parametrize("dtype", [object, "category", "string[python]", "string[pyarrow]"])
def test_pandas_works_with_an_old_pyarrow(make_index, monkeypatch, dtype):
    frame = pd.DataFrame({"name": pd.Series(["a", None, "b"], dtype=dtype)})
    frame["id"] = pd.Series(pd.array([2**60 + 1, 2, None]), dtype="category")
    monkeypatch.setattr(pa, "__version__", TOO_OLD[pa])
    index = make_index(frame, key="name", values="id")
    assert index.contains(frame["name"]).tolist() == [True, False, True]
    assert index.lookup(frame["name"]).tolist() == [str(2**60 + 1), pd.NA, ""]
    assert index.lookup(frame["name"], dtype="int64").tolist() == [2**60 + 1, pd.NA, pd.NA]


@pytest.mark.parametrize("page", ["docs/python.md", "python/test-old-versions"])
def test_the_documented_and_the_tested_minimums_are_the_real_ones(checkout, page):
    text = (checkout / page).read_text().lower()
    for library, (major, minor) in MIN_VERSIONS.items():
        assert re.search(rf"{library}( |==){major}\.{minor}\b", text), library
