"""Sweeps that start their own workers from inside another parallel tool."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tasks

HOSTS = ["pool", "fork_after_a_run", "joblib_worker", "dask_worker", "event_loop", "threads"]


@pytest.mark.slow
@pytest.mark.parametrize("host", HOSTS)
def test_a_sweep_gives_its_result_quietly(host, tmp_path):
    words = [sys.executable, Path(__file__).with_name("hosts.py"), host, tmp_path]
    result = subprocess.run(words, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    masses = json.loads(result.stdout)
    assert masses
    np.testing.assert_allclose(masses, tasks.ed(2, 1, 0.5).mass[0], rtol=0, atol=1e-8)
