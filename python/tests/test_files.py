"""Index files that are missing, damaged, replaced or truncated, or come from earlier releases."""

import os
import pickle
import random
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import sortedfind
from sortedfind import DamagedError, Index

KEYS = np.arange(0, 200_000, 2)
PAGE_SIZE = 4096


def test_missing_file_or_directory():
    with pytest.raises(FileNotFoundError) as caught:
        Index("none.bin")
    assert caught.value.filename == "none.bin"
    with pytest.raises(FileNotFoundError):
        sortedfind.build("none/k.bin", [1])


def test_file_that_is_not_an_index_is_neither_read_nor_replaced():
    Path("ids.txt").write_text("1\n2\n")
    with pytest.raises(DamagedError, match="not a sortedfind index"):
        Index("ids.txt")
    with pytest.raises(FileExistsError, match="force=True"):
        sortedfind.build("ids.txt", [1])
    assert Path("ids.txt").read_text() == "1\n2\n"
    assert sortedfind.build("ids.txt", [1], force=True) == 1


@pytest.mark.parametrize("as_keys", [np.asarray, lambda numbers: numbers.astype(str)])
def test_damaged_index_gives_the_correct_answer_or_an_error(make_index, as_keys):
    valid = make_index(as_keys(KEYS), values={"half": KEYS // 2}).path.read_bytes()
    queries = np.arange(0, 200_000, 7)
    rng = random.Random(1)
    errors = 0
    for _ in range(40):
        damaged = bytearray(valid)
        damaged[rng.randrange(len(valid))] ^= 1 << rng.randrange(8)
        Path("damaged.bin").write_bytes(damaged)
        try:
            index = Index("damaged.bin")
            assert np.array_equal(
                index.contains(as_keys(queries), errors="absent"), queries % 2 == 0
            )
            assert np.array_equal(index.lookup(as_keys(KEYS)).astype(int), KEYS // 2)
            assert sum(1 for _ in index) == len(KEYS)
        except DamagedError:
            errors += 1
    assert errors > 30


def truncate_to(length):
    return lambda path: os.truncate(path, length)


def overwrite(path):
    sortedfind.build("other.bin", KEYS + 1, values={"half": KEYS // 2})
    assert os.path.getsize("other.bin") == os.path.getsize(path)
    shutil.copyfile("other.bin", path)


@pytest.mark.parametrize(
    "change", [truncate_to(0), truncate_to(PAGE_SIZE), truncate_to(9 * PAGE_SIZE + 5), overwrite]
)
def test_in_place_change_between_calls_is_detected(make_index, change):
    index = make_index(KEYS, values={"half": KEYS // 2})
    assert index.contains(KEYS).all()
    entries = iter(index)
    assert next(entries) == 0
    change(index.path)
    for operation in [
        lambda: 199_998 in index,
        lambda: index.get(199_998),
        lambda: index.contains(KEYS, errors="absent"),
        lambda: index.lookup(KEYS),
        lambda: index.range(100_000),
        lambda: list(entries),
    ]:
        with pytest.raises(DamagedError, match="truncated"):
            operation()


def test_write_to_an_already_verified_page_is_detected(make_index):
    path = make_index(KEYS).path
    # Backdate the file, so that the write changes its modification time even on a coarse clock.
    os.utime(path, (0, 0))
    index = Index(path)
    assert index.contains(KEYS).all()
    with path.open("r+b") as file:
        file.seek(5 * PAGE_SIZE)
        file.write(b"x")
    with pytest.raises(DamagedError, match="page 5"):
        index.contains(KEYS)


def test_truncation_while_reading_the_column_is_detected(make_index):
    index = make_index(KEYS)

    def batches():
        yield KEYS
        os.truncate(index.path, 0)
        yield KEYS

    with pytest.raises(DamagedError):
        index.contains(batches())


def test_open_index_survives_replacement_or_removal_of_its_file(make_index):
    index = make_index([1, 2])
    sortedfind.build(index.path, [3])
    assert (index.contains([1, 3]), list(Index(index.path))) == ([True, False], [3])
    index.path.unlink()
    assert list(index) == [1, 2]


def test_index_pickles_as_its_absolute_path(monkeypatch):
    sortedfind.build("k.bin", KEYS)
    pickled = pickle.dumps(Index("k.bin"))
    assert len(pickled) < 300 and b"._" not in pickled
    os.mkdir("elsewhere")
    monkeypatch.chdir("elsewhere")
    assert len(pickle.loads(pickled)) == len(KEYS)
    assert isinstance(pickle.loads(pickle.dumps(DamagedError("why"))), DamagedError)


def test_every_fixture_opens_and_contains_its_own_entries(checkout):
    paths = sorted(checkout.glob("fixtures/v*/*.bin"))
    assert len(paths) > 20
    for path in paths:
        index = Index(path)
        if "fingerprints" in path.name:
            assert len(index) > 0, path  # Fingerprints cannot be listed.
            continue
        entries = [entry[1] if isinstance(entry, tuple) else entry for entry in index]
        assert len(entries) == len(index) and all(index.contains(entries)), path


def test_frozen_fingerprints_contain_their_keys(checkout):
    index = Index(checkout / "fixtures/v1.3/text-fingerprints.bin")
    assert index.contains(["key-1", "key-2000", "key-2001"]) == [True, True, False]


def is_mapped(path):
    return str(path) in Path("/proc/self/maps").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="the test reads /proc")
def test_close_releases_the_file_after_the_last_iterator(make_index):
    with make_index(KEYS) as index:
        entries = iter(index)
        assert 2 in index
    assert is_mapped(index.path) and sum(1 for _ in entries) == len(KEYS)
    del entries
    assert not is_mapped(index.path)


def test_closed_index_raises_instead_of_reporting_absent_keys(make_index):
    index = make_index([1], values={"v": ["a"]})
    with pytest.raises(KeyError), index:
        raise KeyError
    index.close()
    assert "closed" in repr(index)
    for method in (index.__contains__, index.get, index.contains, index.lookup, index.range):
        with pytest.raises(ValueError, match="the index is closed"):
            method([1])


def test_max_change_allows_only_small_changes(make_index):
    path = make_index(range(100)).path
    assert sortedfind.build(path, range(80), max_change=20) == 80
    with pytest.raises(ValueError, match="shrink from 80 to 1"):
        sortedfind.merge([path, make_index([1]).path], path, operation="intersect", max_change=20)
    assert len(Index(path)) == 80


def test_fingerprints_accept_whole_documents_but_cannot_be_listed(make_index):
    document = "A line of text.\n" * 1000
    index = make_index([document], fingerprint=64, values={"id": [7]})
    assert index.lookup([document, document + "!"], dtype="int64") == [7, None]
    with pytest.raises(ValueError, match="fingerprints"):
        list(index)
