"""Which edits change a digest, for a file, an imported module, a script and a notebook."""

import importlib
import runpy
import sys

import pytest

from tasks.code.user_code import load_code

HELPER = """
OFFSET = 10

def shift(x):
    return x + OFFSET

def spare(x):
    return x
"""
LAZY = "def late(x):\n    return x + 100\n\ndef idle():\n    return 0\n"
MINE = '''
import functools
from dataclasses import dataclass

import numpy as np
import own_helper

SCALE = 2
WEIGHTS = np.array([1.0, 3.0])
_CACHE = {}

@dataclass
class Spring:
    stiffness: float = 5.0

    def force(self, x):
        return self.stiffness * x

@functools.cache
def beside(x):
    return x * SCALE

def remembered(x):
    if x not in _CACHE:
        _CACHE[x] = x + 7
    return _CACHE[x]

def bond(x, power=1):
    """The docstring."""
    import own_lazy
    total = beside(x) + own_helper.shift(x)  # a comment
    total += Spring().force(x) + remembered(x) + (x in {"a", "b", "c"})
    return total**power + WEIGHTS.sum() + own_lazy.late(x)

def total(x):
    return -x

if __name__ == "__main__":
    shown = 1
'''
VALUE = 131  # of bond(1)
EDITS = {
    "function": ("total**power +", "total**power -"),
    "default": ("power=1", "power=2"),
    "helper beside": ("x * SCALE", "x * SCALE * 2"),
    "helper in another file": ("x + OFFSET", "x - OFFSET"),
    "module imported in the function": ("x + 100", "x + 200"),
    "constant": ("SCALE = 2", "SCALE = 3"),
    "constant in another file": ("OFFSET = 10", "OFFSET = 11"),
    "array": ("1.0, 3.0", "1.0, 4.0"),
    "array changed in place": ("_CACHE = {}", "_CACHE = {}\nWEIGHTS[0] = 9"),
    "filled cache": ("def remembered", "_CACHE[1] = 0\ndef remembered"),
    "method": ("self.stiffness * x", "self.stiffness + x"),
    "field": ("= 5.0", "= 6.0"),
}
NO_EDITS = {
    "comment": ("# a comment", "# another"),
    "docstring": ('"""The docstring."""', ""),
    "layout": ("beside(x) + own_helper.shift(x)", "(beside( x )\n  + own_helper.shift(x,))"),
    "line numbers": ("import functools", "\n\n# Mine.\nimport functools"),
    "function named like a local variable": ("return -x", "return -2 * x"),
    "unrelated function in another file": ("spare(x):\n    return x", "spare(y):\n    return y"),
    "unrelated function in a module imported late": ("return 0", "return 1"),
    "new function": ("def total", "import math\nK = math.sqrt(2)\ndef new(): return K\ndef total"),
    "main block": ("shown = 1", "shown = 2"),
}


def from_file(folder):
    return "mine.py:bond"


def from_module(folder):
    return importlib.import_module("mine").bond


def from_script(folder):
    return runpy.run_path(str(folder / "mine.py"), run_name="__main__")["bond"]


def from_notebook(folder):
    shell = pytest.importorskip("IPython").InteractiveShell.instance()
    shell.reset()
    for cell in (folder / "mine.py").read_text().split("\n\n@"):
        text = cell if "import numpy" in cell else f"@{cell}"
        shell.run_cell(text, store_history=True).raise_error()
    return shell.user_ns["bond"]


@pytest.fixture(params=[from_file, from_module, from_script, from_notebook])
def define(request, tmp_path, monkeypatch):
    """Writes the files with one edit, and returns what a spec would then hold."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # IPython replaces it

    def forget():
        for name in ("mine", "own_helper", "own_lazy"):
            sys.modules.pop(name, None)

    def define(old="", new="", folder=tmp_path):
        folder.mkdir(exist_ok=True)
        assert old in MINE + HELPER + LAZY
        for name, text in {"mine": MINE, "own_helper": HELPER, "own_lazy": LAZY}.items():
            (folder / f"{name}.py").write_text(text.replace(old, new))
        forget()
        if request.param is not from_file:
            monkeypatch.syspath_prepend(folder)
        return request.param(folder)

    yield define
    forget()
    if request.param is from_notebook and "IPython" in sys.modules:
        sys.modules["IPython"].InteractiveShell.clear_instance()


def test_edits_are_noticed_and_the_versions_coexist(define, tmp_path):
    first = load_code(define(), tmp_path)
    for name, edit in EDITS.items():
        edited = load_code(define(*edit), tmp_path)
        assert edited != first, name
        assert edited.function()(1) != VALUE, name
    assert first.function()(1) == VALUE


def test_other_changes_are_no_edit(define, tmp_path):
    first = load_code(define(), tmp_path)
    for name, edit in NO_EDITS.items():
        assert load_code(define(*edit), tmp_path) == first, name
    moved = tmp_path / "moved"
    assert load_code(define(folder=moved), moved) == first


def test_running_the_function_is_no_edit(define, tmp_path):
    value = define()
    first = load_code(value, tmp_path)
    assert first.function()(1) == VALUE
    if callable(value):
        assert value(1) == VALUE
    assert load_code(value, tmp_path) == first


def test_the_texts_and_packages_are_recorded(define, tmp_path):
    code = load_code(define(), tmp_path)
    assert code.texts["own_helper.py"] == HELPER
    assert code.texts["own_lazy.py"] == LAZY
    assert "def bond" in code.texts[code.where.partition(",")[0]]
    assert list(code.packages) == ["numpy"]


@pytest.mark.parametrize(
    "text",
    [
        "T = {}\ndef enter(g):\n    T[0] = g\n@enter\ndef g(): return 1\ndef f(): return T[0]()",
        "def g(): return 1\ndef f(): return globals()['g']()",
        "def setup():\n    global K\n    K = 1\n_ = setup()\ndef f(): return K",
        "A = [0]\nB = A\nB[0] = 1\ndef f(): return A[0]",
        "try:\n    K = 1\nexcept ValueError:\n    pass\ndef f(): return K",
        pytest.param("K = 1\ndef f(): return K" + " + 0 * K" * 1200, id="long formula"),
        "def make(k): return lambda: k\nf = make(1)",
    ],
)
def test_indirect_effects_in_a_file_count(text, tmp_path):
    codes = []
    for number in "12":
        (tmp_path / "mine.py").write_text(text.replace("1", number))
        codes.append(load_code("mine.py:f", tmp_path))
    assert [code.function()() for code in codes] == [1, 2]
    assert codes[0] != codes[1]


def test_a_function_without_text_is_hashed_by_its_bytecode(tmp_path):
    def loaded(text):
        namespace = {}
        exec(text, namespace)
        return load_code(namespace["f"], tmp_path)

    assert loaded("def f(): return 1") == loaded("\ndef f(): return 1  # one")
    assert loaded("def f(): return 1") != loaded("def f(): return 2")
    assert loaded("def f(): return 2").function()() == 2


def test_a_file_edited_after_its_import_is_not_taken_for_the_function(tmp_path):
    path = tmp_path / "script.py"
    path.write_text("def f(): return 1")
    old = runpy.run_path(str(path))["f"]
    path.write_text("def f(): return 2")
    new = runpy.run_path(str(path))["f"]
    assert load_code(old, tmp_path) != load_code(new, tmp_path)


def test_lambdas_in_one_line_and_closures_are_told_apart(tmp_path):
    pair = [lambda x: x + 1, lambda x: x + 2]
    again = [lambda x: x + 2]
    assert load_code(pair[0], tmp_path) != load_code(pair[1], tmp_path)
    assert load_code(again[0], tmp_path) == load_code(pair[1], tmp_path)

    def constant(value):
        return lambda: value

    closures = [constant(1), constant(2), constant(1)]
    assert len({load_code(closure, tmp_path) for closure in closures}) == 2


def test_a_table_that_the_script_sets_is_not_taken_for_a_cache(tmp_path, monkeypatch):
    text = "TABLE = {}\ndef f(x): return TABLE.setdefault(x, 0)"
    (tmp_path / "tables.py").write_text(text)
    f = runpy.run_path(str(tmp_path / "tables.py"))["f"]
    monkeypatch.setattr(sys.modules["__main__"], "_ih", ["tables.TABLE[1] = 5"], raising=False)
    f.__globals__["TABLE"][1] = 5
    assert load_code(f, tmp_path).function()(1) == 5
