"""Workers preload this, so that a sweep outlasts a test's faults on a machine of any speed.

While the file that $SWEEP_TEST_BRAKE names exists, each task is followed by a pause in proportion
to its work. The coordinator then makes its tasks smaller, as it would on a very slow machine.
"""

import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

SLOWER = 200
LONGEST_PAUSE = 8.0  # for the first tasks, whose size is not yet fitted to the brake


def _braked(compute, batch, allowance):
    brake, start = Path(os.environ["SWEEP_TEST_BRAKE"]), time.monotonic()
    if brake.exists():
        allowance = replace(allowance, seconds=allowance.seconds / SLOWER)
    outcome = compute(batch, allowance)
    end = start + min(SLOWER * (time.monotonic() - start), LONGEST_PAUSE)
    while brake.exists() and time.monotonic() < end:
        time.sleep(0.05)
    return outcome


def dask_setup(_worker):
    from sweep.coordinator import performing

    timed = performing._timed

    def timed_with_brake(call, worker):
        return timed(replace(call, compute=partial(_braked, call.compute)), worker)

    performing._timed = timed_with_brake
