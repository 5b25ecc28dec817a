"""`add` reports the first occurrence of each new key, and then stores those keys."""

import os
import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sortedfind
from sortedfind import Index, add


@pytest.mark.parametrize("make_column", [list, np.array, pd.Series, pl.Series, pa.array])
def test_mask_is_the_same_kind_of_column(make_column):
    for keys, expected in [("aba", [True, True, False]), ("cbc", [True, False, False])]:
        column = make_column(list(keys))
        mask = add("seen.bin", column)
        assert type(mask) is type(Index("seen.bin").contains(column))
        assert pa.array(mask).to_pylist() == expected
    assert list(Index("seen.bin")) == ["a", "b", "c"]


@pytest.mark.parametrize("memory", [None, "1M"])
def test_long_column_agrees_with_numpy(memory):
    keys = np.random.default_rng(1).integers(0, 900_000, 1_300_000)
    expected = np.zeros(len(keys), bool)
    expected[np.unique(keys, return_index=True)[1]] = True
    masks = [add("seen.bin", part, memory=memory) for part in np.split(keys, [100_000])]
    assert np.array_equal(np.concatenate(masks), expected)
    sortedfind.build("built.bin", keys)
    assert Path("seen.bin").read_bytes() == Path("built.bin").read_bytes()


@pytest.mark.parametrize(
    ("make_key", "options", "flags"),
    [
        (lambda number: number - 5000, {"pack": True}, "--pack"),
        (lambda number: f"{number:032x}", {"type": "hex"}, "-t hex"),
        (lambda number: f"{'aA'[number % 2]}{number // 2}", {"ignore_case": True}, "-t text -i"),
        (lambda number: f"k{number}", {"fingerprint": 48}, "-t text --fingerprint=48"),
    ],
)
def test_matches_the_command(command, make_key, options, flags):
    rng = random.Random(1)
    for _ in range(2):
        keys = [make_key(rng.randrange(20_000)) for _ in range(12_000)]
        mask = add("package.bin", keys, **options)
        printed = command("add", "--no-header", *flags.split(), "command.bin", lines=keys)
        assert [str(key) for key, is_new in zip(keys, mask, strict=True) if is_new] == printed
        assert Path("package.bin").read_bytes() == Path("command.bin").read_bytes()
        # The second call takes its options from the index.
        options = {}


def test_rows_without_a_key_are_kept_and_not_stored():
    column = [None, "1", "x", None, "x", "1"]
    assert add("seen.bin", column, type="u64", errors="absent") == [True] * 5 + [False]
    with pytest.warns(UserWarning, match="no element is a valid u64 key"):
        assert add("seen.bin", ["x"], errors="absent") == [True]
    assert list(Index("seen.bin")) == [1]


def test_type_is_inferred_from_the_first_key():
    assert add("seen.bin", [None]) == [True] and os.listdir() == []
    sortedfind.build("seen.bin", [])
    mask = add("seen.bin", pa.array([None] * 600_000 + [7, 7]))
    assert mask.to_pylist() == [True] * 600_001 + [False]
    assert Index("seen.bin").type == "u64" and add("seen.bin", ["7", "8"]) == [False, True]


def test_index_is_not_rewritten_without_a_new_key(make_index):
    path = make_index([1, 2]).path
    inode = path.stat().st_ino
    assert (add(path, [2, 1]), add(path, [])) == ([False, False], [])
    assert path.stat().st_ino == inode


def test_composite_keys():
    frame = pl.DataFrame({"tenant": ["a", "a", "b", "a"], "user": [1, 2, 1, 1]})
    assert frame.filter(add("seen.bin", frame)).rows() == [("a", 1), ("a", 2), ("b", 1)]
    assert not add("seen.bin", frame).any()


def failing_source():
    yield np.arange(1_000_000)
    raise ValueError("the source broke")


@pytest.mark.parametrize(
    ("build_options", "keys", "options", "reason"),
    [
        ({}, [1, -1], {}, "position 1: `-1` is not a valid u64 key"),
        ({}, pd.Series([1, None]), {"errors": "absent"}, "is a float"),
        ({}, [True], {"errors": "absent"}, "none of the 1 elements"),
        ({}, failing_source(), {}, "the source broke"),
        ({}, ["1"], {"type": "text"}, "contains u64 keys, not text"),
        ({}, [1], {"pack": True}, "not packed"),
        ({}, pa.table({"a": [1], "b": [2]}), {}, "single column"),
        ({"values": {"v": ["x"]}}, [1], {}, "with values"),
    ],
)
def test_failure_leaves_the_index_unchanged(build_options, keys, options, reason):
    sortedfind.build("seen.bin", [7], **build_options)
    with pytest.raises(ValueError, match=reason):
        add("seen.bin", keys, **options)
    assert os.listdir() == ["seen.bin"] and list(Index("seen.bin")) == [7]


def test_keys_are_not_stored_if_the_mask_cannot_be_returned(monkeypatch):
    def fail(*arguments):
        raise MemoryError

    monkeypatch.setattr(sortedfind._writing, "mask_like", fail)
    with pytest.raises(MemoryError):
        add("seen.bin", [1])
    assert os.listdir() == []


def test_text_file_is_not_replaced():
    Path("seen.txt").write_text("a\n")
    with pytest.raises(sortedfind.DamagedError, match="not a sortedfind index"):
        add("seen.txt", ["b"])
    assert Path("seen.txt").read_text() == "a\n"


def test_concurrent_calls_lose_no_key():
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda start: add("seen.bin", range(start, 8000, 8)), range(8)))
    assert list(Index("seen.bin")) == list(range(8000))
