"""Install as a user would, with no extras, and work outside the checkout."""

import os
import subprocess
import sys
import tomllib
from importlib.resources import files
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def state(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", folder)
    return folder


def wheel(environment, folder):
    # From a clone, since a checkout's build folder can hold files that no longer exist.
    run("git", "clone", ROOT, folder / "clone")
    run(environment / "bin/pip", "wheel", "--no-deps", "--wheel-dir", folder, folder / "clone")
    return next(folder.glob("*.whl"))


def repository(_environment, _folder):
    return f"git+file://{ROOT}"


@pytest.mark.parametrize(("source", "preset"), [(wheel, "starter"), (repository, "exceptional")])
def test_the_last_commit_runs_a_preset_and_a_report_from_a_read_only_installation(
    environment, tmp_path, source, preset
):
    pip, constraints = environment / "bin/pip", ROOT / "deploy/constraints.txt"
    run(pip, "uninstall", "--yes", "rotor-sweep")
    run(pip, "install", "--constraint", constraints, source(environment, tmp_path))
    (packages,) = environment.glob("lib/*/site-packages")
    assert all((packages / name / "py.typed").exists() for name in ("sweep", "tasks"))
    assert (
        list(packages.glob("rotor_sweep-*/licenses/LICENSE")) and not (packages / "tests").exists()
    )

    (home := tmp_path / "a new hôme").mkdir()
    options = {"cwd": home, "env": {"HOME": str(home), "PATH": os.defpath}}
    before = state(packages)  # root ignores permissions, so also see that nothing is written
    run("chmod", "-R", "a-w", packages)
    try:
        run(environment / "bin/sweep", "init", preset, **options)
        run(environment / "bin/sweep", "run", "spec.toml", "--store", "scan.zarr", **options)
        run(environment / "bin/sweep", "report", "scan.zarr", "--out", "scan.html", **options)
    finally:
        run("chmod", "-R", "u+w", packages)
    assert state(packages) == before
    assert "data:image/png" in (home / "scan.html").read_text(encoding="utf-8")
    if preset == "starter":  # the other is small enough to need no compiled kernel
        assert list(home.glob(".cache/rotor-sweep/*.kernels"))


def test_the_citation_file_is_valid_and_current():
    schema = files("check_jsonschema") / "builtin_schemas/vendor/citation-file-format.json"
    run(sys.executable, "-m", "check_jsonschema", "--schemafile", schema, ROOT / "CITATION.cff")
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])
