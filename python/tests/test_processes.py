"""Threads, forks and Ctrl-C."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest

import sortedfind

KEYS = np.arange(0, 2_000_000, 2)
ASKED = np.random.default_rng(1).integers(0, 2_000_000, 200_000)
# Only a test that would hang waits this long.
PATIENCE = 60


def assert_right(index):
    assert np.array_equal(index.contains(ASKED), ASKED % 2 == 0)


def test_threads_share_an_index(index_of):
    index = index_of(KEYS)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(assert_right, [index] * 24))


def test_a_lookup_lets_other_threads_run(index_of):
    index = index_of(KEYS)
    column = pa.array(np.tile(ASKED, 20))
    index.contains(column[:1])
    started = threading.Event()
    turns = []

    def take_a_turn():
        started.wait()
        turns.append("other")

    other = threading.Thread(target=take_a_turn)
    other.start()
    interval = sys.getswitchinterval()
    # Now the other thread runs only if this one lets the GIL go.
    sys.setswitchinterval(PATIENCE)
    try:
        chunks = sortedfind._columns.chunks_of(column)
        started.set()
        index._file.contains(chunks, "raise")
        turns.append("lookup")
    finally:
        sys.setswitchinterval(interval)
        other.join()
    assert turns == ["other", "lookup"]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_forked_amid_lookups_can_use_the_index(index_of):
    path = index_of(KEYS).path
    shared = [sortedfind.Index(path)]
    done = threading.Event()

    def keep_looking_up():
        # A new index has the most to set up, and so holds the most locks.
        while not done.is_set():
            shared[0] = sortedfind.Index(path)
            assert_right(shared[0])

    with ThreadPoolExecutor(1) as pool:
        busy = pool.submit(keep_looking_up)
        try:
            for _ in range(20):
                fork = multiprocessing.get_context("fork")
                child = fork.Process(target=lambda: assert_right(shared[0]), daemon=True)
                child.start()
                child.join(PATIENCE)
                assert child.exitcode == 0
        finally:
            done.set()
        busy.result()


def test_an_index_can_be_sent_to_a_new_process(index_of):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(sortedfind.Index.contains, (index_of([1]), [1, 2])) == [True, False]


def interrupt_when(is_time):
    def watch():
        deadline = time.monotonic() + PATIENCE
        while not is_time() and time.monotonic() < deadline:
            time.sleep(0.001)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=watch).start()


def is_writing():
    """Whether this process has written to a file in this folder that has no name yet."""
    for link in os.scandir("/proc/self/fd"):
        try:
            if os.readlink(link).startswith(f"{os.getcwd()}/#") and os.stat(link).st_size > 0:
                return True
        except FileNotFoundError:
            pass
    return False


def assert_stopped(work):
    before = sorted(os.listdir())
    with pytest.raises(KeyboardInterrupt):
        work()
    assert sorted(os.listdir()) == before and list(sortedfind.Index("k.bin")) == [7]


def test_ctrl_c_stops_a_build_that_is_reading():
    sortedfind.build("k.bin", [7])
    endless = itertools.count()
    interrupt_when(lambda: next(endless) > 100_000)
    assert_stopped(lambda: sortedfind.build("k.bin", endless))


@pytest.mark.skipif(sys.platform != "linux", reason="it watches /proc")
def test_ctrl_c_stops_a_build_or_a_merge_that_is_writing():
    keys = np.arange(200_000)
    values = {"text": pa.repeat("x" * 1000, len(keys))}
    sortedfind.build("large.bin", keys, values=values)
    sortedfind.build("k.bin", [7])
    for work in [
        lambda: sortedfind.build("k.bin", keys, values=values),
        lambda: sortedfind.merge(["large.bin"], "k.bin"),
    ]:
        interrupt_when(is_writing)
        assert_stopped(work)
