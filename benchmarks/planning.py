"""`sweep plan` beside the measured time of unlike sweeps."""

import sys
from functools import partial
from tempfile import TemporaryDirectory

import sweep
from benchmarks.harness import table, timed


def couplings(stop, num):
    return {"start": 0, "stop": stop, "num": num}


SWEEPS = {
    "40,000 spectra at N = 2": {
        "grid": {"N": 2, "m": 2, "gamma_bar": couplings(2, 200), "gamma": couplings(1, 200)},
        "ed": {},
    },
    "60 spectra at N = 5…7": {
        "grid": {"N": [5, 6, 7], "m": 1, "gamma_bar": couplings(0.8, 20)},
        "ed": {},
    },
    "11 spectra at N = 32, into the ordered phase": {
        "grid": {"N": 32, "m": 1, "gamma_bar": couplings(3, 11)},
        "model": {"kac": True},
        "ed": {},
    },
    "ensembles at N = 2…16": {
        "grid": {"N": [2, 5, 16], "m": 1, "gamma_bar": [0.1, 0.2], "gamma": [0, 0.1]},
        "model": {"pattern": "two-groups"},
        "langevin": {"realizations": 400_000},
    },
    "three exact kinds at N = 2…4": {
        "grid": {"N": [2, 3, 4], "m": 1, "gamma_bar": couplings(0.8, 20), "gamma": [0.2, 0.5, 1]},
        "model": {"pattern": "two-groups"},
        "exceptional": {},
        "stationary": {},
        "evolution": {},
    },
}


def main():
    rows, worst = [], 1.0
    for name, spec in SWEEPS.items():
        report = sweep.plan(spec)
        planned, caveat = report["seconds"], " (marked as extrapolated)" * bool(report["warnings"])
        with TemporaryDirectory() as store:
            measured, _ = timed(partial(sweep.run, spec, store, progress=False))
        rows.append(
            [name, f"{planned:.0f} s{caveat}", f"{measured:.0f} s", f"{planned / measured:.2f}"]
        )
        if not caveat:
            worst = max(worst, planned / measured, measured / planned)
    table(["sweep", "planned", "measured", "ratio"], rows)
    sys.exit(int(worst > 2))


if __name__ == "__main__":
    main()
