"""Cold starts: what a new process takes with an empty cache of kernels, and later."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import duration, table, timed
from sweep.presets import write_preset
from tests.support.commands import COMMAND
from tests.support.specs import write_toml

ONE_POINT = {"grid": {"N": 2, "m": 1, "gamma_bar": 0.5}, "ed": {}}
# The call, and by how many times the first may be slower.
CALLS = {
    "tasks.ed(N=2, m=1, gamma_bar=0.5)": 2,
    "tasks.ed(N=1024, m=1, gamma_bar=3, kac=True)": None,
    "tasks.ed(N=7, m=1, gamma_bar=0.5)": None,
    "tasks.langevin(N=2, m=1, gamma_bar=0.5)": None,
}


def seconds(command, repeats=1, **environment):
    options = {"check": True, "capture_output": True, "env": os.environ | environment}
    return timed(partial(subprocess.run, command, **options), repeats)[0]


def first_and_later(command_for):
    """`command_for` gets a new path for a store. Later, every kernel is in the cache."""
    with TemporaryDirectory() as folder:
        first = seconds(command_for(Path(folder, "a")), NUMBA_CACHE_DIR=f"{folder}/cache")
        return first, min(seconds(command_for(Path(folder, name))) for name in "bcd")


def run_of(spec):
    return lambda store: [*COMMAND, "run", spec, "--store", store, "--workers", "2"]


def main():
    rows, missed = [], False
    with TemporaryDirectory() as folder:
        write_preset("starter", starter := Path(folder, "starter.toml"))
        point = write_toml(Path(folder, "point.toml"), ONE_POINT)
        work = {
            f"`{call}`": (lambda _, c=call: [sys.executable, "-c", f"import tasks; {c}"], most)
            for call, most in CALLS.items()
        }
        work["`sweep run` of one point on 2 workers"] = run_of(point), 2
        work["`sweep run` of the starter on 2 workers"] = run_of(starter), 2
        for name, (command_for, most) in work.items():
            first, later = first_and_later(command_for)
            missed |= (is_slow := bool(most) and first > most * later)
            target = f"{most}×" + " MISSED" * is_slow if most else ""
            rows.append([name, duration(first), duration(later), f"{first / later:.1f}×", target])
    table(["a new process", "with an empty cache", "later", "ratio", "target"], rows)
    print(f"`sweep --help` takes {duration(helping := seconds([*COMMAND, '--help'], 5))}.\n")
    sys.exit(int(missed or helping > 0.5))


if __name__ == "__main__":
    main()
