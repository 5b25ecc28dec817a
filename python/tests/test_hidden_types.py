"""An element is never mistaken for the integer or the bytes in which its library stores it."""

import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sortedfind


def assert_rejected(make_index, column, reason):
    with pytest.raises(ValueError, match=reason):
        make_index([0, 1, 600]).contains(column)
    for key_type in (None, "u64"):
        with pytest.raises(ValueError, match=reason):
            sortedfind.build("new.bin", column, type=key_type)


@pytest.mark.parametrize(
    "make_column",
    [
        np.array,
        np.ma.array,
        pd.Series,
        pd.Categorical,
        pl.Series,
        pa.array,
        lambda items: list(np.array(items)),
        lambda items: pd.array(items, "boolean"),
    ],
)
def test_booleans_are_not_keys(make_index, make_column):
    assert_rejected(make_index, make_column([True, False]), "(?i)bool")


@pytest.mark.parametrize("name", ["bool", "bool_"])
def test_numpy_boolean_is_not_a_key_even_if_it_converts_to_an_index(make_index, name):
    # Booleans had this method until NumPy 2.3.
    members = {"__module__": "numpy", "__index__": lambda self: 1, "__bool__": lambda self: True}
    assert_rejected(make_index, [type(name, (), members)()], "bool")


def encode(values):
    return pa.DictionaryArray.from_arrays(pa.array([0], pa.int8()), values)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda periods: periods.astype("category"),
        lambda periods: list(pa.array(periods)),
        lambda periods: encode(pa.array(periods)),
        lambda periods: list(encode(pa.array(periods))),
        lambda periods: pa.chunked_array([encode(pa.array(periods))]),
        lambda periods: pa.table({"month": encode(pa.array(periods))}),
        lambda periods: encode(pa.StructArray.from_arrays([encode(pa.array(periods))], ["month"])),
    ],
)
def test_periods_are_not_integers(make_index, wrap):
    periods = pd.Series(["2020-01"], dtype="period[M]")
    assert_rejected(make_index, wrap(periods), "(?i)period")


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this PyArrow has no UUID type")
def test_dictionary_of_uuids_keeps_its_type(make_index):
    key = uuid.UUID(int=7)
    column = encode(pa.array([key.bytes], pa.uuid()))
    assert make_index([str(key)]).contains(column).to_pylist() == [True]
    with pytest.raises(ValueError, match="need an explicit type"):
        make_index(column)


def test_masked_digests_keep_their_trailing_zero_bytes(make_index):
    digests = [b"\xaa" * 19 + b"\0", b"\xbb" * 20, b"\xcc" * 20]
    column = np.ma.array(np.array(digests, "S20"), mask=[False, True, False])
    assert make_index(digests).contains(column).tolist() == [True, False, True]
    assert list(make_index(column)) == [digests[0].hex(), digests[2].hex()]


@pytest.mark.parametrize("dtype", ["datetime64[ns]", "timedelta64[ns]"])
@pytest.mark.parametrize("make_array", [np.array, np.ma.array])
def test_numpy_times_are_not_integers(make_index, make_array, dtype):
    assert_rejected(make_index, make_array(np.array([1], dtype)), "time")


def test_mask_stays_aligned_across_chunks(make_index):
    numbers = np.arange(300_000)
    index = make_index(numbers)
    for data in (numbers, numbers.astype(object)):
        column = np.ma.array(data, mask=numbers % 7 == 0)[::-1]
        assert np.array_equal(index.contains(column), ~column.mask)
    assert index.contains(list(np.ma.array([1, 2], mask=[True, False]))) == [False, True]
