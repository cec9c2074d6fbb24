"""The cache of compiled kernels, with a small kernel in place of the real ones."""

import ast
import os
import subprocess
import sys

import numpy as np
import pytest

import tasks

PROGRAM = """
import helper
from tasks.support.compilation import Kernels

KERNELS = Kernels(helper)

@KERNELS.compiled
def double(x: int):
    return helper.FACTOR * x

KERNELS.load()
print(double(21), "loaded" if double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "small.py").write_text(PROGRAM)
    (tmp_path / "helper.py").write_text("FACTOR = 2")

    def start(count=1, **variables):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, tmp_path / "small.py"]
        started = [subprocess.Popen(command, env=env, stdout=subprocess.PIPE) for _ in range(count)]
        return sorted(process.communicate()[0].decode().strip() for process in started)

    return start


@pytest.mark.thorough
def test_a_cold_start_of_many_leaves_one_sound_cache_for_each_processor(start, tmp_path):
    assert start(6) == ["42 compiled", *["42 loaded"] * 5]
    assert len(list(tmp_path.glob("cache/*/small*"))) == 1
    assert start(NUMBA_CPU_NAME="generic") == ["42 compiled"]
    assert len(list(tmp_path.glob("cache/*/small*"))) == 2
    assert start() == ["42 loaded"]

    for path in tmp_path.glob("cache/**/*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert start() == ["42 compiled"]
    assert start() == ["42 loaded"]


def test_a_change_in_a_helper_is_noticed(start, tmp_path):
    assert start() == ["42 compiled"]
    (tmp_path / "helper.py").write_text("FACTOR = 10")
    assert start() == ["210 compiled"]


def test_it_works_where_nothing_can_be_written(start, tmp_path):
    assert start(NUMBA_CACHE_DIR=str(tmp_path / "small.py/cache")) == ["42 compiled"]


def test_a_small_exact_point_compiles_nothing_and_has_the_same_levels(tmp_path):
    points = [(2, 2, 0.5, 1.0), (3, 1, 0.1, 0.0)]
    program = f"import tasks; print([tasks.ed(*x).eigenvalues.tolist() for x in {points}])"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    words = [sys.executable, "-W", "error", "-c", program]
    printed = subprocess.check_output(words, env=environment, text=True)
    assert not list(tmp_path.iterdir())
    expected = [tasks.ed(*point).eigenvalues for point in points]
    np.testing.assert_allclose(ast.literal_eval(printed), expected, rtol=0, atol=1e-12)
