"""The recipes of docs/spark.md beside Spark's own joins. Start it with `benches/run spark`.

Spark runs in local mode, with a Python worker for each core. Rows go from Parquet to Parquet.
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
from frames import integers, mail_addresses

PAGE = Path(__file__).resolve().parent.parent / "docs/spark.md"
PARTITIONS = 8
RUNS = 3
SMALL_LIST = 100_000


def load_recipes() -> dict[str, Any]:
    blocks = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE)
    recipes: dict[str, Any] = {"__name__": "__main__"}
    exec("\n".join(block for block in blocks if "def " in block), recipes)  # noqa: S102
    return recipes


RECIPES = load_recipes()


def in_turns(*works: Callable[[], object]) -> list[float]:
    """The median time of each, after one run that warms the JVM."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(1 + RUNS):
        for own_times, work in zip(times, works, strict=True):
            start = time.perf_counter()
            work()
            own_times.append(time.perf_counter() - start)
    return [statistics.median(own_times[1:]) for own_times in times]


def write_parts(frame: pl.DataFrame, folder: str) -> None:
    os.makedirs(folder, exist_ok=True)
    for number, part in enumerate(frame.iter_slices(len(frame) // PARTITIONS)):
        part.write_parquet(f"{folder}/{number}.parquet")


def compare_builds(spark: SparkSession, name: str, key_type: str) -> None:
    keys = spark.read.parquet(name)
    alone, in_parts = in_turns(
        lambda: sortedfind.build(f"{name}.bin", pq.read_table(name)),
        lambda: RECIPES["build_in_parts"](keys, "key", key_type, ".", "merged.bin"),
    )
    assert filecmp.cmp(f"{name}.bin", "merged.bin", shallow=False)
    print(f"  build            one process {alone:5.1f} s   in parts on Spark {in_parts:5.1f} s")


def compare_filters(spark: SparkSession, name: str) -> None:
    events = spark.read.parquet("events")
    joined = events.join(spark.read.parquet(name), "key", "left_semi").select(*events.columns)

    def save(rows: DataFrame, folder: str) -> None:
        rows.write.mode("overwrite").parquet(folder)

    def ship_and_filter() -> None:
        index = RECIPES["ship"](spark, f"{name}.bin")
        save(RECIPES["keep_listed"](events, "key", index), "ours")

    ours, theirs = in_turns(ship_and_filter, lambda: save(joined, "theirs"))
    rows = [pl.read_parquet(f"{folder}/*.parquet").sort("row") for folder in ("ours", "theirs")]
    assert rows[0].equals(rows[1]) and len(rows[0]) > 0
    plan = joined._jdf.queryExecution().executedPlan().toString()
    join = re.findall(r"\w+Join", plan)[0]
    print(f"  {name:<16} mapInArrow {ours:6.1f} s   {join} {theirs:5.1f} s {theirs / ours:5.1f}x")


def compare(spark: SparkSession, everything: pl.Series, key_type: str) -> None:
    count = len(everything) // 2
    asked = everything.sample(count, shuffle=True, seed=1)
    write_parts(pl.DataFrame({"row": np.arange(count), "key": asked, "action": "click"}), "events")
    write_parts(everything[:count].to_frame("key"), "whole-list")
    write_parts(everything[:SMALL_LIST].to_frame("key"), "small-list")
    sortedfind.build("small-list.bin", everything[:SMALL_LIST])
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
        # The default of 200 is for a cluster, and would slow the join down.
        "spark.sql.shuffle.partitions": str(PARTITIONS),
    }
    with tempfile.TemporaryDirectory(dir=data) as folder:
        os.chdir(folder)
        with SparkSession.builder.master("local[*]").config(map=settings).getOrCreate() as spark:
            print(f"\n## spark: {count} keys; Spark {spark.version}")
            for make, key_type in [(integers, "u64"), (mail_addresses, "text")]:
                print(make.__name__)
                compare(spark, make(np.random.default_rng(1), 2 * count), key_type)


if __name__ == "__main__":
    main()
