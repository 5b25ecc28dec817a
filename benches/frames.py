"""Benchmarks the Python package against Polars, DuckDB and NumPy. Run it with `benches/run frames`.

Each contender runs in its own process, so that its memory use can be measured. The query column is
loaded before timing starts, and so are the keys of the other tools. The time for sortedfind
includes opening the index.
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
# A contender is not run again once its runs add up to this many seconds.
MAX_SECONDS = 15
# The required speed-up over the Polars semi join.
TARGET_SPEEDUP = 2
SCATTERED_TARGET_SPEEDUP = 2.5

# The timed work of a contender, which returns the number of hits.
CountHits = Callable[[], int]
# For each contender: the function that loads the queries, and the one that loads the keys.
Contenders = dict[str, tuple[Callable[[], Any], Callable[[Any], CountHits]]]


@dataclass
class Result:
    seconds: float
    hits: int
    keys_mib: float
    peak_mib: float


def integers(rng: np.random.Generator, count: int) -> pl.Series:
    return pl.Series(rng.integers(0, 2**63, count))


def email_addresses(rng: np.random.Generator, count: int) -> pl.Series:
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


# Each of the following contenders loads its keys and returns the work to be timed.


def contains(queries: pl.DataFrame) -> CountHits:
    index = sortedfind.Index("keys.bin")
    return lambda: int(sortedfind.Index(index.path).contains(queries["key"]).sum())


def contains_and_filter(queries: pl.DataFrame) -> CountHits:
    return lambda: len(queries.filter(sortedfind.Index("keys.bin").contains(queries["key"])))


def polars_semi_join(queries: pl.DataFrame) -> CountHits:
    keys = read("keys")
    return lambda: len(queries.join(keys, on="key", how="semi"))


def polars_is_in(queries: pl.DataFrame) -> CountHits:
    keys = read("keys")["key"].implode()
    return lambda: int(queries["key"].is_in(keys).sum())


def duckdb_semi_join(db: duckdb.DuckDBPyConnection) -> CountHits:
    db.sql("CREATE TABLE keys AS FROM 'keys.parquet'")
    join = "SELECT count(*) FROM queries SEMI JOIN keys USING (key)"
    return lambda: db.sql(join).fetchall()[0][0]


def numpy_isin(queries: Any) -> CountHits:
    keys = np.load("keys.npy")
    return lambda: int(np.isin(queries, keys).sum())


def queries_in_polars() -> pl.DataFrame:
    return read("queries")


def scattered_queries_in_polars() -> pl.DataFrame:
    """Reorder the rows, as a sort or a join does. Polars leaves the strings where they were."""
    return read("queries").sample(fraction=1, shuffle=True, seed=1)


def queries_in_duckdb() -> duckdb.DuckDBPyConnection:
    db = duckdb.connect()
    db.sql("SET enable_progress_bar = false")
    db.sql("CREATE TABLE queries AS FROM 'queries.parquet'")
    return db


def queries_in_numpy() -> Any:
    return np.load("queries.npy")


CONTENDERS: Contenders = {
    "index.contains": (queries_in_polars, contains),
    "contains, then filter": (queries_in_polars, contains_and_filter),
    "Polars, semi join": (queries_in_polars, polars_semi_join),
    "Polars, is_in": (queries_in_polars, polars_is_in),
    "DuckDB, semi join": (queries_in_duckdb, duckdb_semi_join),
    "numpy.isin": (queries_in_numpy, numpy_isin),
}
SCATTERED_CONTENDERS: Contenders = {
    "index.contains": (scattered_queries_in_polars, contains),
    "Polars, semi join": (scattered_queries_in_polars, polars_semi_join),
}


def memory_mib(field: str) -> float:
    """Return a memory figure of this process from /proc, in MiB."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) / 1024 for line in lines if line.startswith(f"{field}:"))


def measure(load_queries: Callable[[], Any], load_keys: Callable[[Any], CountHits]) -> Result:
    queries = load_queries()
    baseline_mib = memory_mib("VmRSS")
    # Reset the peak resident set size, so that it excludes loading the queries.
    Path("/proc/self/clear_refs").write_text("5")
    count_hits = load_keys(queries)
    keys_mib = memory_mib("VmRSS") - baseline_mib

    times: list[float] = []
    peaks: list[float] = []
    while len(times) < RUNS and sum(times) < MAX_SECONDS:
        start = time.perf_counter()
        hits = count_hits()
        times.append(time.perf_counter() - start)
        peaks.append(memory_mib("VmHWM") - baseline_mib)
    return Result(statistics.median(times), hits, keys_mib, peaks[0])


def write_inputs(candidates: pl.Series, count: int) -> None:
    """Write the first `count` candidates as the keys, and a random `count` of them as queries."""
    frames = {
        "keys": candidates[:count].to_frame("key"),
        "queries": candidates.sample(count, shuffle=True, seed=1).to_frame("key"),
    }
    for name, frame in frames.items():
        frame.write_parquet(f"{name}.parquet")
        np.save(f"{name}.npy", as_numpy(frame))
    sortedfind.build("keys.bin", frames["keys"])


def compare(contenders: Contenders, target: float) -> None:
    spawn = multiprocessing.get_context("spawn")
    results = {}
    for name, loaders in contenders.items():
        with ProcessPoolExecutor(1, spawn) as process:
            results[name] = process.submit(measure, *loaders).result()
    ours = results["index.contains"]
    for name, result in results.items():
        assert result.hits == ours.hits > 0, f"{name} finds {result.hits}, not {ours.hits}"
        print(
            f"  {name:<22} {result.seconds:6.2f} s {result.seconds / ours.seconds:6.1f}x"
            f"   keys {result.keys_mib:4.0f} MiB   peak {result.peak_mib:4.0f} MiB"
        )
    is_met = results["Polars, semi join"].seconds >= target * ours.seconds
    print(f"  target {target}x Polars' semi join: {'met' if is_met else 'MISSED'}")


def main() -> None:
    count = int(os.environ.get("KEYS", "50000000")) // 5
    print(f"\n## frames: {count} keys; Polars {pl.__version__}, NumPy {np.__version__}")
    for generate in (integers, email_addresses):
        write_inputs(generate(np.random.default_rng(1), 2 * count), count)
        print(f"{generate.__name__}: the index is {os.path.getsize('keys.bin') / 2**20:.0f} MiB")
        compare(CONTENDERS, TARGET_SPEEDUP)
        if generate is email_addresses:
            print(f"{generate.__name__}, scattered in memory by a gather")
            compare(SCATTERED_CONTENDERS, SCATTERED_TARGET_SPEEDUP)


if __name__ == "__main__":
    os.chdir(os.environ["DATA"])
    main()
