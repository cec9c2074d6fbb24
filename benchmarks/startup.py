"""Cold starts: the command's help, and what compiling costs the first process and later ones."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import duration, table, timed
from tests.support.commands import COMMAND
from tests.support.specs import write_toml

ONE_POINT = {"grid": {"N": 2, "m": 1, "gamma_bar": 0.5}, "ed": {}}
KERNELS = {
    "Langevin": "tasks.ensemble.moment_kernel",
    "building matrices": "tasks.exact.matrices.csr_kernel",
    "many small matrices": "tasks.linalg.wave_operator",
}


def seconds(command, repeats=1, **environment):
    options = {"check": True, "capture_output": True, "env": os.environ | environment}
    return timed(partial(subprocess.run, command, **options), repeats)[0]


def main():
    times = {
        "bare Python": seconds([sys.executable, "-c", "pass"], 5),
        "`sweep --help`": seconds([*COMMAND, "--help"], 5),
    }
    with TemporaryDirectory() as folder:
        spec = write_toml(Path(folder, "spec.toml"), ONE_POINT)
        times["`sweep run` of one point on 2 workers"] = min(
            seconds([*COMMAND, "run", spec, "--store", Path(folder, name), "--workers", "2"])
            for name in "abc"
        )
    with TemporaryDirectory() as cache:
        for name, module in KERNELS.items():
            load = [sys.executable, "-c", f"import {module}; {module}.KERNELS.load()"]
            for when in ("the first time on a machine", "later"):
                times[f"import, and load the kernel for {name}, {when}"] = seconds(
                    load, NUMBA_CACHE_DIR=cache
                )
    table(["a new process", "time"], [[name, duration(time)] for name, time in times.items()])
    sys.exit(int(times["`sweep --help`"] > 0.5))


if __name__ == "__main__":
    main()
