"""What is not a key is absent only where that is sure, and otherwise an error that says why."""

import datetime
import decimal
import hashlib
import ipaddress
import os

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sortedfind

MD5 = hashlib.md5(b"").digest()
SHA1 = hashlib.sha1(b"").digest()


def test_an_integer_that_the_type_cannot_hold_is_absent(index_of):
    assert index_of([2**64 - 1]).contains([-1, 2**64, 10**50, 2**64 - 1]) == [0, 0, 0, 1]
    assert not index_of([-1]).contains(np.array([2**64 - 1], np.uint64))[0]
    assert index_of([2.0**53], type="f64").contains([2**53, 2**53 + 1]) == [True, False]
    assert -1 not in index_of([1]) and None not in index_of([1])


@pytest.mark.parametrize(
    ("keys", "column", "reason"),
    [
        ([1], [1, 1.0], "1.0 is a float"),
        ([1], pd.Series([None, 1]), "Int64"),
        ([1], pa.array([None, 1.0]), "is a float"),
        ([1], [1, "one"], "`one` is not a valid u64 key"),
        ([1], [1, ""], "not a valid u64 key"),
        ([1], [1, True], "bool"),
        ([1], [1, np.True_], "bool"),
        ([1], [1, np.timedelta64(1)], "timedelta64"),
        ([1], [1, b"\x01"], "not a valid u64 key"),
        ([1], [1, (1,)], "tuple"),
        ([1], pa.array([None, True]), "Boolean"),
        ([1], pl.Series([None, datetime.date(1970, 1, 2)]), "Date32"),
        ([1], pd.Series([None, "2020-01"], dtype="period[M]"), "pandas.period"),
        ([1], [1, decimal.Decimal("1.5")], "Decimal with a point"),
        ([1.0], [1, 2**200], "over 127 bits"),
        (["1"], ["1", 1], "1 is an integer, and the keys are text"),
        (["1"], ["1", "a\nb"], "not a valid text key"),
        (["1"], ["1", "\ud800"], "surrogate"),
        (["1"], np.array(["1", "\ud800"]), "surrogate"),
        ([MD5], [MD5, b"abc"], "3 bytes"),
        ([MD5], [MD5, MD5.hex().encode()], "32 bytes"),
        ([MD5, SHA1], np.array([SHA1, MD5]), "padding"),
    ],
)
@pytest.mark.filterwarnings("ignore:no element is a")
def test_any_other_element_is_an_error_with_its_position(index_of, keys, column, reason):
    index = index_of(keys, values={"name": ["x"] * len(keys)})
    for ask in (index.contains, index.lookup):
        with pytest.raises(ValueError, match=f"^position 1: .*{reason}"):
            ask(column)
    assert list(map(str, index.contains(column, errors="absent")))[1] == "False"


@pytest.mark.filterwarnings("error")
def test_a_column_with_no_key_at_all_is_not_forgiven_in_silence(index_of):
    index = index_of([3])
    with pytest.warns(UserWarning, match="no element is a u64 key") as caught:
        index.contains(pd.Series([3, None]), errors="absent")
    assert caught[0].filename == __file__
    for column in (["x", 4], [None, -1], []):
        assert not any(index.contains(column, errors="absent"))


def test_values_need_an_order_and_names(index_of):
    for keys, values in [({1, 2}, {"v": ["a", "b"]}), ([1, 2], ["a", "b"])]:
        with pytest.raises(TypeError, match="values"):
            index_of(keys, values=values)


def test_one_bad_key_is_an_error_too(index_of):
    index = index_of([1])
    for ask in (index.__contains__, index.get, index.range):
        with pytest.raises(ValueError, match="`one` is not a valid u64 key"):
            ask("one")


def test_the_position_is_the_first_in_the_whole_column(index_of):
    column = ["1"] * 700_000
    column[612_345] = column[640_000] = "x"
    with pytest.raises(ValueError, match="^position 612345: "):
        index_of([1]).contains(pa.chunked_array([column[:7], column[7:]]))


@pytest.mark.parametrize(
    ("column", "error", "reason"),
    [
        ("123", TypeError, "not one str"),
        (7, TypeError, "not int"),
        (pl.col("id"), TypeError, "map_batches"),
        (np.ones((2, 2), int), ValueError, "one dimension"),
        (pa.table({"a": [1], "b": [2]}), ValueError, r"2 \(a, b\)"),
        (pd.DataFrame({"a": [1], "b": [2]}), ValueError, r"2 \(a, b\)"),
        (pl.DataFrame({"a": [1], "b": [2]}), ValueError, r"2 \(a, b\)"),
    ],
)
def test_what_is_not_a_column(index_of, column, error, reason):
    with pytest.raises(error, match=reason):
        index_of([1]).contains(column)


def test_a_source_that_fails_is_not_taken_to_have_ended(index_of):
    def batches():
        yield pa.record_batch({"id": [1]})
        raise LookupError("the source broke")

    def reader():
        return pa.RecordBatchReader.from_batches(pa.schema({"id": pa.int64()}), batches())

    class OnlyAStream:
        def __arrow_c_stream__(self, requested_schema=None):
            return reader().__arrow_c_stream__()

    for source, error in [
        (batches(), LookupError),
        (reader(), LookupError),
        (OnlyAStream(), OSError),
    ]:
        with pytest.raises(error, match="the source broke"):
            index_of(source)
    assert os.listdir() == []


def test_arrow_data_cannot_be_taken_twice(index_of):
    stream = pa.chunked_array([[1]]).__arrow_c_stream__()
    capsules = pa.array([1]).__arrow_c_array__()
    for name, used in [("__arrow_c_stream__", stream), ("__arrow_c_array__", capsules)]:
        producer = type("Producer", (), {name: lambda self, used=used: used})()
        assert list(index_of(producer)) == [1]
        with pytest.raises(ValueError, match="used up"):
            index_of(producer)


@pytest.mark.parametrize(
    ("keys", "options", "reason"),
    [
        ([1, "2"], {}, "position 1: the keys are of mixed types, u64 and text"),
        ([1, 2.0], {"errors": "absent"}, "mixed types"),
        ([1.0], {"type": "u64"}, "position 0: 1.0 is a float"),
        ([1.0], {"type": "u64", "errors": "absent"}, "none of the 1 elements"),
        ([-1], {"type": "u64"}, "position 0: `-1` is not a valid u64 key"),
        ([-1, 2**63], {"errors": "absent"}, "position 1: `9223372036854775808`"),
        ([2**63, *range(9000), -1], {"errors": "absent"}, "9223372036854775808"),
        (pd.Series([2**60 + 1, None]), {}, "position 0: .*lost digits"),
        ([b"alice", b"bob", b"carol"], {"errors": "absent"}, "position 1: .*type="),
        (pa.array([MD5], pa.uuid()), {}, "need a type"),
        ([None, 2**64], {}, "position 1"),
        ([None, True], {}, "position 1: .*bool"),
        (["a", ""], {}, "position 1"),
        (["::1"], {"type": "ipv4"}, "IPv6"),
        (["xyz"], {"type": "hex"}, "position 0"),
        ([ipaddress.ip_address("::1")], {}, "need a type"),
        ([1], {"type": "integer"}, "expected one of u64"),
        (["a.test"], {"subdomains": True}, 'type="domain"'),
        ([b"a"], {"type": "bytes", "ignore_case": True}, "exact"),
        ([1], {"errors": "ignore"}, '"raise" or "absent"'),
        ([1], {"memory": "lots"}, "64M"),
        ([1], {"memory": 64}, "1M at least"),
        ([1], {"duplicates": "first"}, "chooses among values"),
        ([1], {"values": {"v": ["a"]}, "duplicates": "any"}, '"first" or "last"'),
        ([1, 1], {"values": {"v": ["a", "b"]}}, "1 has two different values.*duplicates="),
        ([1, 2], {"values": {"v": ["a"]}}, '"v" are fewer than the keys'),
        ([1], {"values": {"v": ["a", "b"]}}, '"v" are more than the keys'),
        ([1, 2], {"values": {"v": ["a", "\0"]}}, "position 1: .*NUL"),
        ([1], {"values": {"v": [True]}}, 'cast "v" to strings'),
    ],
)
def test_a_build_that_fails_says_why_and_keeps_the_old_file(keys, options, reason):
    sortedfind.build("k.bin", [7])
    with pytest.raises(ValueError, match=reason):
        sortedfind.build("k.bin", keys, **options)
    assert os.listdir() == ["k.bin"] and list(sortedfind.Index("k.bin")) == [7]


def test_a_build_can_leave_bad_elements_out(index_of):
    digests = [MD5.hex()[:10], MD5.hex(), "none", "0" * 32]
    assert list(index_of(digests, type="hex", errors="absent")) == ["0" * 32, MD5.hex()]
    index = index_of(
        [1, -1, "x", None, 2], type="u64", errors="absent", values={"v": list("abcde")}
    )
    assert {key: index.get(key)["v"] for key in index} == {1: "a", 2: "e"}


def test_a_value_is_asked_for_by_its_name(index_of):
    with pytest.raises(ValueError, match="holds no values"):
        index_of([1]).lookup([1])
    for name in (None, "c"):
        with pytest.raises(ValueError, match=r"one of \['a', 'b'\]"):
            index_of([1], values={"a": ["x"], "b": ["y"]}).lookup([1], name)


def test_a_merge_that_fails_says_why(index_of):
    numbers = index_of([1]).path
    words = index_of(["a"]).path
    for inputs, options, error, reason in [
        ([numbers, words], {}, ValueError, "only files of one type merge"),
        ([numbers], {"operation": "xor"}, ValueError, '"union"'),
        ([], {}, ValueError, "no inputs"),
        (numbers, {}, TypeError, "not one path"),
        (["none.bin"], {}, FileNotFoundError, "none.bin"),
    ]:
        with pytest.raises(error, match=reason):
            sortedfind.merge(inputs, "all.bin", **options)
    assert not os.path.exists("all.bin")
