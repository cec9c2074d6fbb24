"""Importing this imports all that a worker needs, which is also most of what a coordinator does.

Nothing that these imports make becomes garbage, so the collector is kept away from it. That saves
a sixth of their time, and workers that are forked later share their memory for longer.
"""

import gc
from importlib import import_module

# `tasks.support.garbage` would do this, but importing it is already most of the work.
_was_enabled = gc.isenabled()
gc.disable()
try:
    import_module("sweep.coordinator.performing")
    import_module("pandas")  # which Dask imports as a worker starts
finally:
    gc.freeze()
    if _was_enabled:
        gc.enable()
