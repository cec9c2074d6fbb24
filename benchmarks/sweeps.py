"""`sweep run` on two workers, start to exit: beside a user's script, and how busy they are."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import sweep
import tasks
from benchmarks import sweep_peers
from benchmarks.harness import Comparison, single_threaded, timed
from tasks.exact.matrices import csr_kernel
from tasks.linalg import shared_space, wave_operator
from tests.support.commands import command
from tests.support.specs import write_toml

AXIS = {"start": 0, "stop": 2, "num": 1000}
GRID = {
    "grid": {"N": 2, "m": 1, "gamma_bar": AXIS, "gamma": AXIS, "ell": 8},
    "ed": {"levels": 0, "modes": [1]},
}
MIXED = {
    "grid": {"N": [2, 3, 4, 5, 6, 7], "m": 1, "gamma_bar": AXIS | {"stop": 0.6, "num": 19}},
    "ed": {},
    "langevin": {"realizations": 350_000},
}
PEERS = {
    "xyzpy on 2 processes, in memory": (sweep_peers.with_xyzpy, 1),
    "pipefunc on 2 processes, in memory": (sweep_peers.with_pipefunc, None),
}


def run(folder, name, spec):
    store = folder / f"{name}.zarr"
    arguments = ["run", write_toml(folder / "spec.toml", spec), "--store", store, "--workers", 2]
    seconds, result = timed(partial(command, *arguments))
    assert result.returncode == 0, result.stderr
    return seconds, store


def main():
    comparison = Comparison()
    with TemporaryDirectory() as name:
        folder = Path(name)
        for module in (csr_kernel, shared_space, wave_operator):
            module.KERNELS.load()
        tasks.langevin(N=2, m=1, gamma_bar=0.5, realizations=2)  # which compiles its kernels
        ours, store = run(folder, "grid", GRID)
        mass = sweep.open(store)["ed"].mass.squeeze().load()
        for peer, (function, must) in PEERS.items():
            theirs, expected = timed(partial(function, mass.gamma_bar.values, mass.gamma.values))
            # Next to an exceptional point, `eigvals` is itself good to some 1e-7 only.
            assert abs(mass - expected).max() < 1e-6 and np.median(abs(mass - expected)) < 1e-12
            comparison.add("N = 2, 1000 × 1000 masses, stored", peer, theirs, ours, must)

        seconds, store = run(folder, "mixed", MIXED)
        busy = sweep.status(store)["last_run"]["core_seconds"] / (2 * seconds)
    print(f"N = 2…7 and Langevin: {seconds:.0f} s, of which the workers compute for {busy:.1%}.\n")
    comparison.finish(also_missed=busy < 0.85)


if __name__ == "__main__":
    single_threaded()
    main()
