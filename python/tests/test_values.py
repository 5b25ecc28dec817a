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
