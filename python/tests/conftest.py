import json
import subprocess
from pathlib import Path

import pytest

import sortedfind

CHECKOUT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def checkout():
    return CHECKOUT


@pytest.fixture(scope="session")
def program():
    """The path of the checkout's own command."""
    build = ["cargo", "build", "--locked", "--message-format=json"]
    done = subprocess.run(build, cwd=CHECKOUT, check=True, stdout=subprocess.PIPE, text=True)
    paths = (json.loads(line).get("executable") for line in done.stdout.splitlines())
    return next(filter(None, paths))


@pytest.fixture
def command(program):
    """Runs the command on some lines, and returns the lines that it prints."""

    def run(*arguments, lines=()):
        text = "".join(f"{line}\n" for line in lines)
        words = [program, *arguments]
        done = subprocess.run(words, input=text, capture_output=True, text=True, check=False)
        assert done.returncode in (0, 1), done.stderr
        return done.stdout.splitlines()

    return run


@pytest.fixture
def index_of(tmp_path):
    """Builds a new file, and opens it."""

    def build(keys, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.bin"
        sortedfind.build(path, keys, **options)
        return sortedfind.Index(path)

    return build
