"""Large grids of N = 2 masses through the command line: latency, memory, files and growth."""

import signal
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

import sweep
from benchmarks.harness import table, timed
from tests.support.commands import COMMAND, chunks_read

SPEC = """
[grid]
N = 2
m = 1
gamma_bar = {{ start = 0, stop = 2, num = {rows} }}
gamma = {{ start = 0.001, stop = 1, num = 1000 }}
[ed]
levels = 0
modes = [1]
"""


def watch_run(folder, rows, patience=None):
    """The store, seconds to the first stored result and to the end, and the coordinator's peak."""
    spec, store = folder / f"{rows}.toml", folder / f"{rows}.zarr"
    spec.write_text(SPEC.format(rows=rows))
    start, first, peak = time.monotonic(), None, 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([*COMMAND, "run", spec, "--store", store], **quiet)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        written = first is None and any(store.glob("ed/reason/c.*"))
        if written and sweep.status(store)["groups"]["ed"]["done"]:
            first = time.monotonic() - start
        if patience and time.monotonic() - start > patience:
            process.send_signal(signal.SIGINT)
            process.wait()
        time.sleep(0.1)
    return store, first, time.monotonic() - start, peak


def command_seconds(*arguments):
    return timed(lambda: subprocess.run([*COMMAND, *arguments], capture_output=True))[0]


def main():
    with TemporaryDirectory() as name:
        folder = Path(name)
        runs = {rows: watch_run(folder, rows) for rows in (100, 1000)}
        runs[10_000] = watch_run(folder, 10_000, patience=20)
        rows = [
            [
                f"{1000 * size:,}",
                f"{first:.1f} s",
                f"{total:.0f} s" if size < 10_000 else "stopped after 20 s",
                f"{peak / 1e6:.0f} MB",
            ]
            for size, (_, first, total, peak) in runs.items()
        ]
        table(["points", "first results stored", "whole run", "coordinator's memory"], rows)
        store = runs[1000][0]
        curve = sweep.open(store)["ed"].mass.sel(gamma=0.5)
        chunks = len(list(store.glob("ed/mass/c.*")))
        figures = {
            "status": sweep.status(store)["groups"]["ed"],
            "files": sum(path.is_file() for path in store.rglob("*")),
            "`sweep status`": f"{command_seconds('status', store):.1f} s",
            "`sweep resume` with nothing to do": f"{command_seconds('resume', store):.1f} s",
            "chunks read for one curve": f"{len(chunks_read(curve))} of {chunks}",
        }
        table(["the store of 10⁶ points", ""], list(figures.items()))
    sys.exit(int(runs[1000][2] > 10 * runs[100][2]))


if __name__ == "__main__":
    main()
