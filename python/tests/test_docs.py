"""The examples in the README and the docs run, and print the output shown in their comments."""

import functools
import os
import re
import stat
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sortedfind


def examples(page):
    """Return the Python code blocks of a Markdown page as one script."""
    return "\n".join(
        re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    )


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_examples_print_the_documented_output(checkout, capsys, page):
    source = examples(checkout / page)
    exec(source, {})  # noqa: S102
    shown = re.findall(r"^ *print\(.*  # (.*)$", source, re.MULTILINE)
    assert capsys.readouterr().out.splitlines() == shown != []


def test_duckdb_recipe_accepts_any_integer_type_and_nulls(checkout):
    namespace = {}
    exec(examples(checkout / "docs/python.md"), namespace)  # noqa: S102
    for kind, other in [
        ("INTEGER", -1),
        ("BIGINT", -1),
        ("UBIGINT", 2**64 - 1),
        ("HUGEINT", 2**70),
    ]:
        query = f"""SELECT is_known(id::{kind}), NOT is_known(id::{kind})
                    FROM (VALUES ('70'), (NULL), ('{other}')) AS ids(id)"""
        assert namespace["db"].sql(query).fetchall() == [
            (True, False),
            (False, True),
            (False, True),
        ]


@pytest.fixture
def spark(monkeypatch):
    sql = pytest.importorskip("pyspark.sql", reason="Spark is optional, and needs Java 17")
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    builder = sql.SparkSession.builder.master("local[3]").config("spark.ui.enabled", "false")
    with builder.config("spark.sql.shuffle.partitions", 3).getOrCreate() as session:
        yield session


def write_spark_inputs():
    for directory in ["users", "events", "logs", "shared"]:
        os.mkdir(directory)
    for part in range(3):
        ids = "".join(f"{id},x\n" for id in range(2 * part, 60_000, 6))
        Path(f"users/{part}.csv").write_text("id,name\n" + ids)
        users = [None, *range(part * 30_000, (part + 1) * 30_000)]
        clients = [f"192.0.{2 + row % 2}.7" for row in range(len(users))]
        pq.write_table(pa.table({"user_id": users, "client": clients}), f"events/{part}.parquet")
    Path("users/no-rows.csv").write_text("id,name\n")
    Path("users/no-keys.csv").write_text("id,name\n,x\n")
    Path("logs/a").write_text("from 192.0.2.9\nfrom 10.0.0.1\n")
    Path("logs/b").write_text("from 10.0.0.2\n")
    sortedfind.build("nets.bin", ["192.0.2.0/24"], type="ipv4", values={"owner": ["lab"]})


def test_spark_recipes(checkout, spark, monkeypatch):
    write_spark_inputs()
    namespace = {"spark": spark, "__name__": "__main__"}
    exec(examples(checkout / "docs/spark.md"), namespace)  # noqa: S102
    events = namespace["events"]

    sortedfind.build("one.bin", range(0, 60_000, 2))
    assert Path("ids.bin").read_bytes() == Path("one.bin").read_bytes()
    joined = events.join(namespace["users"], events.user_id == namespace["users"].id, "left_semi")
    assert sorted(namespace["known"].collect()) == sorted(joined.collect()) != []
    owners = namespace["owned"].select("client", "owner").distinct().collect()
    assert dict(map(tuple, owners)) == {"192.0.2.7": "lab", "192.0.3.7": None}
    assert_value_replaces_a_column(namespace, events.select("client").distinct())

    # The executors must use the shipped copy, and not a file in the driver's directory.
    os.rename("nets.bin", "moved.bin")
    assert namespace["hits"].collect() == ["from 192.0.2.9"]
    shipped = namespace["ship"](spark, "moved.bin")
    with pytest.raises(Exception, match="exit status 2"):
        namespace["search_lines"](namespace["hits"], shipped, "--no-such-flag").collect()

    assert_each_worker_opens_once(spark, namespace["ship"](spark, "ids.bin"))
    sortedfind.build("ids.bin", [1])
    assert (
        namespace["keep_listed"](events, "user_id", namespace["ship"](spark, "ids.bin")).count()
        == 1
    )

    # Most of these partitions are empty. The partial indexes must get the default permissions of a
    # new file.
    modes = []
    merge = sortedfind.merge

    def merge_and_record_modes(parts, path):
        modes.extend(stat.S_IMODE(os.stat(part).st_mode) for part in parts)
        merge(parts, path)

    monkeypatch.setattr(sortedfind, "merge", merge_and_record_modes)
    for count in (2, 0):
        namespace["build_in_parts"](spark.range(0, count, 1, 6), "id", "u64", "shared", "few.bin")
        assert list(sortedfind.Index("few.bin")) == list(range(count))
    assert set(modes) == {stat.S_IMODE(os.stat("users/0.csv").st_mode)} and len(modes) > 2
    assert os.listdir("shared") == []


def assert_value_replaces_a_column(namespace, clients):
    # This is how Spark Connect opens an index, from a shared path.
    index = functools.partial(sortedfind.Index, os.path.abspath("nets.bin"))
    for frame, key, columns in [
        (clients.selectExpr("1 AS Owner", "client"), "client", ["owner", "client"]),
        (clients.selectExpr("client AS owner"), "owner", ["owner"]),
    ]:
        owned = namespace["add_value"](frame, key, index, "owner")
        assert owned.columns == columns
        assert {row.owner for row in owned.collect()} == {"lab", None}


def assert_each_worker_opens_once(spark, index):
    def report(batches):
        # Spark terminates a worker that does not consume all of its input.
        list(batches)
        seen = sys.__dict__.setdefault("indexes_seen", [])
        seen.append(index())
        yield pa.record_batch({"pid": [os.getpid()], "opened": [len(set(map(id, seen)))]})

    tasks = spark.range(0, 24, 1, 24).mapInArrow(report, "pid long, opened long").collect()
    assert 1 < len({task.pid for task in tasks}) < len(tasks)
    assert {task.opened for task in tasks} == {1}
