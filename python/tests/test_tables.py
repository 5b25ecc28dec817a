"""Building from the columns of a table, and composite keys."""

import os
import random
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sortedfind

ROWS = {
    "tenant": ["acme", "acme", "zeta", None, "zeta"],
    "unused": [[1], [], None, [2], [3]],
    "user": [7, 8, 9, 10, 11],
}


def to_pandas(table):
    return pd.DataFrame(table.to_pydict())


def in_batches(table):
    return table.to_batches(2)


# Each function converts an Arrow table to another kind of table.
TABLE_KINDS = [
    lambda table: table,
    lambda table: table.to_batches()[0],
    lambda table: table.to_batches()[0].to_struct_array(),
    lambda table: table.to_reader(2),
    lambda table: iter(in_batches(table)),
    lambda table: map(to_pandas, in_batches(table)),
    duckdb.from_arrow,
    to_pandas,
    pl.from_arrow,
    lambda table: pl.from_arrow(table).to_struct(),
    lambda table: pl.from_arrow(table).iter_slices(2),
]


def as_list(column):
    return pa.array(column).to_pylist()


@pytest.mark.parametrize("make_table", TABLE_KINDS)
def test_table_builds_the_same_index_as_its_columns(make_index, make_table):
    expected = make_index(ROWS["user"], values={"tenant": ROWS["tenant"], "user": ROWS["user"]})
    index = make_index(make_table(pa.table(ROWS)), key="user", values=["tenant", "user"])
    assert index.path.read_bytes() == expected.path.read_bytes()


@pytest.mark.parametrize("make_table", TABLE_KINDS)
def test_composite_keys_from_every_kind_of_table(make_index, make_table):
    index = make_index(make_table(pa.table(ROWS)), key=["tenant", "user"], values="user")
    assert list(index) == ["acme\t7", "acme\t8", "zeta\t11", "zeta\t9"]
    queries = pa.table({"a": ["acme", "zeta", None, "zeta"], "b": [8, 8, 10, 9]})
    assert as_list(index.contains(make_table(queries))) == [True, False, False, True]
    assert as_list(index.lookup(make_table(queries))) == ["8", None, None, "9"]


def test_values_stay_with_their_keys_in_a_query_without_an_order(make_index):
    query = "SELECT range AS old, sum(range * 3) AS new FROM range(300000) GROUP BY old"
    index = make_index(duckdb.sql(query), key="old", values=["new"])
    assert np.array_equal(index.lookup(np.arange(300_000)).astype(int), np.arange(300_000) * 3)


def test_separate_queries_for_keys_and_values_get_a_warning(make_index):
    connections = [duckdb.connect(), duckdb.connect()]
    keys, values = (connection.sql("FROM range(3)") for connection in connections)
    with pytest.warns(UserWarning, match="different orders"):
        assert make_index(keys, values={"same": values}).get(2) == {"same": "2"}


@pytest.mark.parametrize(
    ("options", "flags"),
    [({}, []), ({"ignore_case": True}, ["-i"]), ({"type": "bytes"}, ["-t", "bytes"])],
)
def test_composite_keys_match_the_command(command, options, flags):
    rng = random.Random(1)
    ends = ["a", " B", "c ", "é", "d e", "-7"]
    rows = [(rng.choice(ends), rng.choice([None, *ends]), rng.randrange(-9, 9)) for _ in range(400)]
    lines = ["x,y,z", *(f"{x},{y or ''},{z}" for x, y, z in rows)]
    frame = pl.DataFrame(rows, schema=["x", "y", "z"], orient="row")
    fields = ["-d", ",", "-k", "x", "-k", "y", "-k", "z"]
    sortedfind.build("package.bin", frame[:200], key=["x", "y", "z"], **options)
    command("build", *fields, *flags, "-", "command.bin", lines=lines[:201])
    assert Path("package.bin").read_bytes() == Path("command.bin").read_bytes()

    mask = sortedfind.Index("package.bin").contains(frame)
    selected = [line for line, found in zip(lines[1:], mask, strict=True) if found]
    assert [lines[0], *selected] == command("query", *fields, "command.bin", lines=lines)


@pytest.fixture
def pairs(make_index):
    return make_index(pa.table(ROWS), key=["tenant", "user"], values=["user"])


def test_single_composite_key_is_a_tuple(pairs):
    assert ("acme", 7) in pairs and ("acme", "7") in pairs
    assert ("zeta", 7) not in pairs and (None, 10) not in pairs
    assert (pairs.get(("zeta", 9)), pairs.get(("zeta", 7))) == ({"user": "9"}, None)


def test_composite_mask_keeps_the_row_labels(pairs):
    frame = pd.DataFrame({"tenant": ["acme", "acme"], "user": [9, 7]}, index=["b", "a"])
    assert list(frame[pairs.contains(frame)].index) == ["a"]


def test_composite_keys_in_a_lazy_polars_query(pairs):
    is_known = pl.struct("tenant", "user").map_batches(pairs.contains, pl.Boolean)
    query = pl.LazyFrame({"tenant": ["acme", "acme"], "user": [9, 7]}).filter(is_known)
    assert query.collect().rows() == [("acme", 7)]


@pytest.mark.parametrize("errors", ["raise", "absent"])
def test_columns_that_could_never_match_are_an_error(make_index, pairs, errors):
    table = pa.table({"a": ["acme"], "b": [7]})
    for index, queries, reason in [
        (make_index(["acme", "two words"]), table, r"2 \(a, b\).*no composite keys"),
        (make_index([7]), table, "type u64 is a single column"),
        (pairs, table.append_column("c", [["x"]]), "consist of 2 columns"),
        (pairs, pd.DataFrame({"a": "acme", "b": [7, None]}), 'column "b" .*Int64'),
        (pairs, [table, table.select(["b", "a"])], "different columns"),
        (pairs, pd.DataFrame(), "has none"),
    ]:
        with pytest.raises(ValueError, match=reason):
            index.contains(queries, errors=errors)


def test_empty_end_of_a_composite_key_is_invalid(make_index):
    index = make_index(["a\tb", "b"])
    table = pa.table({"x": ["a", " "], "y": ["b", "b"]})
    with pytest.raises(ValueError, match="^position 1: the first or last column"):
        index.contains(table)
    assert as_list(index.contains(table, errors="absent")) == [True, False]
    assert list(make_index(table, key=["x", "y"], errors="absent")) == ["a\tb"]


@pytest.mark.parametrize(
    ("table", "options", "error", "reason"),
    [
        (pa.table(ROWS), {}, ValueError, r"3 \(tenant, unused, user\).*key="),
        (pa.table(ROWS), {"key": "id"}, ValueError, "no column named 'id'.*tenant"),
        (pa.table(ROWS), {"key": "user", "values": "x"}, ValueError, "no column named 'x'"),
        (pa.table(ROWS), {"key": []}, ValueError, "at least one"),
        (pa.table(ROWS), {"key": ["user", "user"]}, ValueError, "more than once"),
        (pa.table(ROWS), {"key": ["tenant", "user"], "type": "u64"}, ValueError, "single column"),
        (pa.table(ROWS), {"key": "user", "values": {"v": [1]}}, TypeError, "list of names"),
        (pa.table(ROWS), {"values": ["user"]}, TypeError, "key="),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {"key": "a"}, ValueError, "several columns"),
        ([1, 2], {"key": "a"}, TypeError, "single column"),
    ],
)
def test_bad_selection_is_an_error(table, options, error, reason):
    with pytest.raises(error, match=reason):
        sortedfind.build("k.bin", table, **options)
    assert os.listdir() == []
