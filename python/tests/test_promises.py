"""The API that releases 1.2.0 and 1.3.0 guarantee. Add tests here, but never change what one asserts."""

import inspect
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pytest

import sortedfind
from sortedfind import Index, build, merge


def test_exported_names():
    assert {"DamagedError", "Index", "build", "merge"} <= set(sortedfind.__all__)
    assert issubclass(sortedfind.DamagedError, OSError)
    assert not issubclass(sortedfind.DamagedError, ValueError)
    assert isinstance(sortedfind.__version__, str)


WRITE_DEFAULTS = {"duplicates": None, "memory": None, "force": False}
KEY_DEFAULTS = {"type": None, "values": None, "ignore_case": False, "subdomains": False}


@pytest.mark.parametrize(
    ("function", "positional", "defaults"),
    [
        (build, "path keys", {**KEY_DEFAULTS, **WRITE_DEFAULTS, "errors": "raise"}),
        (merge, "inputs output", {**WRITE_DEFAULTS, "operation": "union"}),
        (Index, "path", {}),
        (Index.get, "self key default", {"default": None}),
        (Index.contains, "self column", {"errors": "raise"}),
        (Index.lookup, "self column name", {"name": None, "errors": "raise"}),
        (Index.range, "self first last", {"first": None, "last": None}),
    ],
)
def test_signatures(function, positional, defaults):
    parameters = inspect.signature(function).parameters
    assert list(parameters)[: len(positional.split())] == positional.split()
    assert {name: parameters[name].default for name in defaults} == defaults
    assert function.__doc__


def test_results():
    blocks = ["192.0.2.0/24", "198.51.100.1-198.51.100.6", "203.0.113.9"]
    owners = {"owner": ["lab", None, 7]}
    assert build("nets.bin", blocks, type="ipv4", values=owners, memory=1 << 20) == 3
    index = Index("nets.bin")
    assert (index.path, index.type) == (Path("nets.bin").absolute(), "ipv4")
    assert (len(index), index.value_names, list(index)) == (3, ["owner"], blocks)
    assert "192.0.2.7" in index and "192.0.3.7" not in index
    assert index.get("192.0.2.7") == {"owner": "lab"}
    assert (index.get("192.0.3.7"), index.get("192.0.3.7", 0)) == (None, 0)
    assert index.lookup(["198.51.100.2", "203.0.113.9", "192.0.3.7"]) == ["", "7", None]
    assert list(index.range("192.0.2.128", "198.51.100.1")) == ["192.0.2.128/25", "198.51.100.1"]


@pytest.mark.parametrize(
    ("keys", "key_type"),
    [
        ([1, 2**64 - 1], "u64"),
        ([-1, 2], "i64"),
        ([0.5, 2.0], "f64"),
        (["1", "192.0.2.1"], "text"),
        ([], "text"),
    ],
)
def test_key_type_is_inferred_from_the_element_type(make_index, keys, key_type):
    index = make_index(keys)
    assert (index.type, list(index)) == (key_type, keys)
    assert [index.get(key) for key in keys] == [{}] * len(keys)


def test_empty_untyped_index_accepts_lookups_of_any_type(make_index):
    assert make_index([]).contains([1, 0.5, "a", b"\xff"]) == [False] * 4


def test_entries_and_value_names_of_an_index_built_by_the_command(command, make_index):
    command("build", "--end", "2", "--value", "3", "--value", "1", "-", "k", lines=["-1,5,low"])
    index = Index("k")
    assert list(index.range(2)) == [(2, 5)]
    assert index.get(3) == {"value": "low", "value2": "-1"}
    assert list(make_index([b"\xff "], type="bytes")) == [b"\xff "]


# The remaining tests cover what release 1.3.0 added.

COMPACT_DEFAULTS = {"fingerprint": None, "pack": False}
ADD_DEFAULTS = {"type": None, "ignore_case": False, "errors": "raise", "memory": None}


@pytest.mark.parametrize(
    ("function", "positional", "defaults"),
    [
        (build, "path keys", {**COMPACT_DEFAULTS, "key": None, "max_change": None}),
        (sortedfind.add, "path keys", {**COMPACT_DEFAULTS, **ADD_DEFAULTS}),
        (merge, "inputs output", {"pack": None, "max_change": None}),
        (Index.lookup, "self column name", {"dtype": None}),
        (Index.close, "self", {}),
    ],
)
def test_signatures_since_1_3(function, positional, defaults):
    test_signatures(function, positional, defaults)


def test_results_since_1_3():
    Path("users.csv").write_text("tenant,user,age,admin\nacme,7,41,true\nacme,8,,false\n")
    assert build("k", Path("users.csv"), key=["tenant", "user"], values=["age", "admin"]) == 2
    keys = ["acme\t7", "acme\t8", "acme\t9"]
    with Index("k") as index:
        assert ("acme", 7) in index and index.get(("acme", 8)) == {"age": "", "admin": "false"}
        assert index.lookup(keys, "age", dtype="int64") == [41, None, None]
        columns = index.lookup(keys, ["age", "admin"], dtype={"admin": "bool"})
        assert columns == {"age": ["41", "", None], "admin": [True, False, None]}
    with pytest.raises(ValueError):
        index.contains(keys)

    assert "add" in sortedfind.__all__
    assert sortedfind.add("seen.bin", ["a", None, "a", None]) == [True, True, False, True]
    assert sortedfind.add("seen.bin", ["b", "a"]) == [True, False]


def test_stored_form_of_values(make_index):
    values = [True, 7.0, 0.5, Decimal("1.50"), date(2026, 1, 2), datetime(2026, 1, 2, 3, 4, 5)]
    texts = ["true", "7", "0.5", "1.50", "2026-01-02", "2026-01-02T03:04:05"]
    assert make_index(range(6), values={"v": values}).lookup(range(6)) == texts
    assert make_index([1, 1], values={"v": ["a", "b"]}, duplicates="join").get(1) == {"v": "a|b"}
