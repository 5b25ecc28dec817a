"""An invalid key counts as absent only if that is certain. Otherwise it raises a clear error."""

import datetime
import decimal
import hashlib
import ipaddress
import os
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sortedfind

MD5 = hashlib.md5(b"").digest()
SHA1 = hashlib.sha1(b"").digest()


def test_out_of_range_integer_is_absent(make_index):
    assert make_index([2**64 - 1]).contains([-1, 2**64, 10**50, 2**64 - 1]) == [0, 0, 0, 1]
    assert not make_index([-1]).contains(np.array([2**64 - 1], np.uint64))[0]
    assert make_index([2.0**53], type="f64").contains([2**53, 2**53 + 1]) == [True, False]
    assert -1 not in make_index([1]) and None not in make_index([1])


def assert_position_1_is_invalid(index, column, reason, errors):
    for method in (index.contains, index.lookup):
        with pytest.raises(ValueError, match=f"^position 1: .*{reason}"):
            method(column, errors=errors)


@pytest.mark.parametrize(
    ("keys", "column", "reason"),
    [
        ([1], [1, 1.5], "1.5 is a float"),
        ([1], [1, "one"], "`one` is not a valid u64 key"),
        ([1], [1, ""], "not a valid u64 key"),
        ([1], [1, b"one"], "`one` is not a valid u64 key"),
        ([1], [1, True], "bool"),
        ([1], [1, np.True_], "bool"),
        ([1], [1, np.timedelta64(1, "s")], "timedelta64"),
        ([1], pd.Series([1, {}]), "dict"),
        ([1], [1, (1,)], "tuple"),
        ([1], [1, decimal.Decimal("1.5")], "(?i:decimal)"),
        (["1"], ["1", "a\nb"], "not a valid text key"),
        (["1"], ["1", "\ud800"], "surrogate"),
        (["1"], np.array(["1", "\ud800"]), "surrogate"),
        ([MD5], [MD5, b"\xff\xfe\xfd"], "3 bytes"),
    ],
)
def test_invalid_element_raises_with_its_position_or_is_absent(make_index, keys, column, reason):
    index = make_index(keys, values={"name": ["x"] * len(keys)})
    assert_position_1_is_invalid(index, column, reason, "raise")
    assert list(index.contains(column, errors="absent")) == [True, False]


@pytest.mark.parametrize("errors", ["raise", "absent"])
@pytest.mark.parametrize(
    ("keys", "column", "reason"),
    [
        ([1], [1, 1.0], "1.0 is a float"),
        ([1], pd.Series([None, 1]), "Int64"),
        ([1], [pd.Series([1]), pd.Series([1, None])], "Int64"),
        ([1], pa.array([None, 1.5]), "is a float"),
        ([1], [1, b"\x01"], "not text"),
        ([1], pa.array([None, True]), "(?i:bool)"),
        ([1], [np.array([1]), np.array([True])], "bool"),
        ([1], pl.Series([None, datetime.date(1970, 1, 2)]), "(?i:date)"),
        ([1], pd.Series([None, "2020-01"], dtype="period[M]"), "pandas.period"),
        ([1.0], [1, 2**200], "more than 127 bits"),
        (["1"], ["1", 1], "1 is an integer, but the key type is text"),
        (["1"], [pd.Series(["1"]), pd.Series([1])], "1 is an integer"),
        (["1"], pd.Series([None, 1]), "1.0 is a float"),
        ([MD5, SHA1], np.array([SHA1, MD5]), "padded with zeros"),
    ],
)
def test_wrong_type_is_an_error_whatever_errors_says(make_index, keys, column, reason, errors):
    index = make_index(keys, values={"name": ["x"] * len(keys)})
    assert_position_1_is_invalid(index, column, reason, errors)
    with pytest.raises(ValueError, match="^position 1: "):
        sortedfind.build("new.bin", column, type=index.type, errors=errors)


def test_objects_that_all_have_the_wrong_type_are_an_error(make_index):
    index = make_index(["2020-01-02"])
    with pytest.raises(ValueError, match="no element is a valid key: .*date"):
        index.contains([None, datetime.date(2020, 1, 2)], errors="absent")


@pytest.mark.filterwarnings("error")
def test_column_without_any_valid_key_warns(make_index):
    index = make_index([3])
    with pytest.warns(UserWarning, match="no element is a valid u64 key") as caught:
        index.contains(pd.Series(["three", None]), errors="absent")
    assert caught[0].filename == __file__
    for column in (["x", 4], [None, -1], []):
        assert not any(index.contains(column, errors="absent"))


def test_values_require_ordered_keys_and_column_names(make_index):
    for keys, values in [({1, 2}, {"v": ["a", "b"]}), ([1, 2], ["a", "b"])]:
        with pytest.raises(TypeError, match="values"):
            make_index(keys, values=values)


def test_single_key_methods_reject_an_invalid_key(make_index):
    index = make_index([1])
    for method in (index.__contains__, index.get, index.range):
        with pytest.raises(ValueError, match="`one` is not a valid u64 key"):
            method("one")


def test_error_reports_the_first_invalid_position_across_chunks(make_index):
    column = ["1"] * 700_000
    column[612_345] = column[640_000] = "x"
    with pytest.raises(ValueError, match="^position 612345: "):
        make_index([1]).contains(pa.chunked_array([column[:7], column[7:]]))


@pytest.mark.parametrize(
    ("column", "error", "reason"),
    [
        ("123", TypeError, "not a single str"),
        (7, TypeError, "not int"),
        (pl.col("id"), TypeError, "map_batches"),
        (np.ones((2, 2), int), ValueError, "one-dimensional"),
        (pa.table({"a": [1], "b": [2]}), ValueError, r"2 \(a, b\)"),
        (pd.DataFrame({"a": [1], "b": [2]}), ValueError, r"2 \(a, b\)"),
        (pl.DataFrame({"a": [1], "b": [2]}), ValueError, r"2 \(a, b\)"),
    ],
)
def test_argument_that_is_not_a_column_is_rejected(make_index, column, error, reason):
    with pytest.raises(error, match=reason):
        make_index([1]).contains(column)


def test_source_error_is_not_mistaken_for_end_of_input(make_index):
    def batches():
        yield pa.record_batch({"id": [1]})
        raise LookupError("the source broke")

    def reader():
        return pa.RecordBatchReader.from_batches(pa.schema({"id": pa.int64()}), batches())

    class StreamOnly:
        def __arrow_c_stream__(self, requested_schema=None):
            return reader().__arrow_c_stream__()

    for source, error in [
        (batches(), LookupError),
        (reader(), LookupError),
        (StreamOnly(), OSError),
    ]:
        with pytest.raises(error, match="the source broke"):
            make_index(source)
    assert os.listdir() == []


def test_arrow_capsule_cannot_be_consumed_twice(make_index):
    stream = pa.chunked_array([[1]]).__arrow_c_stream__()
    capsules = pa.array([1]).__arrow_c_array__()
    for name, used in [("__arrow_c_stream__", stream), ("__arrow_c_array__", capsules)]:
        producer = type("Producer", (), {name: lambda self, used=used: used})()
        assert list(make_index(producer)) == [1]
        with pytest.raises(ValueError, match="already been consumed"):
            make_index(producer)


@pytest.mark.parametrize(
    ("keys", "options", "reason"),
    [
        ([1, "2"], {}, "position 1: the keys have mixed types, u64 and text"),
        ([1, 2.0], {"errors": "absent"}, "mixed types"),
        ([1.0], {"type": "u64"}, "position 0: 1.0 is a float"),
        (["x"], {"type": "u64", "errors": "absent"}, "none of the 1 elements"),
        ([-1], {"type": "u64"}, "position 0: `-1` is not a valid u64 key"),
        ([-1, 2**63], {"errors": "absent"}, "position 1: `9223372036854775808`"),
        ([2**63, *range(9000), -1], {"errors": "absent"}, "9223372036854775808"),
        (pd.Series([2**60 + 1, None]), {}, "position 0: .*lost digits"),
        ([b"alice", b"bob", b"carol"], {"errors": "absent"}, "position 1: .*type="),
        ([uuid.UUID(int=1)], {}, "need an explicit type"),
        ([None, 2**64], {}, "position 1"),
        ([None, True], {}, "position 1: .*bool"),
        (["a", ""], {}, "position 1"),
        (["::1"], {"type": "ipv4"}, "IPv6"),
        (["xyz"], {"type": "hex"}, "position 0"),
        ([ipaddress.ip_address("::1")], {}, "need an explicit type"),
        ([1], {"type": "integer"}, "expected one of u64"),
        (["a.test"], {"subdomains": True}, 'type="domain"'),
        ([b"a"], {"type": "bytes", "ignore_case": True}, "exact"),
        ([1], {"errors": "ignore"}, '"raise" or "absent"'),
        ([1], {"fingerprint": 64}, "key type is u64"),
        (["a"], {"fingerprint": -1}, "24 to 64 bits"),
        (["a"], {"fingerprint": 32, "values": {"v": [1]}}, "64 bits"),
        (["a"], {"pack": True}, "only integers and IPv4"),
        (["10.0.0.0/8"], {"type": "ipv4", "pack": True}, "ranges cannot be packed"),
        ([1, 2], {"max_change": 99}, "grow from 1 to 2.*max_change="),
        ([1], {"max_change": -1}, "0% or more"),
        ([1], {"memory": "lots"}, "64M"),
        ([1], {"memory": 64}, "at least 1M"),
        ([1], {"duplicates": "first"}, "requires values="),
        ([1], {"values": {"v": ["a"]}, "duplicates": "any"}, '"first", "last" or "join"'),
        ([1, 1], {"values": {"v": ["a", "b"]}}, "1 has two different values.*duplicates="),
        ([1, 2], {"values": {"v": ["a"]}}, '"v" has fewer rows than the key column'),
        ([1], {"values": {"v": ["a", "b"]}}, '"v" has more rows than the key column'),
        ([1, 2], {"values": {"v": ["a", "\0"]}}, "position 1: .*NUL"),
        ([1], {"values": {"v": [{}]}}, 'column "v": .*dict.*cast it to a string'),
        ([1, 2], {"values": {"v": pd.Series([None, 2**53 + 1])}}, "position 1: .*lost digits"),
        ([1], {"values": {"v": [-(2.0**53)]}, "errors": "absent"}, "lost digits"),
    ],
)
def test_failed_build_reports_the_reason_and_keeps_the_old_index(keys, options, reason):
    sortedfind.build("k.bin", [7])
    with pytest.raises(ValueError, match=reason):
        sortedfind.build("k.bin", keys, **options)
    assert os.listdir() == ["k.bin"] and list(sortedfind.Index("k.bin")) == [7]


def test_build_can_skip_invalid_elements(make_index):
    digests = [MD5.hex()[:10], MD5.hex(), "none", "0" * 32]
    assert list(make_index(digests, type="hex", errors="absent")) == ["0" * 32, MD5.hex()]
    index = make_index(
        [1, -1, "x", None, 2], type="u64", errors="absent", values={"v": list("abcde")}
    )
    assert {key: index.get(key)["v"] for key in index} == {1: "a", 2: "e"}


def test_lookup_requires_a_valid_value_name(make_index):
    with pytest.raises(ValueError, match="has no values"):
        make_index([1]).lookup([1])
    for name in (None, "c"):
        with pytest.raises(ValueError, match=r"one of \['a', 'b'\]"):
            make_index([1], values={"a": ["x"], "b": ["y"]}).lookup([1], name)


def test_failed_merge_reports_the_reason(make_index):
    numbers = make_index([1]).path
    words = make_index(["a"]).path
    for inputs, options, error, reason in [
        ([numbers, words], {}, ValueError, "compatible key types"),
        ([numbers], {"operation": "xor"}, ValueError, '"union"'),
        ([], {}, ValueError, "no inputs"),
        (numbers, {}, TypeError, "not a single path"),
        (["none.bin"], {}, FileNotFoundError, "none.bin"),
    ]:
        with pytest.raises(error, match=reason):
            sortedfind.merge(inputs, "all.bin", **options)
    assert not os.path.exists("all.bin")
