"""Code runs in a process that cannot see the user's files."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tasks
from tasks.code.user_code import load_code

HELPER = """
from __future__ import annotations
import contextlib, dataclasses, enum, functools, typing
import numba

K = 2

class Side(enum.Enum):
    LEFT = 1

class Pair(typing.NamedTuple):
    first: int = 0

class Base:
    def __call__(self, x):
        return K * x

@dataclasses.dataclass(frozen=True)
class Scaled(Base):
    extra: list = dataclasses.field(default_factory=list)

    @functools.cached_property
    def zero(self):
        return Pair().first * Side.LEFT.value

    def __call__(self, x):
        return super().__call__(x) + self.zero

@contextlib.contextmanager
def factor():
    yield K

def memoized(function):
    seen = {}
    @functools.wraps(function)
    def wrapper(x):
        if x not in seen:
            seen[x] = function(x)
        return seen[x]
    return wrapper

@memoized
def decorated(x):
    with factor() as k:
        return k * x

@numba.njit(cache=True)
def jitted(x):
    return K * x

@functools.singledispatch
def by_type(x):
    return 0

by_type.register(int, lambda x: K * x)

def recursive(x):
    return K + recursive(x - 1) if x else 0

def late(x):
    from lazy import double
    return double(x)
"""
SCRIPT = """
import functools, pathlib, pickle, sys
import helper
from tasks.code.user_code import load_code

NAMES = {"a", "b", "c", "d"}

def plain(x, k=1):
    return k * helper.K * x * len(NAMES) // 4

given = [plain, lambda x: plain(x), functools.partial(plain, k=1), helper.Scaled(), helper.late]
given += [helper.Base().__call__, helper.decorated, helper.jitted, helper.recursive]
given += [helper.by_type]
named = ["helper.py:jitted", "helper:late", "helper.py:decorated"]
if len(sys.argv) > 1:
    helper.decorated(5)
codes = [load_code(value, pathlib.Path.cwd()) for value in given + named]
sys.stdout.buffer.write(pickle.dumps(codes))
"""
WORKER = "import pickle, sys; print(*(c.function()(3) for c in pickle.load(sys.stdin.buffer)))"


def python(*arguments, folder, seed="0", given=None):
    root = str(Path(tasks.__file__).parents[1])
    environment = {**os.environ, "PYTHONPATH": root, "PYTHONHASHSEED": seed}
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, cwd=folder, env=environment, input=given)


@pytest.mark.thorough
def test_every_sort_of_callable_has_one_digest_and_runs_without_its_files(tmp_path):
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / "helper.py").write_text(HELPER)
    (folder / "lazy.py").write_text("def double(x): return 2 * x")
    (folder / "script.py").write_text(SCRIPT)
    pickled = python("script.py", folder=folder)
    again = python("script.py", "after a call", folder=folder, seed="1")
    shutil.rmtree(folder)
    codes = pickle.loads(pickled)
    assert codes == pickle.loads(again)
    assert len(set(codes)) == len(codes)
    assert python("-c", WORKER, folder=tmp_path, given=pickled).split() == [b"6"] * len(codes)


def test_unpickling_runs_nothing(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("print('ran')\ndef f(): pass")
    pickled = pickle.dumps(load_code("mine.py:f", tmp_path))
    capsys.readouterr()
    code = pickle.loads(pickled)
    assert capsys.readouterr().out == ""
    assert code.function() is pickle.loads(pickled).function()
    assert capsys.readouterr().out == "ran\n"


def test_a_copy_leaves_the_class_of_the_original_alone(tmp_path):
    factor = 1

    class Scaled:
        def __call__(self):
            return factor

    first = load_code(Scaled(), tmp_path).function()
    factor = 2
    second = load_code(Scaled(), tmp_path).function()
    assert (first(), second(), Scaled()()) == (1, 2, 2)
