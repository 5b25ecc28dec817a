"""The package installs the real `sortedfind` program, which works without Rust."""

import base64
import hashlib
import importlib.metadata
import os
import re
import subprocess


def test_command_is_a_compiled_program_that_the_package_records(program):
    contents = program.read_bytes()
    assert not contents.startswith(b"#!")
    files = importlib.metadata.files("sortedfind")
    (recorded,) = (file.hash for file in files if file.name == "sortedfind")
    assert base64.urlsafe_b64decode(recorded.value + "=") == hashlib.sha256(contents).digest()


def test_shell_examples_of_the_readme(checkout, program):
    os.symlink(checkout / "fixtures", "fixtures")
    readme = (checkout / "README.md").read_text()
    transcript = "".join(re.findall(r"^```console\n(.*?)^```", readme, re.DOTALL | re.MULTILINE))
    examples = re.split(r"^\$ ", transcript, flags=re.MULTILINE)[1:]
    assert len(examples) >= 8
    environment = {"PATH": f"{program.parent}:{os.defpath}"}
    for example in examples:
        line, _, shown = example.partition("\n")
        result = subprocess.run(
            line, shell=True, env=environment, capture_output=True, text=True, check=False
        )
        assert result.stderr + result.stdout == shown, line
