"""What has been released stays. Add to these lists, and never take anything out."""

import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer.main

import sweep
import tasks
from sweep.cli.commands import app
from tests.support.commands import assert_refused, command
from tests.support.specs import SMALL, changed, run, write_toml

NAMES = {
    sweep: "InputError RunError analysis cancel check coupling_matrix export formulas merge open "
    "plan plots report resume run status submit to_dataset verify",
    sweep.analysis: "collapse compare convergence crossings disorder_average fit_mean_field "
    "fit_power_law fit_projection fit_relaxation fit_spera fit_threshold jackknife "
    "long_range_order marginal_density mass_threshold peak phases significant validity "
    "z_scores",
    sweep.formulas: "binder delta entropy_production first_order large_N_mass linear_levels "
    "linear_mass mean_field mean_field_order pair_correlation projection "
    "projection_gamma_c projection_levels sakaguchi_frequency sakaguchi_order "
    "second_order spera strong_coupling thermodynamic_limit",
    sweep.plots: "animation collapse convergence curves error_bars gamma_c heatmap masses "
    "order_parameter particles phase_diagram phase_map relaxation residuals spectrum trajectories",
    tasks: "InputError Status TooLargeError UnconvergedWarning averages ed eigenmodes evolution "
    "exceptional langevin mean_field pair_density stationary steady_state trajectories",
}
_CLUSTER = "--workers --scheduler --cluster --tls-ca-file --tls-cert --tls-key"
_CLUSTER += " --patience --point-timeout"
FLAGS = {
    "": "--version",
    "init": "--out",
    "plan": "--store --recompute --accept-code --json",
    "run": f"--store --recompute --accept-code {_CLUSTER}",
    "submit": f"--store --recompute --accept-code {_CLUSTER}",
    "resume": f"--retry-unconverged {_CLUSTER}",
    "check": "--cluster --patience --json",
    "cancel": "",
    "status": "--json --watch",
    "verify": "--repair",
    "merge": "--store --along",
    "report": "--out",
    "export": "--out --kind --variable --split-complex",
}


@pytest.mark.parametrize("module", NAMES, ids=lambda module: module.__name__)
def test_the_public_names_are_these_and_each_is_documented(module):
    assert module.__all__ == NAMES[module].split()
    assert all(inspect.getdoc(getattr(module, name)) for name in module.__all__)


def test_the_commands_and_their_flags():
    main = typer.main.get_command(app)
    commands = {"": main, **main.commands}
    found = {
        name: {flag for each in one.params for flag in each.opts if flag.startswith("--")}
        for name, one in commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


def test_numpy_values_ranges_and_paths_work_like_plain_ones(tmp_path):
    np.savetxt(tmp_path / "p.txt", pattern := np.array([[0, 1], [-2, 0]]))
    plain = changed(model={"pattern": pattern.tolist(), "kac": True, "D": 0.5})
    fancy = {
        "grid": {
            "N": np.int8(2),
            "m": range(1, 2),
            "gamma_bar": np.linspace(1, 0, 3),
            "gamma": (np.float32(0), np.float64(0.25)),
            "ell": np.str_("auto"),
        },
        "model": {"pattern": {"file": tmp_path / "p.txt"}, "kac": np.True_, "D": np.array(0.5)},
        "ed": {"levels": np.float64(4), "modes": np.arange(1, 3)},
        "langevin": {"realizations": np.int64(5000)},
        "record": {"times": np.array([0.25, 0.1]), "particles": np.uint8(1)},
    }
    tree = run(fancy, tmp_path / "scan.zarr", workers=np.int64(1))
    assert run(plain, str(tmp_path / "scan.zarr")).attrs == tree.attrs  # nothing new to record


@pytest.mark.parametrize("own", ["tasks.py", "tasks/__init__.py"])
def test_a_users_own_tasks_is_explained_in_one_line(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("raise SystemExit('must not run')")
    (tmp_path / "script.py").write_text("import sweep")
    result = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True
    )
    assert "hides rotor-sweep's own package" in result.stderr.splitlines()[-1]
    result = command("init", cwd=tmp_path)
    assert_refused(result, "rename it")
    assert len(result.stderr.splitlines()) == 1


def test_the_installed_command_and_its_workers_ignore_a_users_own_tasks(tmp_path, store):
    (tmp_path / "tasks.py").write_text("raise SystemExit('must not run')")
    spec = write_toml(tmp_path / "s.toml", changed(langevin=None))
    words = [Path(sys.executable).with_name("sweep"), "run", spec, "--store", store]
    result = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, "must not run" in result.stderr) == (0, False), result.stderr


@pytest.mark.parametrize(
    ("module", "arguments", "remedy"),
    [
        ("obstore", "status s3://bucket/scan", "pip install obstore"),
        ("h5netcdf", "export scan.zarr --out scan.nc", "pip install h5netcdf h5py"),
        ("dask_jobqueue", "resume scan.zarr --cluster c.toml", "pip install dask-jobqueue"),
    ],
)
def test_a_missing_extra_names_its_command(client, store, tmp_path, module, arguments, remedy):
    run(changed(SMALL, langevin=None), store, client)
    write_toml(tmp_path / "c.toml", {"": {"system": "slurm"}})
    program = (
        f"import sys; sys.modules[{module!r}] = None; from sweep.cli.commands import main; main()"
    )
    words = [sys.executable, "-c", program, *arguments.split()]
    assert_refused(subprocess.run(words, cwd=tmp_path, capture_output=True, text=True), remedy)
