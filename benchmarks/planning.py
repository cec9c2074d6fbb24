"""`sweep plan`, and the time left that a run shows, beside the real time of unlike sweeps."""

import sys
import time
from functools import partial
from tempfile import TemporaryDirectory
from unittest import mock

import sweep
from benchmarks.harness import table, timed
from sweep.support.progress import Display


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


def watched_run(spec):
    """Its seconds; and the shown over the true time left at each report, None where not known.

    Reports count from a tenth of the run, and up to its last two seconds.
    """
    reports = []

    def note(_display, progress):
        reports.append((time.perf_counter(), progress.is_time_known and progress.seconds_left))

    with TemporaryDirectory() as store, mock.patch.object(Display, "show", note):
        start = time.perf_counter()
        seconds, _ = timed(partial(sweep.run, spec, store, progress=False))
    end = reports[-1][0]
    counted = [(end - at, shown) for at, shown in reports if start + seconds / 10 < at < end - 2]
    return seconds, [shown / left if shown else None for left, shown in counted]


def main():
    rows, worst = [], 1.0
    for name, spec in SWEEPS.items():
        report = sweep.plan(spec)
        planned, caveat = report["seconds"], " (marked as extrapolated)" * bool(report["warnings"])
        measured, ratios = watched_run(spec)
        known = [each for each in ratios if each]
        rows.append(
            [name, f"{planned:.0f} s{caveat}", f"{measured:.0f} s", f"{planned / measured:.2f}"]
        )
        rows[-1].append(f"{len(known)} of {len(ratios)}")
        rows[-1].append(f"{min(known):.2f} to {max(known):.2f}" if known else "")
        worst = max([worst, *known, *(1 / each for each in known)])
        if not caveat:
            worst = max(worst, planned / measured, measured / planned)
    header = ["sweep", "planned", "measured", "ratio", "reports with a time left", "over the truth"]
    table(header, rows)
    sys.exit(int(worst > 2))


if __name__ == "__main__":
    main()
