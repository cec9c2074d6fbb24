"""Try observables in a child process, so that a crash or a hang ends only that process.

The child is this module, run as a program. It reads a pickled list of `Trial`s, and adds one line
of JSON to another file for each that it finishes. It never imports the user's main script.
"""

import json
import os
import pickle
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from tasks.model.couplings import Strengths
from tasks.model.rotors import Model
from tasks.observables.observable import Observable
from tasks.observables.shapes import tried_at

_TRIALS = "trials.pickle"
_RESULTS = "results.jsonl"


@dataclass(frozen=True)
class Trial:
    """An observable of unknown shape, and a point at which to call it."""

    observable: Observable
    model: Model
    strengths: Strengths


def tried_in_child_processes(trials: list[Trial], seconds: float) -> dict[str, Observable]:
    """By name, each observable that gave a value, with the shape and the type of its first one.

    After a crash a new child goes on with the next trial. An observable at which a child runs out
    of its `seconds` is not tried again.
    """
    found: dict[str, Observable] = {}
    while trials:
        results, has_timed_out = _run_child(trials, seconds)
        found |= {each.name: each for each in results if each.shape is not None}
        if len(results) == len(trials):
            break
        settled = set(found)
        if has_timed_out:
            settled.add(trials[len(results)].observable.name)
        untried = trials[len(results) + 1 :]
        trials = [trial for trial in untried if trial.observable.name not in settled]
    return found


def _run_child(trials: list[Trial], seconds: float) -> tuple[list[Observable], bool]:
    """The observable after each trial that one child finished, and whether its time ran out."""
    with TemporaryDirectory(prefix="rotor-sweep-") as folder:
        Path(folder, _TRIALS).write_bytes(pickle.dumps(trials))
        Path(folder, _RESULTS).touch()
        has_timed_out = False
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", __name__, folder],
                # It is to find the same modules as this process.
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=seconds,
                check=False,
            )
        except subprocess.TimeoutExpired:
            has_timed_out = True
        lines = Path(folder, _RESULTS).read_text().splitlines()
    finished = zip(trials, lines, strict=False)
    return [replace(trial.observable, **json.loads(x)) for trial, x in finished], has_timed_out


def _work_as_child(folder: Path) -> None:
    trials: list[Trial] = pickle.loads((folder / _TRIALS).read_bytes())
    latest: dict[str, Observable] = {}
    for trial in trials:
        name = trial.observable.name
        result = tried_at(latest.get(name, trial.observable), trial.model, trial.strengths)
        latest[name] = result
        with (folder / _RESULTS).open("a") as file:
            print(json.dumps({"shape": result.shape, "is_complex": result.is_complex}), file=file)


if __name__ == "__main__":
    _work_as_child(Path(sys.argv[1]))
