"""The examples in the docs and the docstrings run."""

import doctest
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import tasks.api.calls
from sweep.spec.parser import load_spec
from tests.support.commands import command

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_python(code, folder):
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "page", [p for p in sorted(ROOT.glob("docs/*.md")) if blocks(p, "python")], ids=lambda p: p.name
)
def test_python_examples(page, tmp_path):
    run_python("\n".join(blocks(page, "python")), tmp_path)


def test_the_readme_gets_a_new_user_to_a_result(tmp_path):
    lines = "".join(blocks(ROOT / "README.md", "sh")).splitlines()
    commands = [line.partition("#")[0].split()[1:] for line in lines if line.startswith("sweep ")]
    assert [command(*words, cwd=tmp_path).returncode for words in commands] == [0, 0, 0]
    run_python("\n".join(blocks(ROOT / "README.md", "python")), tmp_path)


def test_the_example_spec_is_valid():
    (text,) = blocks(ROOT / "docs/spec.md", "toml")
    assert [kind.name for kind in load_spec(tomllib.loads(text)).kinds] == ["ed", "langevin"]


def test_docstrings():
    failed, attempted = doctest.testmod(tasks.api.calls)
    assert (failed, attempted > 0) == (0, True)


def test_the_demo_prints_the_masses_and_saves_its_plot(tmp_path):
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples/demo.py", tmp_path], text=True
    )
    assert re.search(r"0\.50 +3\.545367 +3\.50 +3\.421053 +3\.562500", printed)
    assert (tmp_path / "nematic.png").read_bytes().startswith(b"\x89PNG")
