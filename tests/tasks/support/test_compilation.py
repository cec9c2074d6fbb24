"""The cache of compiled kernels, with a small kernel in place of the real ones."""

import ast
import os
import shlex
import shutil
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

import tasks
from tasks.support import compilation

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
# Root ignores a file's permissions, unless it gives up these capabilities.
AS_ORDINARY_USER = []
if os.geteuid() == 0:
    AS_ORDINARY_USER = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]


def after_mounting(*arguments):
    """The words that run a command with a mount that only it sees."""
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    script = f'mount {shlex.join(map(str, arguments))} && exec "$@"'
    words = ["unshare", *as_root, "--mount", "sh", "-c", script, "sh"]
    if not shutil.which("unshare") or subprocess.run([*words, "true"]).returncode:
        pytest.skip("this user cannot have a mount namespace")
    return words


def on_a_read_only_disk(folder):
    return after_mounting("--bind", "--read-only", folder, folder)


def without_the_right_to_write(folder):
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o555)
    return AS_ORDINARY_USER


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.fixture
def start(tmp_path):
    (tmp_path / "small.py").write_text(PROGRAM)
    (tmp_path / "helper.py").write_text("FACTOR = 2")

    def start(count=1, prefix=(), **variables):
        folders = {"NUMBA_CACHE_DIR": tmp_path / "cache", "XDG_CACHE_HOME": tmp_path / "user-cache"}
        env = os.environ | folders | variables
        command = [*prefix, sys.executable, tmp_path / "small.py"]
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

    for path in tmp_path.glob("cache/*/small*"):
        path.write_bytes(path.read_bytes()[:100])
    assert start() == ["42 compiled"]
    assert start() == ["42 loaded"]


def test_a_change_in_a_helper_is_noticed(start, tmp_path):
    assert start() == ["42 compiled"]
    (tmp_path / "helper.py").write_text("FACTOR = 10")
    assert start() == ["210 compiled"]


def test_a_helper_that_is_edited_after_its_import_leaves_no_stale_kernel(start, tmp_path):
    edit = "with open(helper.__file__, 'w') as file: file.write('FACTOR = 10')\n"
    (tmp_path / "small.py").write_text(PROGRAM.replace("KERNELS.load()", edit + "KERNELS.load()"))
    assert start() == ["42 compiled"]
    assert start() == ["210 compiled"]


@pytest.mark.parametrize("protect", [on_a_read_only_disk, without_the_right_to_write])
def test_a_read_only_cache_is_used_and_never_stale(start, tmp_path, protect, capfd):
    assert start() == ["42 compiled"]
    (tmp_path / "helper.py").write_text("FACTOR = 10")
    assert start() == ["210 compiled"]
    prefix = protect(tmp_path / "cache")
    assert start(prefix=prefix) == ["210 loaded"]
    assert not capfd.readouterr().err

    (tmp_path / "helper.py").write_text("FACTOR = 100")
    assert start(prefix=prefix) == ["2100 compiled"]
    assert "Set NUMBA_CACHE_DIR to a folder that you can write" in capfd.readouterr().err
    assert not list(tmp_path.rglob("*.nb[ic]"))


def test_a_damaged_cache_is_not_used_and_is_mended_where_it_can_be(start, tmp_path):
    assert start() == ["42 compiled"]
    (file,) = tmp_path.glob("cache/*/small*")
    flip_a_bit(file)
    assert start(prefix=on_a_read_only_disk(tmp_path / "cache")) == ["42 compiled"]
    assert start() == ["42 compiled"]
    assert start() == ["42 loaded"]


def test_it_works_where_the_cache_cannot_be_read(start, tmp_path):
    assert start() == ["42 compiled"]
    (tmp_path / "cache").chmod(0)
    assert start(prefix=AS_ORDINARY_USER) == ["42 compiled"]
    (tmp_path / "cache").chmod(0o755)


def test_a_full_disk_is_named_and_keeps_no_part_of_a_file(start, tmp_path, capfd):
    cache = tmp_path / "cache"
    cache.mkdir()
    one_page = after_mounting("--types", "tmpfs", "--options", "size=4k", "tmpfs", cache)
    then_list_files = ["sh", "-c", '"$@" && find "$NUMBA_CACHE_DIR" -type f', "sh"]
    assert start(prefix=[*one_page, *then_list_files]) == ["42 compiled"]
    assert "No space left on device" in capfd.readouterr().err


def test_what_numba_has_cached_beside_the_source_is_ignored(start, tmp_path):
    by_numba = "import os\nif 'BY_NUMBA' in os.environ: double.enable_caching(); double(1)\n"
    program = PROGRAM.replace("KERNELS.load()", by_numba + "KERNELS.load()")
    (tmp_path / "small.py").write_text(program)
    assert start(BY_NUMBA="1", NUMBA_CACHE_DIR="") == ["42 compiled"]
    assert list(tmp_path.glob("__pycache__/*.nbc"))

    (tmp_path / "helper.py").write_text("FACTOR = 10")
    assert start() == ["210 compiled"]
    assert start(prefix=without_the_right_to_write(tmp_path / "cache")) == ["210 loaded"]


def test_other_users_can_read_the_cache(start, tmp_path):
    assert start(prefix=["sh", "-c", 'umask 022 && exec "$@"', "sh"]) == ["42 compiled"]
    (file,) = tmp_path.glob("cache/*/small*")
    assert file.stat().st_mode & 0o777 == 0o644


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


def test_a_named_tuple_of_equal_fields_gets_the_type_of_its_values():
    """Otherwise its kernel would be compiled again by every process, whatever the cache holds."""

    class Pair(NamedTuple):
        first: float
        second: float

    def total(pair: Pair) -> float:
        return pair.first + pair.second

    assert compilation._argument_types(total) == (numba.typeof(Pair(1.0, 2.0)),)
