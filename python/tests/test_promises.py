"""The API that release 1.2.0 guarantees. Add tests here, but never change what one asserts."""

import inspect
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
