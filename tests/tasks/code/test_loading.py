import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tasks
from tasks.code.failures import UserCodeError, blaming
from tasks.code.user_code import load_code
from tasks.errors import InputError


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.mark.parametrize(
    ("value", "text", "message"),
    [
        ("mien.py:f", "", "there is no file .*mien.py.*mine.py"),
        ("mine.py:bnod", "def bond(): pass", "mine.py has no bnod.*bond"),
        ("mine.py:f", "f = 3", "of type int; name a function"),
        ("mine.py:f", "\ndef f(:", "^mine.py, line 2 is not valid Python"),
        ("mine.py:f", "import broken", "^broken.py, line 1 is not valid Python"),
        ("mine.py:f", "def f():\n    import broken", "^broken.py, line 1 is not valid Python"),
        ("mine.py:f", "\n1 / 0", r"ZeroDivisionError.*\(mine.py, line 2\); correct"),
        ("mine.py:f", "raise SystemExit", r"SystemExit \(mine.py, line 1\)"),
        ("mine.py:f", "import absent_module", "mine.py, line 1.*install"),
        ("absent_module:f", "", "there is no module absent_module"),
        ("numpy.absent:f", "", "importing numpy.absent raised"),
        ("mine.py", "", "file.py:function"),
        (3, "", "file.py:function"),
    ],
)
def test_bad_code_is_refused(value, text, message, tmp_path):
    write(tmp_path, {"mine.py": text, "broken.py": "return 1"})
    with pytest.raises(InputError, match=message):
        load_code(value, tmp_path)


def test_a_value_that_cannot_travel_is_named(tmp_path):
    guard = threading.Lock()
    with pytest.raises(InputError, match="uses `guard`, which cannot be sent"):
        load_code(lambda: guard, tmp_path)


@pytest.mark.parametrize(
    ("value", "line"),
    [
        ("mine.py:f", "from kit.inner.deep import K"),
        ("mine.py:f", "import kit.inner.deep; K = kit.inner.deep.K"),
        ("mine.py:f", "from kit import *"),
        ("mine.py:f", "from .kit import base; K = base.K"),
        ("mine:f", "from kit.base import K"),
        ("kit/mine.py:f", "from .base import K"),
        ("kit/mine.py:f", "from base import K"),
        ("kit.mine:f", "from . import K"),
        ("mine.py:f", "import sys; sys.path.insert(0, __file__[:-7] + 'kit'); from base import K"),
    ],
)
def test_own_modules_are_followed_and_leave_no_trace(value, line, tmp_path):
    path = list(sys.path)
    mine = f"{line}\ndef f(): return K"
    write(tmp_path, {"mine.py": mine, "kit/mine.py": mine})
    write(tmp_path, {"kit/__init__.py": "from .base import K"})
    write(tmp_path, {"kit/inner/deep.py": "from ..base import K"})
    codes = []
    for number in (1, 2):
        write(tmp_path, {"kit/base.py": f"K = {number}"})
        codes.append(load_code(value, tmp_path))
    assert [code.function()() for code in codes] == [1, 2]
    assert codes[0] != codes[1]
    assert sys.path == path
    assert not {"mine", "kit", "base"} & set(sys.modules)


def test_installed_modules_are_not_shadowed(tmp_path):
    text = "import numpy, tasks\ndef f(): return numpy, tasks"
    write(tmp_path, {"tasks.py": text, "numpy.py": "1 / 0"})
    code = load_code("tasks.py:f", tmp_path)
    assert code.function()() == (np, tasks)
    assert list(code.packages) == ["numpy", "rotor-sweep"]
    assert list(code.texts) == ["tasks.py"]


@pytest.mark.parametrize("value", ["numpy.linalg:norm", np.linalg.norm])
def test_an_installed_function_is_recorded_by_version(value, tmp_path):
    code = load_code(value, tmp_path)
    assert code.function() is np.linalg.norm
    assert code.packages == {"numpy": np.__version__}
    assert not code.texts


def test_threads_share_one_import(tmp_path):
    write(tmp_path, {"mine.py": "import time\ntime.sleep(0.02)\ndef f(): pass"})
    code = load_code("mine.py:f", tmp_path)
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: code.function(), range(4)))) == 1


def test_a_failure_names_the_innermost_line_of_the_user(tmp_path):
    helper = "import statistics\n\ndef g():\n    return statistics.mean([])"
    write(tmp_path, {"mine.py": "from helper import g\ndef f(): g()", "helper.py": helper})
    code = load_code("mine.py:f", tmp_path)
    message = r"^bond raised StatisticsError: .* \(helper.py, line 4\)$"
    with pytest.raises(UserCodeError, match=message), blaming(code, "bond"):
        code.function()()
    assert code.line_in(traceback.walk_stack(None)) == code.where == "mine.py, line 2"


def test_the_digest_of_a_file_stays_the_same_in_every_python(tmp_path):
    text = "K = {'a': u'é', **{}}\ndef f(x, *, y=None):\n    return f'{x!r:>{y}} ' 'z', K"
    write(tmp_path, {"mine.py": text})
    assert load_code("mine.py:f", tmp_path).digest.startswith("217ad03f6e7d6f87")
