"""The Python package beside Polars, DuckDB and NumPy. Start it with `benches/run frames`.

Each contender runs in a process of its own, so that its memory can be told. The column is in memory
before the clock starts, and so is a peer's list. Our time includes opening the file.
"""

import multiprocessing
import os
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import polars as pl

import sortedfind

RUNS = 7
# A contender stops repeating once it has taken this long.
MOST_SECONDS = 15
TARGET = 2

Count = Callable[[], int]


@dataclass
class Result:
    seconds: float
    hits: int
    list_mib: float
    peak_mib: float


def integers(rng: np.random.Generator, count: int) -> pl.Series:
    return pl.Series(rng.integers(0, 2**63, count))


def mail_addresses(rng: np.random.Generator, count: int) -> pl.Series:
    words = pl.Series(Path("/usr/share/dict/words").read_text().lower().split())
    words = words.filter(words.str.contains("^[a-z]+$"))
    hosts = pl.Series(["example.com", "mail.example.org", "post.example.net", "example.co.uk"])

    def pick(choices: pl.Series) -> pl.Series:
        return choices.gather(rng.integers(0, len(choices), count))

    numbers = pl.Series(rng.integers(0, 1000, count)).cast(pl.String)
    return pick(words) + "." + pick(words) + numbers + "@" + pick(hosts)


def read(name: str) -> pl.DataFrame:
    return pl.read_parquet(f"{name}.parquet").rechunk()


def as_numpy(frame: pl.DataFrame) -> Any:
    column = frame["key"].to_numpy()
    return column.astype("S") if column.dtype == object else column


# Each contender loads the list, and returns the work to time.


def contains(asked: pl.DataFrame) -> Count:
    index = sortedfind.Index("keys.bin")
    return lambda: int(sortedfind.Index(index.path).contains(asked["key"]).sum())


def contains_and_filter(asked: pl.DataFrame) -> Count:
    return lambda: len(asked.filter(sortedfind.Index("keys.bin").contains(asked["key"])))


def polars_semi_join(asked: pl.DataFrame) -> Count:
    keys = read("keys")
    return lambda: len(asked.join(keys, on="key", how="semi"))


def polars_is_in(asked: pl.DataFrame) -> Count:
    keys = read("keys")["key"].implode()
    return lambda: int(asked["key"].is_in(keys).sum())


def duckdb_semi_join(db: duckdb.DuckDBPyConnection) -> Count:
    db.sql("CREATE TABLE keys AS FROM 'keys.parquet'")
    return lambda: db.sql("SELECT count(*) FROM asked SEMI JOIN keys USING (key)").fetchall()[0][0]


def numpy_isin(asked: Any) -> Count:
    keys = np.load("keys.npy")
    return lambda: int(np.isin(asked, keys).sum())


def asked_in_polars() -> pl.DataFrame:
    return read("asked")


def asked_in_duckdb() -> duckdb.DuckDBPyConnection:
    db = duckdb.connect()
    db.sql("SET enable_progress_bar = false")
    db.sql("CREATE TABLE asked AS FROM 'asked.parquet'")
    return db


def asked_in_numpy() -> Any:
    return np.load("asked.npy")


CONTENDERS: dict[str, tuple[Callable[[], Any], Callable[[Any], Count]]] = {
    "index.contains": (asked_in_polars, contains),
    "the same, and filter": (asked_in_polars, contains_and_filter),
    "Polars, semi join": (asked_in_polars, polars_semi_join),
    "Polars, is_in": (asked_in_polars, polars_is_in),
    "DuckDB, semi join": (asked_in_duckdb, duckdb_semi_join),
    "numpy.isin": (asked_in_numpy, numpy_isin),
}


def memory_mib(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) / 1024 for line in lines if line.startswith(f"{field}:"))


def measure(name: str) -> Result:
    load_column, load_list = CONTENDERS[name]
    asked = load_column()
    resident = memory_mib("VmRSS")
    # From here on, the peak is this contender's own.
    Path("/proc/self/clear_refs").write_text("5")
    count = load_list(asked)
    list_mib = memory_mib("VmRSS") - resident

    times: list[float] = []
    peaks: list[float] = []
    while len(times) < RUNS and sum(times) < MOST_SECONDS:
        start = time.perf_counter()
        hits = count()
        times.append(time.perf_counter() - start)
        peaks.append(memory_mib("VmHWM") - resident)
    return Result(statistics.median(times), hits, list_mib, peaks[0])


def write_inputs(everything: pl.Series, count: int) -> None:
    """The list is half of some keys, and the column a random half of the same."""
    frames = {
        "keys": everything[:count].to_frame("key"),
        "asked": everything.sample(count, shuffle=True, seed=1).to_frame("key"),
    }
    for name, frame in frames.items():
        frame.write_parquet(f"{name}.parquet")
        np.save(f"{name}.npy", as_numpy(frame))
    sortedfind.build("keys.bin", frames["keys"])


def main() -> None:
    count = int(os.environ.get("KEYS", "50000000")) // 5
    print(f"\n## frames: {count} keys; Polars {pl.__version__}, NumPy {np.__version__}")
    spawn = multiprocessing.get_context("spawn")
    for make in (integers, mail_addresses):
        write_inputs(make(np.random.default_rng(1), 2 * count), count)
        print(f"{make.__name__}: the file has {os.path.getsize('keys.bin') / 2**20:.0f} MiB")
        results = {}
        for name in CONTENDERS:
            with ProcessPoolExecutor(1, spawn) as process:
                results[name] = process.submit(measure, name).result()
        ours = results["index.contains"]
        for name, result in results.items():
            assert result.hits == ours.hits > 0, f"{name} finds {result.hits}, not {ours.hits}"
            print(
                f"  {name:<22} {result.seconds:6.2f} s {result.seconds / ours.seconds:6.1f}x"
                f"   list {result.list_mib:4.0f} MiB   peak {result.peak_mib:4.0f} MiB"
            )
        is_met = results["Polars, semi join"].seconds >= TARGET * ours.seconds
        print(f"  target {TARGET}x Polars' semi join: {'met' if is_met else 'MISSED'}")


if __name__ == "__main__":
    os.chdir(os.environ["DATA"])
    main()
