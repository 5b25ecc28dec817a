"""What programs were promised by release 1.2.0. Add to this file, and never change it."""

import inspect
from pathlib import Path

import pytest

import sortedfind
from sortedfind import Index, build, merge


def test_the_names():
    assert {"DamagedError", "Index", "build", "merge"} <= set(sortedfind.__all__)
    assert issubclass(sortedfind.DamagedError, OSError)
    assert not issubclass(sortedfind.DamagedError, ValueError)
    assert isinstance(sortedfind.__version__, str)


WRITING = {"duplicates": None, "memory": None, "force": False}
READING = {"type": None, "values": None, "ignore_case": False, "subdomains": False}


@pytest.mark.parametrize(
    ("function", "by_place", "defaults"),
    [
        (build, "path keys", {**READING, **WRITING, "errors": "raise"}),
        (merge, "inputs output", {**WRITING, "operation": "union"}),
        (Index, "path", {}),
        (Index.get, "self key default", {"default": None}),
        (Index.contains, "self column", {"errors": "raise"}),
        (Index.lookup, "self column name", {"name": None, "errors": "raise"}),
        (Index.range, "self first last", {"first": None, "last": None}),
    ],
)
def test_the_arguments(function, by_place, defaults):
    parameters = inspect.signature(function).parameters
    assert list(parameters)[: len(by_place.split())] == by_place.split()
    assert {name: parameters[name].default for name in defaults} == defaults
    assert function.__doc__


def test_the_answers():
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
def test_the_type_goes_by_the_kind_of_element(index_of, keys, key_type):
    index = index_of(keys)
    assert (index.type, list(index)) == (key_type, keys)
    assert [index.get(key) for key in keys] == [{}] * len(keys)


def test_an_empty_list_of_no_type_may_be_asked_for_anything(index_of):
    assert index_of([]).contains([1, 0.5, "a", b"\xff"]) == [False] * 4


def test_entries_and_names_that_the_command_makes(command, index_of):
    command("build", "--end", "2", "--value", "3", "--value", "1", "-", "k", lines=["-1,5,low"])
    index = Index("k")
    assert list(index.range(2)) == [(2, 5)]
    assert index.get(3) == {"value": "low", "value2": "-1"}
    assert list(index_of([b"\xff "], type="bytes")) == [b"\xff "]
