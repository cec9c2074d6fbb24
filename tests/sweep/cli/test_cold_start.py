import os
import subprocess

import pytest

from tests.support.commands import COMMAND, counts
from tests.support.specs import changed, write_toml


@pytest.mark.thorough
def test_a_run_says_that_it_compiles_and_that_counts_towards_no_time_limit(tmp_path, store):
    spec, cache = write_toml(tmp_path / "s.toml", changed(ed=None)), tmp_path / "cache"
    words = [*COMMAND, "run", spec, "--store", store, "--workers", "2", "--point-timeout", "2"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    result = subprocess.run(words, env=environment, capture_output=True, text=True)
    assert result.returncode == 0 and counts(store, "langevin").keys() == {"done"}
    assert "compiling, once for this machine" in result.stderr
    assert "Compiling" not in result.stderr  # as each worker would say on its own
