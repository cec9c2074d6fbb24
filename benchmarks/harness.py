"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import time
from itertools import chain
from math import inf

from sweep.clusters.processes import ONE_THREAD

# The environment in which Numba compiles for a processor without AVX-512.
AVX2_ONLY = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
_UNITS = {"s": 1, "ms": 1e-3, "µs": 1e-6}


def single_threaded():
    """Start this script again with one BLAS thread, as a worker has. BLAS reads that on import."""
    if not ONE_THREAD.items() <= os.environ.items():
        os.execve(sys.executable, sys.orig_argv, os.environ | ONE_THREAD)


def timed(function, repeats=1):
    """The shortest time of some calls, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def best_in_turns(*functions, repeats=5):
    """The least processor time of each function, and the last result of each.

    They take turns, so that a busy spell of the machine falls on all of them.
    """
    least, results = [inf] * len(functions), [None] * len(functions)
    for _ in range(repeats):
        for k, function in enumerate(functions):
            start = time.process_time()
            results[k] = function()
            least[k] = min(least[k], time.process_time() - start)
    return least, results


def table(header, rows):
    for cells in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print(flush=True)


def in_new_process(function, *arguments, **environment):
    """The result of a function of a benchmark, and the process's peak memory in bytes."""
    module = sys.modules[function.__module__].__spec__.name
    program = (
        f"import json, re, sys; from {module} import {function.__name__} as function; "
        "result = function(*json.loads(sys.argv[1])); "
        "peak = re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]; "
        "print(json.dumps([result, 1024 * int(peak)]))"
    )
    command = [sys.executable, "-c", program, json.dumps(arguments)]
    return json.loads(subprocess.check_output(command, env=os.environ | ONE_THREAD | environment))


def duration(seconds):
    unit, size = next(((u, s) for u, s in _UNITS.items() if seconds >= s), ("ns", 1e-9))
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"


class Comparison:
    """A table of times beside baselines. `finish` exits with 1 if a row misses its target."""

    def __init__(self):
        self._rows, self._missed = [], False

    def add(self, work, baseline, theirs, ours, must=None, is_known_miss=False):
        """A known miss is marked like any other, but does not fail, so that new ones stand out."""
        ratio = theirs / ours
        missed = must is not None and ratio < must
        self._missed |= missed and not is_known_miss
        target = "" if must is None else f"{round(must, 2):,}×" + " MISSED" * missed
        shown = f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:#.2g}×"
        self._rows.append([work, baseline, duration(theirs), duration(ours), shown, target])

    def finish(self, *, also_missed=False):
        table(["work", "baseline", "its time", "ours", "ratio", "target"], self._rows)
        sys.exit(int(self._missed or also_missed))
