"""The build backend (PEP 517). It is maturin's, but adds the `sortedfind` command to the wheel.

maturin puts either an extension or a program into a wheel, but not both. So this backend builds one
wheel of each kind with the same arguments, and copies the program into the wheel of the extension.
An installer puts that program on the PATH as it is, with no Python launcher in front of it.

The command has its own lock file, which this backend adds to the source distribution.
`maturin sdist` may leave that file out, so use `python -m build --sdist` instead.
"""

import base64
import hashlib
import io
import os
import stat
import tarfile
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import maturin  # type: ignore[import-untyped]
from maturin import (
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_editable",
    "prepare_metadata_for_build_wheel",
]


COMMAND_SUFFIX = ".data/scripts/sortedfind"
RECORD_SUFFIX = ".dist-info/RECORD"
Settings = Mapping[str, Any] | None

# maturin would warn that it is not the backend, although it does the work.
os.environ["MATURIN_NO_MISSING_BUILD_BACKEND_WARNING"] = "1"


def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    name: str = maturin.build_wheel(wheel_directory, config_settings, metadata_directory)
    _add_command(Path(wheel_directory, name), _build_command(config_settings))
    return name


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    name: str = maturin.build_editable(wheel_directory, config_settings, metadata_directory)
    _add_command(Path(wheel_directory, name), _build_command(config_settings))
    return name


def build_sdist(sdist_directory: str, config_settings: Settings = None) -> str:
    name: str = maturin.build_sdist(sdist_directory, config_settings)
    _add_lock_file(Path(sdist_directory, name), (_command_crate() / "Cargo.lock").read_bytes())
    return name


def _command_crate() -> Path:
    """Return the directory of the command's crate, which is the parent of the extension's."""
    # A source distribution has pyproject.toml at its root, and the path of our manifest in it.
    manifest = Path(maturin.get_config().get("manifest-path", "Cargo.toml")).absolute()
    return manifest.parents[1]


def _build_command(config_settings: Settings) -> bytes:
    """Build a wheel of the command, and return the program in it."""
    arguments = ["--bindings", "bin", "--locked", "--strip"]
    arguments += ["--manifest-path", str(_command_crate() / "Cargo.toml")]
    arguments += maturin.get_maturin_pep517_args(config_settings)
    with tempfile.TemporaryDirectory() as scratch:
        name = maturin.build_wheel(scratch, {"maturin.build-args": arguments})
        with ZipFile(Path(scratch, name)) as wheel:
            (path,) = (path for path in wheel.namelist() if path.endswith(COMMAND_SUFFIX))
            return wheel.read(path)


def _add_command(wheel: Path, command: bytes) -> None:
    """Rewrite a wheel with the command among its scripts and in its list of files."""
    with ZipFile(io.BytesIO(wheel.read_bytes())) as old, ZipFile(wheel, "w") as new:
        (record,) = (file for file in old.infolist() if file.filename.endswith(RECORD_SUFFIX))
        script = ZipInfo(record.filename.removesuffix(RECORD_SUFFIX) + COMMAND_SUFFIX)
        script.external_attr = (stat.S_IFREG | 0o755) << 16
        new.writestr(script, command, ZIP_DEFLATED)
        digest = base64.urlsafe_b64encode(hashlib.sha256(command).digest()).rstrip(b"=").decode()
        entry = f"{script.filename},sha256={digest},{len(command)}\n".encode()
        for file in old.infolist():
            contents = old.read(file)
            new.writestr(file, entry + contents if file is record else contents)


def _add_lock_file(sdist: Path, contents: bytes) -> None:
    """Rewrite a source distribution with a `Cargo.lock` at its root, unless it has one."""
    root = sdist.name.removesuffix(".tar.gz")
    lock_file = tarfile.TarInfo(f"{root}/Cargo.lock")
    lock_file.size = len(contents)
    with tarfile.open(fileobj=io.BytesIO(sdist.read_bytes())) as old:
        if lock_file.name in old.getnames():
            return
        lock_file.mtime = old.getmember(f"{root}/Cargo.toml").mtime
        with tarfile.open(sdist, "w:gz") as new:
            for file in old:
                new.addfile(file, old.extractfile(file))
            new.addfile(lock_file, io.BytesIO(contents))
