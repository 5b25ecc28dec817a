"""Fixtures that all the tests share."""

import subprocess
import sysconfig
from pathlib import Path

import pytest

import sortedfind

CHECKOUT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def in_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def checkout():
    return CHECKOUT


@pytest.fixture(scope="session")
def program():
    """Return the path of the `sortedfind` command that was installed with the package."""
    return Path(sysconfig.get_path("scripts"), "sortedfind")


@pytest.fixture
def command(program):
    """Return a function that runs the command on input lines and returns its output lines."""

    def run(*arguments, lines=()):
        text = "".join(f"{line}\n" for line in lines)
        argv = [program, *arguments]
        result = subprocess.run(argv, input=text, capture_output=True, text=True, check=False)
        assert result.returncode in (0, 1), result.stderr
        return result.stdout.splitlines()

    return run


@pytest.fixture
def make_index(tmp_path):
    """Return a function that builds an index in a new file and opens it."""

    def build(keys, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.bin"
        sortedfind.build(path, keys, **options)
        return sortedfind.Index(path)

    return build
