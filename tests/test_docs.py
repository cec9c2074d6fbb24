"""The examples in the docs and the docstrings run."""

import doctest
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer
import xarray as xr
from matplotlib import pyplot

import sweep
import tasks
from docs import follow
from sweep.cli.commands import app
from sweep.clusters.cluster_file import load_cluster_file
from sweep.presets import preset_names
from sweep.spec.parser import load_spec
from tests.support.commands import command, counts
from tests.support.specs import run

ROOT = Path(__file__).parent.parent
GUIDE, RECIPES = ROOT / "docs/guide.md", ROOT / "docs/recipes.md"
REFERENCE = sorted(set(ROOT.glob("docs/*.md")) - {GUIDE, RECIPES})


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_python(code, folder):
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.thorough
@pytest.mark.parametrize(
    "page", [p for p in REFERENCE if blocks(p, "python")], ids=lambda p: p.name
)
def test_python_examples(page, tmp_path):
    run_python("\n".join(blocks(page, "python")), tmp_path)


@pytest.mark.thorough
def test_the_readme_gets_a_new_user_to_a_result(tmp_path):
    lines = "".join(blocks(ROOT / "README.md", "sh")).splitlines()
    (tmp_path / "flock.toml").write_text(*blocks(ROOT / "README.md", "toml"), encoding="utf-8")
    commands = [line.partition("#")[0].split()[1:] for line in lines if line.startswith("sweep ")]
    assert [command(*words, cwd=tmp_path).returncode for words in commands] == [0, 0]
    run_python("\n".join(blocks(ROOT / "README.md", "python")), tmp_path)


def test_the_example_spec_is_valid():
    (text,) = blocks(ROOT / "docs/spec.md", "toml")
    assert [kind.name for kind in load_spec(tomllib.loads(text)).kinds] == ["ed", "langevin"]


@pytest.mark.parametrize("page", [GUIDE, RECIPES], ids=lambda p: p.name)
def test_the_specs_and_commands_of_a_walkthrough_are_valid(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subcommands = typer.main.get_command(app).commands
    for language, text in follow.steps(page, tmp_path):
        assert language != "toml", "a spec needs its file's name in the first line"
        if (language, text) == ("file", "slurm.toml"):
            load_cluster_file(text)
        elif language == "file" and text.endswith(".toml"):
            load_spec(text)
        elif language == "python":
            compile(text, page.name, "exec")
        elif language == "sh":
            for name, *arguments in follow.commands(text):
                subcommands[name].make_context(name, arguments)


def follow_and_find_pictures(page, folder):
    """What the page's examples print, once they have saved every picture that it shows."""
    words = [sys.executable, ROOT / "docs/follow.py", page, folder]
    result = subprocess.run(words, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    shown = re.findall(r"figures/([\w-]+\.png)", page.read_text(encoding="utf-8"))
    assert {picture.name for picture in folder.glob("*.png")} == set(shown)
    return result.stdout


@pytest.mark.thorough
def test_the_guide_meets_flags_mends_them_and_finds_the_threshold(tmp_path):
    printed = follow_and_find_pictures(GUIDE, tmp_path)
    assert "duration is less than 20 autocorrelation times" in printed
    assert counts(tmp_path / "onset.zarr", "averages") == {"done": 44}
    threshold, error = map(float, re.search(r"threshold: (\S+) ± (\S+)", printed).groups())
    assert abs(threshold - 2) < 3 * error < 0.05


@pytest.mark.slow
def test_the_recipes_end_in_their_figures(tmp_path):
    follow_and_find_pictures(RECIPES, tmp_path)
    for store in tmp_path.glob("*.zarr"):
        for kind, by_status in sweep.status(store)["groups"].items():
            assert by_status["done"] >= 0.95 * sum(by_status.values()), (store.name, kind)


@pytest.fixture(scope="module")
def example_stores(tmp_path_factory, client):
    """The folder with the stores that the docstrings open."""
    folder, point = tmp_path_factory.mktemp("examples"), {"N": 2, "m": 2, "gamma_bar": 0.5}
    grid = point | {"gamma_bar": [0, 0.1, 0.2, 0.3, 0.5, 1], "gamma": [0, 1]}
    kinds = {"ed": {}, "exceptional": {}, "evolution": {}, "langevin": {"realizations": 2000}}
    run({"grid": grid, "record": {"times": [0.5, 1]}} | kinds, folder / "scan.zarr", client)
    run({"grid": point | {"ell": [4, 8, "auto"]}, "ed": {}}, folder / "cutoffs.zarr", client)
    grid = {"N": [8, 32], "m": 1, "gamma_bar": np.linspace(1, 3, 9), "gamma": [0, 1]}
    run({"grid": grid, "model": {"kac": True}, "averages": {}}, folder / "averages.zarr", client)
    chase = {
        "grid": {"m": 1, "within": 6, "both": 0.5, "chase": [0, 3]},
        "model": {"kac": True, "species": [1, 1]},
        "couplings": {"within": np.eye(2), "both": 1 - np.eye(2), "chase": [[0, 1], [-1, 0]]},
        "mean_field": {"moments": False},
    }
    run(chase, folder / "mean-field.zarr", client)
    return folder


PUBLIC = {
    f"{module.__name__}.{name}": function
    for module in (tasks, sweep, sweep.formulas, sweep.analysis, sweep.plots)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", PUBLIC)
def test_help_names_every_argument_and_has_an_example_that_runs(name, example_stores, monkeypatch):
    function = PUBLIC[name]
    described = " ".join(re.findall(r"^    ([\w, ]+): ", inspect.getdoc(function), re.MULTILINE))
    for key, parameter in inspect.signature(function).parameters.items():
        assert key in described.replace(",", "").split()
        assert parameter.annotation is not parameter.empty
        assert parameter.kind is not parameter.VAR_KEYWORD or key in ("style", "strengths", "point")
    monkeypatch.chdir(example_stores)
    names = {"sweep": sweep, "tasks": tasks, "np": np, "xr": xr, function.__name__: function}
    example = doctest.DocTestParser().get_doctest(function.__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.thorough
def test_the_demo_prints_the_masses_and_saves_its_plot(tmp_path):
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples/demo.py", tmp_path], text=True
    )
    assert re.search(r"0\.50 +3\.545367 +3\.50 +3\.421053 +3\.562500", printed)
    assert (tmp_path / "nematic.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.thorough
def test_the_reference_has_every_public_function(tmp_path):
    words = [sys.executable, ROOT / "docs/reference.py", tmp_path]
    assert not subprocess.run(words, capture_output=True, check=True).stderr
    for module, _, name in (each.rpartition(".") for each in PUBLIC):
        page = tmp_path / f"{module.replace('.', '/')}.html"
        _, found, rest = page.read_text(encoding="utf-8").partition(f'<section id="{name}">')
        section = rest.partition("</section>")[0]
        assert found and "{keywords}" not in section and "@takes" not in section
        if module == "tasks":
            assert '<span class="n">kac</span>' in section  # in the signature
            assert "Whether to divide the couplings by N." in section


def test_every_link_and_picture_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        links = re.findall(r'(?:\]\(|src=")(?!https:)([^)"]+)', page.read_text(encoding="utf-8"))
        for path, _, anchor in (link.partition("#") for link in links):
            target = page.parent / (path or page.name)
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in titles]
                assert anchor in slugs, (page.name, path, anchor)


def test_the_contents_name_every_page():
    contents = (ROOT / "docs/README.md").read_text(encoding="utf-8")
    for page in ROOT.glob("docs/*.md"):
        assert page.name == "README.md" or f"]({page.name})" in contents


def test_the_help_of_init_names_every_preset():
    preset = typer.main.get_command(app).commands["init"].params[0]
    assert set(preset_names()) <= set(re.findall(r"[\w-]+", preset.help))
