"""Benchmarks the recipes in docs/spark.md against Spark's joins. Run it with `benches/run spark`.

Spark runs in local mode with one Python worker per core. Every job reads and writes Parquet.
"""

import filecmp
import os
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession

import sortedfind
from frames import email_addresses, integers

RECIPES_PAGE = Path(__file__).resolve().parent.parent / "docs/spark.md"
PARTITIONS = 8
RUNS = 3
SMALL_LIST_KEYS = 100_000


def load_recipes() -> dict[str, Any]:
    """Execute the code blocks of the page that define functions, and return their namespace."""
    blocks = re.findall(
        r"^```python\n(.*?)^```", RECIPES_PAGE.read_text(), re.DOTALL | re.MULTILINE
    )
    recipes: dict[str, Any] = {"__name__": "__main__"}
    exec("\n".join(block for block in blocks if "def " in block), recipes)  # noqa: S102
    return recipes


RECIPES = load_recipes()


def time_interleaved(*jobs: Callable[[], object]) -> list[float]:
    """Run the jobs in rotation and return their median times. The first run only warms the JVM."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(1 + RUNS):
        for job_times, job in zip(times, jobs, strict=True):
            start = time.perf_counter()
            job()
            job_times.append(time.perf_counter() - start)
    return [statistics.median(job_times[1:]) for job_times in times]


def write_parts(frame: pl.DataFrame, directory: str) -> None:
    os.makedirs(directory, exist_ok=True)
    for number, part in enumerate(frame.iter_slices(len(frame) // PARTITIONS)):
        part.write_parquet(f"{directory}/{number}.parquet")


def compare_builds(spark: SparkSession, name: str, key_type: str) -> None:
    keys = spark.read.parquet(name)
    one_process, in_parts = time_interleaved(
        lambda: sortedfind.build(f"{name}.bin", pq.read_table(name)),
        lambda: RECIPES["build_in_parts"](keys, "key", key_type, ".", "merged.bin"),
    )
    assert filecmp.cmp(f"{name}.bin", "merged.bin", shallow=False)
    print(
        f"  build            one process {one_process:5.1f} s   in parts on Spark {in_parts:5.1f} s"
    )


def compare_filters(spark: SparkSession, name: str) -> None:
    events = spark.read.parquet("events")
    joined = events.join(spark.read.parquet(name), "key", "left_semi").select(*events.columns)

    def save(rows: DataFrame, directory: str) -> None:
        rows.write.mode("overwrite").parquet(directory)

    def ship_and_filter() -> None:
        index = RECIPES["ship"](spark, f"{name}.bin")
        save(RECIPES["keep_listed"](events, "key", index), "ours")

    ours, theirs = time_interleaved(ship_and_filter, lambda: save(joined, "theirs"))
    rows = [
        pl.read_parquet(f"{directory}/*.parquet").sort("row") for directory in ("ours", "theirs")
    ]
    assert rows[0].equals(rows[1]) and len(rows[0]) > 0
    plan = joined._jdf.queryExecution().executedPlan().toString()
    join = re.findall(r"\w+Join", plan)[0]
    print(f"  {name:<16} mapInArrow {ours:6.1f} s   {join} {theirs:5.1f} s {theirs / ours:5.1f}x")


def compare(spark: SparkSession, candidates: pl.Series, key_type: str) -> None:
    count = len(candidates) // 2
    queries = candidates.sample(count, shuffle=True, seed=1)
    write_parts(
        pl.DataFrame({"row": np.arange(count), "key": queries, "action": "click"}), "events"
    )
    write_parts(candidates[:count].to_frame("key"), "whole-list")
    write_parts(candidates[:SMALL_LIST_KEYS].to_frame("key"), "small-list")
    sortedfind.build("small-list.bin", candidates[:SMALL_LIST_KEYS])
    compare_builds(spark, "whole-list", key_type)
    compare_filters(spark, "whole-list")
    compare_filters(spark, "small-list")


def main() -> None:
    count = int(os.environ.get("KEYS", "50000000")) // 5
    data = Path(os.environ["DATA"]).resolve()
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "ERROR",
        "spark.driver.memory": "6g",
        # The default of 200 suits a cluster, and would generate the join unfairly slow here.
        "spark.sql.shuffle.partitions": str(PARTITIONS),
    }
    with tempfile.TemporaryDirectory(dir=data) as directory:
        os.chdir(directory)
        with SparkSession.builder.master("local[*]").config(map=settings).getOrCreate() as spark:
            print(f"\n## spark: {count} keys; Spark {spark.version}")
            for generate, key_type in [(integers, "u64"), (email_addresses, "text")]:
                print(generate.__name__)
                compare(spark, generate(np.random.default_rng(1), 2 * count), key_type)


if __name__ == "__main__":
    main()
