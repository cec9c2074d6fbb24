"""A run that gets SIGKILL inside its n-th sync to disk. Usage: SPEC STORE SCHEDULER N [KIND]

Kills by the clock would all but never hit the milliseconds in which a store changes.
"""

import itertools
import os
import signal
import sys

from distributed import Client

import sweep

if __name__ == "__main__":
    spec, store, scheduler, last, *recompute = sys.argv[1:]
    syncs, fsync = itertools.count(1), os.fsync

    def fatal_fsync(descriptor):
        if next(syncs) == int(last):
            os.kill(os.getpid(), signal.SIGKILL)
        fsync(descriptor)

    os.fsync = fatal_fsync
    with Client(scheduler) as client:
        sweep.run(spec, store, client, recompute=recompute, progress=False)
    print(next(syncs) - 1)
