"""How values are stored as text, and how lookups convert them back."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

DAY = datetime.date(2026, 1, 2)
NOON = datetime.datetime(2026, 1, 2, 12)
OSLO = datetime.timezone(datetime.timedelta(hours=1))


def stored(make_index, column):
    keys = list(range(len(column)))
    return make_index(keys, values={"v": column}).lookup(keys)


@pytest.mark.parametrize("make_column", [list, pa.array, pl.Series, pd.Series])
@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([True, False], ["true", "false"]),
        ([7, -1], ["7", "-1"]),
        ([7.0, 0.25, 2.0**53 - 1, float("inf")], ["7", "0.25", "9007199254740991", "inf"]),
        ([Decimal("-0.00000001"), Decimal("12.50000000")], ["-0.00000001", "12.50000000"]),
        ([DAY, datetime.date(1, 1, 1)], ["2026-01-02", "0001-01-01"]),
        (
            [NOON, NOON.replace(microsecond=5)],
            ["2026-01-02T12:00:00", "2026-01-02T12:00:00.000005"],
        ),
        ([NOON.replace(tzinfo=datetime.timezone.utc)], ["2026-01-02T12:00:00Z"]),
    ],
)
def test_every_library_stores_the_same_text(make_index, make_column, values, texts):
    assert stored(make_index, make_column([*values, None])) == [*texts, ""]


@pytest.mark.parametrize(
    ("column", "text"),
    [
        (np.array([True]), "true"),
        ([np.False_], "false"),
        (np.array([DAY], "datetime64[D]"), "2026-01-02"),
        (np.ma.array(np.array([NOON], "datetime64[ns]")), "2026-01-02T12:00:00"),
        (np.array(["NaT"], "datetime64[s]"), ""),
        ([Decimal("NaN")], ""),
        (pa.array([DAY], pa.date64()), "2026-01-02"),
        (pa.array([-1], pa.timestamp("ns")), "1969-12-31T23:59:59.999999999"),
        (pa.array([NOON], pa.timestamp("s")), "2026-01-02T12:00:00"),
        (pa.array([0], pa.timestamp("ms", "+01:00")), "1970-01-01T00:00:00Z"),
        ([NOON.replace(tzinfo=OSLO)], "2026-01-02T11:00:00Z"),
        (pd.Series([NOON.replace(tzinfo=OSLO)]), "2026-01-02T11:00:00Z"),
    ],
)
def test_other_representations(make_index, column, text):
    assert stored(make_index, column) == [text]


def test_date_can_be_part_of_a_composite_key(make_index):
    index = make_index(pl.DataFrame({"day": [DAY], "user": [7]}), key=["day", "user"])
    assert list(index) == ["2026-01-02\t7"] and (DAY, 7) in index


@pytest.mark.parametrize("make_column", [list, np.array, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize(
    ("dtype", "values", "arrow_type"),
    [
        ("int64", [-(2**63), 2**63 - 1], pa.int64()),
        ("uint64", [0, 2**64 - 1], pa.uint64()),
        ("float64", [0.1, -3.0], pa.float64()),
        ("bool", [True, False], pa.bool_()),
    ],
)
def test_typed_lookup(make_index, make_column, dtype, values, arrow_type):
    index = make_index([1, 2, 3], values={"v": [*values, None]})
    result = index.lookup(make_column([9, 1, 3, 2, 9]), dtype=dtype)
    expected = [None, values[0], None, values[1], None]
    if make_column is list:
        assert list(map(repr, result)) == list(map(repr, expected))
    else:
        column = result.to_arrow() if make_column is pl.Series else pa.array(result)
        assert column.equals(pa.array(expected, arrow_type))
    assert len(index.lookup(make_column([]), dtype=dtype)) == 0


def test_typed_lookup_parses_the_text_of_other_programs(make_index):
    index = make_index([1, 2, 3], values={"flag": ["TRUE", "0", " "], "n": [" 007", "+1", "-0"]})
    assert index.lookup([1, 2, 3], "flag", dtype="bool") == [True, False, None]
    assert index.lookup([1, 2, 3], "n", dtype="int64") == [7, 1, 0]


@pytest.mark.parametrize(
    ("dtype", "text"),
    [("int64", "1.5"), ("int64", str(2**63)), ("uint64", "-1"), ("float64", "1,5"), ("bool", "2")],
)
def test_value_that_does_not_parse_is_an_error(make_index, dtype, text):
    index = make_index([1, 2], values={"v": ["1", text]})
    with pytest.raises(
        ValueError, match=f'^position 9000: value `{text}` in column "v" .* {dtype}'
    ):
        index.lookup([1] * 9000 + [2], dtype=dtype, errors="absent")


def test_several_columns_need_one_pass_over_the_keys(make_index):
    index = make_index(range(20_000), values={"a": range(20_000), "b": ["x"] * 20_000})
    result = index.lookup(iter(range(-1, 20_000)), ["b", "a"], dtype={"a": "int64"})
    assert list(result.items()) == [("b", [None] + ["x"] * 20_000), ("a", [None, *range(20_000)])]
    frame = pd.DataFrame({"id": [5]}, index=["row"])
    extended = frame.assign(**index.lookup(frame["id"], ["a"], dtype="float64"))
    assert extended.to_dict("index") == {"row": {"id": 5, "a": 5.0}}


@pytest.mark.parametrize(
    ("name", "dtype", "error", "reason"),
    [
        (["a", "c"], None, ValueError, "not 'c'"),
        ("a", "int32", ValueError, '"int64", "uint64"'),
        ("a", int, TypeError, "name of a type"),
        (["a"], {"b": "bool"}, ValueError, r"dtype= has \['b'\]"),
    ],
)
def test_bad_lookup_arguments(make_index, name, dtype, error, reason):
    with pytest.raises(error, match=reason):
        make_index([1], values={"a": [1], "b": [2]}).lookup([1], name, dtype=dtype)
