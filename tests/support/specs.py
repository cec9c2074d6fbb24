"""Small specs for the tests of the service."""

import json
from functools import partial
from pathlib import Path

import sweep

FIRST_STORE = Path(__file__).parents[1] / "sweep/store/format-1.zarr"

SMALL = {
    "grid": {"N": 2, "m": 1, "gamma_bar": [0, 0.5, 1], "gamma": [0, 0.25]},
    "ed": {"levels": 4},
    "langevin": {"realizations": 5000},
    "record": {"times": [0.1, 0.25], "particles": [1]},
}

run = partial(sweep.run, progress=False)
resume = partial(sweep.resume, progress=False)


def changed(spec=SMALL, **sections):
    """The spec with some keys replaced; None removes a section."""
    merged = {name: spec.get(name, {}) | (sections.get(name) or {}) for name in spec | sections}
    return {name: table for name, table in merged.items() if sections.get(name, {}) is not None}


# The first ensemble cannot finish during a test.
ENDLESS = changed(ed=None, langevin={"realizations": 10**11})


def write_toml(path, spec):
    def value(x):
        if isinstance(x, dict):
            return "{ " + ", ".join(f"{key} = {value(item)}" for key, item in x.items()) + " }"
        return json.dumps(x)

    sections = (
        f"[{name}]\n" * bool(name) + "".join(f"{key} = {value(x)}\n" for key, x in table.items())
        for name, table in spec.items()
    )
    path.write_text("".join(sections))
    return path


def computed_points(store):
    """How many points each run has set out to compute."""
    return [run["points"] for run in json.loads(sweep.open(store).attrs["runs"])]
