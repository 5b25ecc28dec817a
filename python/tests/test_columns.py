"""Every kind of column is read correctly, and the result is a column of the same kind."""

import array
import decimal
import ipaddress
import subprocess
import sys
import uuid

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

NUMBERS = [3, 4, None, 70, 3]
WORDS = ["ant", "no", None, "a bee that is too long for a view", "ant"]
FOUND = [True, False, False, True, True]
VALUES = ["one", None, None, "two", "one"]


@pytest.fixture
def numbers(make_index):
    return make_index([3, 70], values={"name": ["one", "two"]})


@pytest.fixture
def words(make_index):
    return make_index([WORDS[0], WORDS[3]], values={"name": ["one", "two"]})


def as_list(column):
    items = column.to_pylist() if hasattr(column, "to_pylist") else list(column)
    return [None if item is pd.NA else item for item in items]


def sliced(items, dtype=None):
    """Return the items as an Arrow array with a nonzero offset into a longer array."""
    return pa.array([items[1], None, items[3], *items, items[0]], dtype)[3:-1]


def masked(items):
    filled = [items[0] if item is None else item for item in items]
    return np.ma.array(filled, mask=[item is None for item in items])


def sliced_struct(items):
    return pa.StructArray.from_arrays([pa.array([items[1], *items])], ["key"])[1:]


def null_struct(items):
    """Return a struct array whose nulls are in the struct itself rather than in its field."""
    filled = pa.array([items[0] if item is None else item for item in items])
    nulls = pa.array([item is None for item in items])
    return pa.StructArray.from_arrays([filled], ["key"], mask=nulls)


def with_nan(items):
    return pd.Series([np.nan if item is None else item for item in items], dtype=object)


def arrow_backed(items):
    if not hasattr(pd.arrays, "ArrowExtensionArray"):
        pytest.skip("this pandas has no Arrow-backed columns")
    return pd.Series(pd.arrays.ArrowExtensionArray(sliced(items)))


# In early versions of DuckDB, a relation does not keep its connection open.
CONNECTIONS = []


def from_duckdb(items):
    CONNECTIONS.append(duckdb.connect())
    return CONNECTIONS[-1].sql("select unnest(?)", params=[items])


# Each pair is a function that makes a column from a list, and the expected type of the result.
COLUMN_KINDS = [
    (list, list),
    (tuple, list),
    (iter, list),
    (lambda items: list(pa.array(items)), list),
    (from_duckdb, list),
    (lambda items: [pa.array(items[:2]), pl.Series(items[2:])], list),
    (lambda items: np.array(items, dtype=object), np.ndarray),
    (masked, np.ndarray),
    (pd.array, np.ndarray),
    (lambda items: pd.Index(pd.array(items)), np.ndarray),
    (lambda items: pd.Series(pd.array(items)), pd.Series),
    (with_nan, pd.Series),
    (lambda items: pd.Series(pd.array(items), dtype="category"), pd.Series),
    (arrow_backed, pd.Series),
    (lambda items: pd.DataFrame({"key": pd.array(items)}), pd.Series),
    (pl.Series, pl.Series),
    (lambda items: pl.Series([items[1], *items])[1:], pl.Series),
    (lambda items: pl.Series(items[:2]).append(pl.Series(items[2:])), pl.Series),
    (lambda items: pl.Series(items, dtype=pl.Object), pl.Series),
    (lambda items: pl.DataFrame({"key": items}), pl.Series),
    (pa.array, pa.Array),
    (sliced, pa.Array),
    (sliced_struct, pa.Array),
    (null_struct, pa.Array),
    (lambda items: sliced(items).dictionary_encode(), pa.Array),
    (lambda items: pa.array([items[3], *items]).dictionary_encode("encode")[1:], pa.Array),
    (lambda items: pa.record_batch({"key": [items[1], *items]})[1:], pa.Array),
    (lambda items: pa.chunked_array([items[:2], [], items[2:]]), pa.ChunkedArray),
    (lambda items: pa.table({"key": items}), pa.ChunkedArray),
    (lambda items: pa.table({"key": items}).to_reader(2), pa.ChunkedArray),
]


def assert_answers(index, make_column, result_type):
    mask = index.contains(make_column())
    values = index.lookup(make_column(), "name")
    assert isinstance(mask, result_type) and isinstance(values, result_type)
    assert (as_list(mask), as_list(values)) == (FOUND, VALUES)


@pytest.mark.parametrize(("make_column", "result_type"), COLUMN_KINDS)
def test_result_has_the_same_kind_as_the_column(numbers, words, make_column, result_type):
    assert_answers(numbers, lambda: make_column(NUMBERS), result_type)
    assert_answers(words, lambda: make_column(WORDS), result_type)


@pytest.mark.parametrize(("make_column", "result_type"), COLUMN_KINDS)
@pytest.mark.filterwarnings("ignore:keys and values are paired by position")
def test_every_kind_of_column_builds_the_same_index(make_index, make_column, result_type):
    for items in (NUMBERS, WORDS):
        expected = make_index(items, values={"own": items}).path.read_bytes()
        assert (
            make_index(make_column(items), values={"own": make_column(items)}).path.read_bytes()
            == expected
        )


def test_every_supported_arrow_type(numbers, words):
    integers = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
    decimals = [pa.decimal128(20), pa.decimal256(50)]
    if hasattr(pa, "decimal32"):
        decimals += [pa.decimal32(9), pa.decimal64(9)]
    for dtype in [*map(pa.type_for_alias, integers), *decimals]:
        assert_answers(numbers, lambda dtype=dtype: sliced(NUMBERS, dtype), pa.Array)
    strings = [pa.string(), pa.large_string(), pa.string_view()]
    for dtype in [*strings, pa.binary(), pa.large_binary(), pa.binary_view()]:
        assert_answers(words, lambda dtype=dtype: sliced(WORDS, dtype), pa.Array)
    for dtype in [pl.Categorical, pl.Enum(sorted(set(filter(None, WORDS))))]:
        assert_answers(words, lambda dtype=dtype: pl.Series(WORDS, dtype=dtype), pl.Series)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"])
def test_numpy_integers_of_any_size_order_and_stride(make_index, order, dtype):
    limits = np.iinfo(dtype)
    column = np.array([limits.max, 1, limits.min, 2, 100], dtype=order + dtype)
    index = make_index([limits.min, limits.max, 2])
    assert index.contains(column).tolist() == [True, False, True, True, False]
    assert index.contains(column[::-2]).tolist() == [False, True, True]
    assert index.contains(list(column)) == [True, False, True, True, False]


def test_other_buffers(numbers, make_index):
    assert numbers.contains(array.array("I", [3, 4])) == [True, False]
    assert numbers.contains(range(2, 5)) == [False, True, False]
    words = make_index(["a", "né😀"])
    for dtype in ["<U5", ">U5", np.dtypes.StringDType() if hasattr(np, "dtypes") else object]:
        assert words.contains(np.array(["né😀", "né", "a"], dtype)).tolist() == [True, False, True]
    assert words.contains(np.array([b"a", b"abc"])).tolist() == [True, False]
    halves = make_index([0.5, -2.0])
    for dtype in ["f2", "f4", ">f4", "f8", ">f8"]:
        assert halves.contains(np.array([0.5, 1, -2], dtype)).tolist() == [True, False, True]


def test_bytes_are_read_as_raw_digests(make_index):
    digests = [bytes(range(1, 20)) + b"\0", b"\0" * 20, b"\xff" * 20]
    index = make_index(digests[:2])
    assert index.type == "hex" and digests[0].hex() in index
    for column in [
        digests,
        np.array(digests, "S20"),
        np.array(digests, "V20"),
        pa.array([b"x" * 20, *digests], pa.binary(20))[1:],
        pl.Series(digests),
    ]:
        assert as_list(index.contains(column)) == [True, True, False]


def test_addresses_and_uuids_may_be_objects(make_index):
    blocks = make_index([ipaddress.ip_network("10.0.0.0/8")], type="ipv4")
    addresses = [ipaddress.ip_address("10.1.2.3"), ipaddress.ip_address("11.0.0.0")]
    assert blocks.contains(addresses) == [True, False]
    one = uuid.UUID(bytes=bytes(range(16)))
    ids = make_index([one], type="uuid")
    assert ids.contains([one, str(one), one.bytes, uuid.UUID(int=8)]) == [True, True, True, False]
    if hasattr(pa, "uuid"):
        assert ids.contains(pa.array([one.bytes], pa.uuid())).to_pylist() == [True]


def test_decimals_with_no_fraction_are_integers(make_index):
    index = make_index([2**64 - 1])
    column = [decimal.Decimal(2**64 - 1), decimal.Decimal(2**64)]
    columns = [column, pa.array(column)]
    if hasattr(pl, "Int128"):
        columns.append(pl.Series(map(int, column), dtype=pl.Int128))
    for column in columns:
        assert as_list(index.contains(column)) == [True, False]


def test_result_series_keeps_the_row_labels_and_name(numbers):
    column = pd.Series([70, 4], index=["b", "a"], name="id")
    assert column[numbers.contains(column)].to_dict() == {"b": 70}
    assert numbers.lookup(column).dropna().to_dict() == {"b": "two"}
    for series in [column, pl.Series("id", [70])]:
        assert (numbers.contains(series).name, numbers.lookup(series).name) == ("id", "name")


def test_empty_columns_and_columns_of_nulls(numbers):
    for column in [
        [],
        np.array([]),
        np.array([], "U1"),
        pd.Series([], dtype=object),
        pl.Series([]),
        pa.array([]),
        pa.chunked_array([], pa.int64()),
        pa.array([1, 2])[2:],
        pa.array([], pa.string()).dictionary_encode(),
        [None, pd.NA],
        [np.nan, np.float32("nan")],
        pl.Series([np.nan]),
        pd.Series([np.nan, np.nan]),
        pl.Series([None, None]),
        pa.nulls(2),
        pa.array([None, None], pa.string()).dictionary_encode(),
    ]:
        assert as_list(numbers.contains(column)) == [False] * len(column)
        assert as_list(numbers.lookup(column)) == [None] * len(column)


def test_long_column_in_uneven_chunks_keeps_its_order(make_index):
    rng = np.random.default_rng(1)
    keys = np.arange(0, 300_000, 3)
    index = make_index(pa.chunked_array(np.split(keys, [5, 9000])), values={"half": keys // 2})
    queries = rng.integers(-10, 300_000, 1_200_000)
    pieces = np.split(queries, np.sort(rng.integers(0, len(queries), 40)))
    found = (queries >= 0) & (queries % 3 == 0)
    for column in [queries, pa.chunked_array(pieces)]:
        assert np.array_equal(index.contains(column), found)
    halves = index.lookup(pa.chunked_array(pieces)).cast(pa.int64())
    assert halves.equals(pa.chunked_array([pa.array(queries // 2, mask=~found)]))


@pytest.mark.parametrize("dtype", [pl.String, pl.Binary])
def test_gathered_views_of_short_long_and_null_strings(make_index, dtype):
    strings = [None if n % 9 == 0 else f"{n:0{n % 40}}" for n in range(30_000)]
    index = make_index(strings[::2])
    order = np.random.default_rng(1).permutation(len(strings))
    mask = index.contains(pl.Series(strings).cast(dtype).gather(order))
    assert np.array_equal(mask.to_numpy(), (order % 2 == 0) & (order % 9 != 0))


@pytest.mark.parametrize(
    ("missing", "script"),
    [
        ("numpy pandas polars pyarrow", "assert index.contains([3, 4]) == [True, False]"),
        (
            "numpy pandas pyarrow",
            "import polars; assert list(index.lookup(polars.Series([3, 4]))) == ['one', None]",
        ),
        (
            "pyarrow",
            """import pandas
column = pandas.Series([3, None, 4], dtype="Int64")
assert list(index.contains(column)) == [True, False, False]
assert list(index.lookup(column).fillna("-")) == ["one", "-", "-"]""",
        ),
    ],
)
def test_other_packages_are_optional(numbers, missing, script):
    # Setting an entry of `sys.modules` to None makes importing that module fail.
    preamble = f"""import sys
sys.modules.update(dict.fromkeys({missing.split()}))
import sortedfind
index = sortedfind.Index({str(numbers.path)!r})
"""
    subprocess.run([sys.executable, "-c", preamble + script], check=True)
