"""Behavior with threads, forked processes and Ctrl-C."""

import itertools
import multiprocessing
import os
import select
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import sortedfind

KEYS = np.arange(0, 2_000_000, 2)
QUERIES = np.random.default_rng(1).integers(0, 2_000_000, 200_000)
# A test waits this long only if it would otherwise hang.
TIMEOUT_SECONDS = 60


def assert_correct_answers(index):
    assert np.array_equal(index.contains(QUERIES), QUERIES % 2 == 0)


def test_threads_share_an_index(make_index):
    index = make_index(KEYS)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(assert_correct_answers, [index] * 24))


def test_lookup_releases_the_gil(make_index):
    index = make_index(KEYS)
    column = pa.array(np.tile(QUERIES, 20))
    index.contains(column[:1])
    started = threading.Event()
    events = []

    def run_other_thread():
        started.wait()
        events.append("other")

    other = threading.Thread(target=run_other_thread)
    other.start()
    interval = sys.getswitchinterval()
    # With such a long switch interval, the other thread runs only if this one releases the GIL.
    sys.setswitchinterval(TIMEOUT_SECONDS)
    try:
        batches = list(sortedfind._selection.all_as_keys(column))
        started.set()
        index._file.contains(iter(batches), "raise")
        events.append("lookup")
    finally:
        sys.setswitchinterval(interval)
        other.join()
    assert events == ["other", "lookup"]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_child_forked_during_lookups_can_use_the_index(make_index):
    path = make_index(KEYS).path
    shared = [sortedfind.Index(path)]
    done = threading.Event()

    def keep_looking_up():
        # A newly opened index does the most initialization, so it is the most likely to hold locks.
        while not done.is_set():
            shared[0] = sortedfind.Index(path)
            assert_correct_answers(shared[0])

    with ThreadPoolExecutor(1) as pool:
        busy = pool.submit(keep_looking_up)
        try:
            for _ in range(20):
                fork = multiprocessing.get_context("fork")
                child = fork.Process(target=lambda: assert_correct_answers(shared[0]), daemon=True)
                child.start()
                child.join(TIMEOUT_SECONDS)
                assert child.exitcode == 0
        finally:
            done.set()
        busy.result()


def test_index_can_be_sent_to_a_spawned_process(make_index):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(sortedfind.Index.contains, (make_index([1]), [1, 2])) == [True, False]


def interrupt_when(condition):
    """Raise SIGINT from a background thread as soon as `condition` returns true."""

    def watch():
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.001)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=watch).start()


def is_writing():
    """Return whether this process has written to an unnamed file in the current directory."""
    for link in os.scandir("/proc/self/fd"):
        try:
            if os.readlink(link).startswith(f"{os.getcwd()}/#") and os.stat(link).st_size > 0:
                return True
        except FileNotFoundError:
            pass
    return False


def assert_interrupted_cleanly(work):
    before = sorted(os.listdir())
    with pytest.raises(KeyboardInterrupt):
        work()
    assert sorted(os.listdir()) == before and list(sortedfind.Index("k.bin")) == [7]


@pytest.mark.parametrize("write", [sortedfind.build, sortedfind.add])
def test_ctrl_c_stops_a_writer_that_is_reading(write):
    sortedfind.build("k.bin", [7])
    endless = itertools.count()
    interrupt_when(lambda: next(endless) > 100_000)
    assert_interrupted_cleanly(lambda: write("k.bin", endless))


def test_ctrl_c_stops_a_build_that_waits_for_a_pipe():
    sortedfind.build("k.bin", [7])
    os.mkfifo("pipe")
    # The pipe never ends while this process has it open for writing.
    with open("pipe", "r+b", buffering=0) as pipe:
        pipe.write(b"1\n")
        interrupt_when(lambda: not select.select([pipe], [], [], 0)[0])
        assert_interrupted_cleanly(lambda: sortedfind.build("k.bin", Path("pipe")))


@pytest.mark.skipif(sys.platform != "linux", reason="the test reads /proc")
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
        assert_interrupted_cleanly(work)
