"""Workers preload this, so that a sweep outlasts a test's faults on a machine of any speed.

While the file that $SWEEP_TEST_BRAKE names exists, each task gets little done, and takes a second.
"""

import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path


def _braked(compute, batch, allowance):
    if Path(os.environ["SWEEP_TEST_BRAKE"]).exists():
        time.sleep(1.1)
        allowance = replace(allowance, seconds=allowance.seconds / 100)
    return compute(batch, allowance)


def dask_setup(_worker):
    from sweep.kinds import KINDS

    for name, kind in KINDS.items():
        KINDS[name] = replace(kind, compute=partial(_braked, kind.compute))
