"""On random input, the package writes the same bytes and gives the same answers as the command."""

import ipaddress
import json
import random
import uuid
from pathlib import Path

import polars as pl
import pyarrow as pa
import pytest

import sortedfind


def ipv4(rng):
    return str(ipaddress.IPv4Address(0x0A000000 + rng.getrandbits(20)))


def ipv6(rng):
    return rng.choice([ipv4(rng), f"2001:db8::{rng.getrandbits(16):x}"])


def with_occasional_blocks(address):
    """Wrap an address generator so that it occasionally returns a CIDR block instead."""

    def key(rng):
        text = address(rng)
        if rng.random() < 0.9995:
            return text
        return str(ipaddress.ip_interface(f"{text}/{124 if ':' in text else 28}").network)

    return key


def host(rng):
    return ".".join(f"{rng.choice('aBü')}{rng.randrange(30)}" for _ in range(rng.randint(2, 4)))


def word(rng):
    return "w" + "".join(rng.choices("abcXYZé @.", k=rng.choice([3, 9, 70]))) + "w"


def digest(rng):
    return rng.randbytes(rng.choice([16, 20, 32])).hex()


# For each kind of key: its generator, the options for the package, and the equivalent flags for the
# command.
KINDS = {
    "u64": (lambda rng: rng.getrandbits(rng.choice([8, 63])), {}, "-t u64"),
    "i64": (lambda rng: rng.getrandbits(20) - 5000, {}, ""),
    "f64": (lambda rng: rng.uniform(-9, 9), {}, "-t f64"),
    "hex": (digest, {"type": "hex"}, "-t hex"),
    "uuid": (lambda rng: str(uuid.UUID(bytes=rng.randbytes(16))), {"type": "uuid"}, "-t uuid"),
    "ipv4": (ipv4, {"type": "ipv4"}, "-t ipv4"),
    "ipv6": (ipv6, {"type": "ipv6"}, "-t ipv6"),
    "ipv4 blocks": (with_occasional_blocks(ipv4), {"type": "ipv4"}, "-t ipv4"),
    "ipv6 blocks": (with_occasional_blocks(ipv6), {"type": "ipv6"}, "-t ipv6"),
    "domain": (host, {"type": "domain"}, "-t domain"),
    "subdomains": (host, {"type": "domain", "subdomains": True}, "-t domain --subdomains"),
    "text": (word, {}, "-t text"),
    "ignore case": (word, {"ignore_case": True}, "-t text -i"),
    "bytes": (word, {"type": "bytes"}, "-t bytes"),
}
COMPACT_KINDS = {
    "packed": (KINDS["i64"][0], {"pack": True}, "--pack"),
    "packed ipv4": (ipv4, {"type": "ipv4", "pack": True}, "-t ipv4 --pack"),
    "fingerprints": (word, {"fingerprint": True, "ignore_case": True}, "-t text -i --fingerprint"),
    "short fingerprints": (digest, {"type": "hex", "fingerprint": 40}, "-t hex --fingerprint=40"),
}
COLUMN_TYPES = [list, pa.array, pl.Series]


def assert_same_bytes():
    assert Path("package.bin").read_bytes() == Path("command.bin").read_bytes()


@pytest.mark.parametrize("size", [1, 300, 50_000])
@pytest.mark.parametrize("kind", KINDS | COMPACT_KINDS)
def test_index_without_values_matches_the_command(command, kind, size):
    make_key, options, flags = (KINDS | COMPACT_KINDS)[kind]
    rng = random.Random(f"{kind} {size}")
    keys = [make_key(rng) for _ in range(size)]
    column = rng.choice(COLUMN_TYPES)
    memory = rng.choice([None, "1M"])
    count = sortedfind.build("package.bin", column(keys), memory=memory, **options)
    command("build", "--no-header", *flags.split(), "-", "command.bin", lines=keys)
    assert_same_bytes()

    index = sortedfind.Index("package.bin")
    assert count == len(index) == json.loads(*command("info", "--json", "command.bin"))["keys"]
    queries = [rng.choice([rng.choice(keys), make_key(rng)]) for _ in range(2000)]
    queries = [key for key in queries if "/" not in str(key)]
    mask = pl.Series(index.contains(column(queries), errors="absent"))
    selected = [str(key) for key, found in zip(queries, mask, strict=True) if found]
    assert selected == command("query", "--no-header", "command.bin", lines=queries)
    assert all(key in index for key in selected)


@pytest.mark.parametrize("duplicates", ["first", "last", "join"])
@pytest.mark.parametrize("kind", KINDS)
def test_index_with_values_matches_the_command(command, kind, duplicates):
    make_key, options, flags = KINDS[kind]
    rng = random.Random(f"{kind} {duplicates}")
    keys = rng.choices([make_key(rng) for _ in range(9000)], k=20_000)
    values = {"row": range(len(keys)), "note": [rng.choice(["", word(rng)]) for _ in keys]}
    sortedfind.build("package.bin", pa.array(keys), values=values, duplicates=duplicates, **options)
    rows = ["key,row,note", *map("{},{},{}".format, keys, *values.values())]
    flags += f" -d , -k key --value row --value note --duplicates {duplicates}"
    command("build", *flags.split(), "-", "command.bin", lines=rows)
    assert_same_bytes()

    index = sortedfind.Index("package.bin")
    queries = [rng.choice([rng.choice(keys), make_key(rng)]) for _ in range(1000)]
    queries = [key for key in queries if "/" not in str(key)]
    lines = command("query", "--no-header", "--json", "--passthru", "command.bin", lines=queries)
    hits = [next(iter(json.loads(line)["hits"]), {}) for line in lines]
    assert [index.get(key) for key in queries] == [hit.get("values") for hit in hits]
    assert index.lookup(queries, "note") == [hit.get("values", {}).get("note") for hit in hits]


@pytest.mark.parametrize("operation", ["union", "intersect", "subtract"])
@pytest.mark.parametrize("kind", ["i64", "hex", "ipv6 blocks", "ignore case"])
def test_merge_matches_the_command(command, kind, operation):
    make_key, options, _ = KINDS[kind]
    rng = random.Random(f"{kind} {operation}")
    keys = [make_key(rng) for _ in range(6000)]
    paths = ["a.bin", "b.bin", "c.bin"]
    for path in paths:
        sortedfind.build(path, rng.sample(keys, 3000), **options)
    flags = [] if operation == "union" else [f"--{operation}"]
    command("merge", *flags, *paths, "command.bin")
    Path("a.bin").rename("package.bin")
    count = sortedfind.merge(["package.bin", *paths[1:]], "package.bin", operation=operation)
    assert count == len(sortedfind.Index("command.bin")) > 0
    assert_same_bytes()


@pytest.mark.parametrize("kind", ["i64", "hex", "uuid", "ipv6", "domain", "text"])
def test_range_matches_the_command(command, make_index, kind):
    make_key, options, _ = KINDS[kind]
    rng = random.Random(kind)
    index = make_index([make_key(rng) for _ in range(2000)], **options)
    for _ in range(5):
        first = make_key(rng)
        last = make_key(rng)
        printed = command("range", index.path, f"--from={first}", f"--to={last}")
        entries = [line.removeprefix("::ffff:") for line in printed]
        assert list(map(str, index.range(first, last))) == entries


@pytest.mark.parametrize("key_type", [None, "u64", "hex", "ipv4", "domain"])
def test_empty_index_matches_the_command(command, key_type):
    assert sortedfind.build("package.bin", [None], type=key_type) == 0
    command("build", *(["-t", key_type] if key_type else []), "-", "command.bin")
    assert_same_bytes()


def test_empty_index_without_a_type_is_not_packed(command):
    sortedfind.build("package.bin", [], pack=True)
    command("build", "--pack", "-", "command.bin")
    assert_same_bytes()


@pytest.mark.parametrize(
    ("pack", "flags"), [(None, []), (False, ["--no-pack"]), (True, ["--pack"])]
)
def test_merge_chooses_its_layout_as_the_command_does(command, pack, flags):
    sortedfind.build("a.bin", range(9000), pack=not pack)
    sortedfind.merge(["a.bin"], "package.bin", pack=pack)
    command("merge", *flags, "a.bin", "command.bin")
    assert_same_bytes()


def test_package_and_command_have_the_same_versions(command, checkout):
    assert command("--version") == [f"sortedfind {sortedfind.__version__}"]

    # These crates determine the Unicode version used for host names, which is part of the format.
    def unicode_crates(lock_file):
        packages = (checkout / lock_file).read_text().split("[[package]]\n")
        return [package for package in packages if package.startswith('name = "icu_')]

    assert unicode_crates("python/Cargo.lock") == unicode_crates("Cargo.lock") != []
