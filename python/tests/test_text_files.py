"""`build` reads a text file exactly as the command does."""

import bz2
import gzip
import os
import warnings
from pathlib import Path

import pytest

import sortedfind

TABLE = b'id,tenant,owner\n7,acme,"Ann, Bo"\n70,zeta,\n7,acme,Cy\n'


@pytest.mark.parametrize(
    ("contents", "options", "flags"),
    [
        (b"# A comment\nid\n3\n-1\n", {}, ""),
        (b"192.0.2.0/24\r\n2001:db8::1\r\n", {}, ""),
        ("\ufeffÉmile\nZoë\n".encode("utf-16-le"), {"ignore_case": True}, "-i"),
        (b"0.0.0.0 ads.test\n", {"type": "domain", "subdomains": True}, "-t domain --subdomains"),
        (gzip.compress(TABLE, mtime=0), {"key": "id", "pack": True}, "-k id --pack"),
        (bz2.compress(TABLE), {"key": 2, "fingerprint": 48}, "-k 2 --fingerprint=48"),
        (TABLE, {"key": ["tenant", "id"]}, "-k tenant -k id"),
        (TABLE, {"values": "owner", "duplicates": "join"}, "--value owner --duplicates join"),
        (
            b'{"user": {"id": 7}, "n": 1}\n',
            {"key": "user.id", "values": "n"},
            "-k user.id --value n",
        ),
    ],
    ids=lambda argument: argument if isinstance(argument, str) else "",
)
@pytest.mark.filterwarnings("error")
def test_same_bytes_as_the_command(command, contents, options, flags):
    Path("list").write_bytes(contents)
    count = sortedfind.build("package.bin", Path("list"), **options)
    command("build", *flags.split(), "list", "command.bin")
    assert Path("package.bin").read_bytes() == Path("command.bin").read_bytes()
    assert count == len(sortedfind.Index("command.bin")) > 0


def test_warning_is_issued_before_the_index_is_replaced():
    Path("ids.txt").write_text("1\nnone\n2\n")
    options = {"type": "u64", "errors": "absent"}
    with warnings.catch_warnings(), pytest.raises(UserWarning):
        warnings.simplefilter("error")
        sortedfind.build("k.bin", Path("ids.txt"), **options)
    assert not os.path.exists("k.bin")
    with pytest.warns(UserWarning, match="ids.txt: .*skipped") as caught:
        assert sortedfind.build("k.bin", Path("ids.txt"), **options) == 2
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("contents", "options", "reason"),
    [
        (b"1\n2\nnone\n", {"type": "u64"}, "^list: line 3: `none`"),
        (TABLE, {"key": "user"}, "user"),
        (TABLE, {"key": 0}, "starting at 1"),
        (TABLE, {"key": "id", "values": "owner"}, "two different values.*duplicates="),
        (TABLE, {"key": "id", "max_change": 50}, "max_change="),
        (b'{"id": 7}\n', {}, "try: sortedfind build --field id "),
        (b'{"user id": 7}\n', {}, "try: sortedfind build --field 'user id' "),
        (b'{"-id": 7}\n', {}, "try: sortedfind build --field=-id "),
        (b'{"a\\u001bb": 7}\n', {}, r"try: sortedfind build --field \$'a\\x1bb' "),
        (gzip.compress(b"1\n2\n" * 1000)[:-9], {}, "^list: "),
    ],
    ids=lambda argument: argument if isinstance(argument, str) else "",
)
def test_bad_file_keeps_the_old_index(contents, options, reason):
    sortedfind.build("k.bin", [7])
    Path("list").write_bytes(contents)
    with pytest.raises(ValueError, match=reason):
        sortedfind.build("k.bin", Path("list"), **options)
    assert sorted(os.listdir()) == ["k.bin", "list"] and list(sortedfind.Index("k.bin")) == [7]


def test_only_a_path_names_a_file():
    with pytest.raises(FileNotFoundError) as caught:
        sortedfind.build("k.bin", Path("none.txt"))
    assert caught.value.filename == "none.txt"
    with pytest.raises(TypeError, match="pathlib.Path"):
        sortedfind.build("k.bin", "none.txt")
    Path("-").write_text("1\n2\n")
    assert sortedfind.build("k.bin", Path("-")) == 2
