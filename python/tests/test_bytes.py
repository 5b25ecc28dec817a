"""Bytes are read as text or as a raw key if only one of the two is valid, and never by a guess."""

import hashlib
import ipaddress
import uuid

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

MD5 = hashlib.md5(b"").digest()
SHA1 = hashlib.sha1(b"").digest()
SHA256 = hashlib.sha256(b"").digest()
BYTE_COLUMNS = [list, np.array, np.ma.array, pa.array, pl.Series]


def found(index, column, **options):
    return pa.array(index.contains(column, **options)).to_pylist()


@pytest.mark.parametrize("make_column", BYTE_COLUMNS)
@pytest.mark.parametrize(
    ("key_type", "stored", "other"),
    [
        ("u64", "70", "12345678"),
        ("f64", "0.5", "1"),
        ("ipv4", "192.0.2.1", "192.0.2.10"),
        ("ipv6", "2001:db8::1", "2001:db8::1:2:3:4:5"),
        ("uuid", str(uuid.UUID(int=1)), str(uuid.UUID(int=2))),
        ("hex", MD5.hex(), "0" * 32),
    ],
)
def test_bytes_that_are_valid_only_as_text(make_index, make_column, key_type, stored, other):
    index = make_index([stored], type=key_type)
    assert found(index, make_column([stored.encode(), other.encode()])) == [True, False]


@pytest.mark.parametrize("errors", ["raise", "absent"])
@pytest.mark.parametrize(
    ("key_type", "keys", "column"),
    [
        ("ipv6", ["192.0.2.1"], np.array(["192.0.2.1"], "S16")),
        ("ipv6", ["::1"], np.ma.array(np.array(["::1"], "S16"))),
        ("ipv6", ["10.0.0.0/8"], np.array(["10.0.0.0/8"], "S16")),
        ("ipv6", ["2001:db8::1:2:34"], [b"2001:db8::1:2:34"]),
        ("ipv6", ["2001:db8::1:2:34"], pa.array([b"2001:db8::1:2:34"], pa.binary(16))),
        ("hex", [MD5, SHA256], np.array([MD5.hex()], "S32")),
        ("hex", [MD5, SHA256], pl.Series([MD5.hex().encode()])),
    ],
)
def test_bytes_that_are_valid_both_ways_are_an_error(make_index, key_type, keys, column, errors):
    with pytest.raises(ValueError, match="^position 0: .*both as text and as raw bytes"):
        make_index(keys, type=key_type).contains(column, errors=errors)
    with pytest.raises(ValueError, match="^position 0: .*both as text and as raw bytes"):
        make_index(column, type=key_type, errors=errors)


def test_a_stray_element_does_not_turn_hex_text_into_raw_bytes(make_index):
    with pytest.raises(ValueError, match="^position 1: .*both as text and as raw bytes"):
        make_index(np.array(["unknown", SHA1.hex(), "0" * 40], "S40"))


def test_short_raw_digests_may_look_like_hex_text(make_index):
    digests = [b"\xff\x00\x01\x02", b"abcd", b"\x80\x81\x82\x83"]
    index = make_index(digests)
    assert list(index) == sorted(digest.hex() for digest in digests)
    assert index.contains(digests) == [True] * 3


def test_raw_addresses_keep_their_trailing_zero_bytes(make_index):
    index = make_index(["2001:db8::", "::"], type="ipv6")
    packed = [ipaddress.ip_address(text).packed for text in ("2001:db8::", "::", "::1")]
    assert found(index, np.array(packed, "S16")) == [True, True, False]


@pytest.mark.parametrize(
    ("key_type", "keys", "column", "reason"),
    [
        ("hex", [MD5], np.array([MD5], "S32"), "padded with zeros"),
        ("hex", [MD5[:15] + b"\0", SHA1], np.array([MD5[:15]], "S20"), "padded with zeros"),
        ("uuid", [MD5], np.array([MD5], "S20"), "padded with zeros"),
        ("ipv4", ["192.0.2.1"], [ipaddress.ip_address("192.0.2.1").packed], "not text"),
    ],
)
def test_raw_bytes_that_may_be_a_stored_key_are_never_absent(
    make_index, key_type, keys, column, reason
):
    with pytest.raises(ValueError, match=reason):
        make_index(keys, type=key_type).contains(column, errors="absent")
