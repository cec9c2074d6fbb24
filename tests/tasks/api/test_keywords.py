"""The keywords of the one-point calls, as Python, `help()` and a type checker see them."""

import inspect
import pickle
import pydoc
import re
import subprocess
import sys
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pytest
from numpy.typing import ArrayLike

import tasks
from tasks.api import arguments, keywords, models, stub
from tasks.api.reserved_words import reserved_words
from tasks.api.signatures import Keyword, takes
from tasks.ensemble.stepping import Stepping
from tasks.model import rotors
from tasks.model.rotors import Model, ModelSettings
from tasks.model.time_series import Initial, Record
from tasks.support.validation import one_of, setting

CHASE = [[0, 1], [-1, 0]]

# The annotation and default of each parameter in release 0.2.0, in order. Never change these.
# N and m had no default there. Now a matrix may settle N, and so both have one.
POINT = {"N": (int | None, None), "m": (int | None, None), "gamma_bar": (float | None, None)}
GAMMA = {"gamma": (float, 0.0)}
MODEL = {"D": (float, 1.0), "pattern": (Any, "circulant"), "kac": (bool, False)}
MODEL |= {"graph": (Any, "complete"), "species": (ArrayLike, ())}
MODEL |= {"couplings": (Mapping[str, Any] | None, None)}
START = {"state": (str, "angles"), "angles": (ArrayLike, (0.0,))}
START |= {"concentration": (float | None, None), "mode": (int | None, None), "rank": (int, 0)}
START |= {"amplitude": (float, 0.1), "burn_in": (float | None, None)}
STEPS = {"dt": (float, 0.01), "seed": (int, 0), "scheme": (str, "heun")}
LEVELS = {"levels": (int, 8)}
MODES = {"modes": (ArrayLike, (1, 2))}
TIMES = {"times": (ArrayLike, tuple(tenths / 10 for tenths in range(51)))}
SERIES = TIMES | MODES | {"particles": (ArrayLike, ())} | START
PAIR = {"times": (ArrayLike, (1.0,)), "pair": (ArrayLike, (0, 1)), "resolution": (int, 64)}
HISTOGRAM = {"energy_bins": (int, 0), "batches": (bool, True)}
LONG_RUN = {"duration": (float, 200.0), "replicas": (int, 32), "burn_in": (float | str, "auto")}


def exact(tolerance):
    truncation = {"ell": (int | Literal["auto"], "auto"), "memory": (float | None, None)}
    return {"tolerance": (float, tolerance)} | MODEL | truncation


RELEASED = {
    "ed": GAMMA | LEVELS | MODES | {"sector": (str, "all")} | exact(1e-8),
    "exceptional": {"along": (str, "gamma"), "gamma_max": (float, 10.0)} | exact(1e-8),
    "stationary": GAMMA | {"times": (ArrayLike, ())} | MODES | exact(1e-8),
    "evolution": GAMMA | SERIES | exact(1e-8),
    "pair_density": GAMMA | PAIR | START | exact(1e-6),
    "eigenmodes": GAMMA | LEVELS | exact(1e-10),
    "steady_state": GAMMA | exact(1e-10),
    "langevin": GAMMA | {"realizations": (int, 10**6)} | STEPS | HISTOGRAM | SERIES | MODEL,
    "averages": GAMMA | LONG_RUN | {"max_distance": (int, 32)} | STEPS | MODEL,
    "trajectories": GAMMA | {"realizations": (int, 1)} | STEPS | TIMES | START | MODEL,
}


@pytest.mark.parametrize("name", RELEASED)
def test_the_signature_has_the_released_parameters(name):
    function, released = getattr(tasks, name), POINT | RELEASED[name]
    *parameters, last = inspect.signature(function).parameters.values()
    found = [(x.name, (x.annotation, x.default)) for x in parameters if x.name in released]
    assert found == list(released.items())
    positional = [x.name for x in parameters if x.kind != x.KEYWORD_ONLY]
    assert positional == [key for key in released if key in POINT | GAMMA]
    assert all(x.kind != x.POSITIONAL_ONLY for x in parameters)
    assert (last.name, last.kind) == ("strengths", last.VAR_KEYWORD)
    assert typing.get_type_hints(function)["kac"] is bool
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize("name", RELEASED)
def test_help_shows_and_describes_every_keyword(name):
    function = getattr(tasks, name)
    shown = pydoc.render_doc(function, renderer=pydoc.plaintext)
    signature, described = re.fullmatch(r"(.*)Args:\n(.*)Returns:\n.*", shown, re.DOTALL).groups()
    entries = re.findall(r"^ {8}(\w[\w, ]*): ", described, re.MULTILINE)
    assert sorted(", ".join(entries).split(", ")) == sorted(inspect.signature(function).parameters)
    assert "kac: bool = False" in signature
    assert "kac: Whether to divide the couplings by N." in described


@pytest.mark.parametrize(
    ("declared", "settings"),
    [
        (keywords.MODEL, ModelSettings),
        (keywords.START, Initial),
        (keywords.RECORDING, Record),
        (keywords.stepping(""), Stepping),
    ],
)
def test_each_setting_is_declared_in_keywords_py(declared, settings):
    defaults = {keyword.name: keyword.default for keyword in declared}
    expected = settings().values()
    if "couplings" in expected:
        expected |= {"couplings": None, "sample": 0, "disorder_seed": expected.pop("seed")}
        expected |= {"frequencies": None, "fields": None}
        del expected["harmonics"]  # which are written among the couplings
    assert defaults == expected


def test_the_stub_is_up_to_date():
    assert stub.STUB.read_text(encoding="utf-8") == stub.stub_text(), "python -m tasks.api.stub"


def test_a_call_that_does_not_fit_the_signature_names_the_function():
    with pytest.raises(TypeError, match=r"ed\(\) missing .*'m'"):
        tasks.ed(2)
    with pytest.raises(TypeError, match=r"ed\(\) .*multiple values .*'N'"):
        tasks.ed(2, 1, N=3)
    with pytest.raises(TypeError, match=r"exceptional\(\) .*positional"):
        tasks.exceptional(2, 1, 0.5, 0.5)


@pytest.mark.thorough
@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(
    ("function", "keys", "message"),
    [
        (tasks.ed, {"N": 4, "gamma": 0.1, "graph": "star", "ell": 1, "levels": 0}, "follows"),
        (tasks.ed, {"N": 2, "gamma_bar": 1, "gamma": 1, "tolerance": 1e-13}, "exceptional point"),
        (tasks.eigenmodes, {"N": 3, "gamma_bar": 2, "memory": 2e6}, "above the tolerance"),
    ],
)
def test_a_warning_points_at_the_users_line(function, keys, message):
    with pytest.warns(UserWarning, match=message) as caught:
        function(**{"m": 1, "gamma_bar": 0.5} | keys)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("name", RELEASED)
def test_only_released_keywords_are_reserved(name):
    assert reserved_words(name) == {*POINT, *GAMMA, *RELEASED[name]}


@pytest.fixture
def later_ed(monkeypatch):
    """`ed` up to its checks, after the model has gained a key `tau` and the function a `seed`."""

    @dataclass(frozen=True)
    class LaterSettings(ModelSettings):
        tau: str = setting("none", one_of("none", "some"))

    @dataclass(frozen=True)
    class LaterModel(Model):
        tau: str = setting("none", one_of("none", "some"))

    monkeypatch.setattr(models, "ModelSettings", LaterSettings)
    monkeypatch.setattr(rotors, "Model", LaterModel)
    later = [
        Keyword("tau", str, LaterModel.tau, "A tau."),
        Keyword("seed", int, 0, "A seed."),
    ]

    @takes(*keywords.POINT, *keywords.MODEL, *later)
    def ed(call) -> arguments.Arguments:
        return arguments.check_arguments(call)

    return ed


@pytest.mark.parametrize(
    ("keys", "tau", "strength"),
    [
        ({"tau": "some"}, "some", None),
        ({"couplings": {"tau": CHASE}, "tau": 0.3}, "none", 0.3),
        ({"couplings": (("tau", CHASE),), "tau": 0.3}, "none", 0.3),
        ({"couplings": {"tau": CHASE}, "strengths": {"tau": 0.3}}, "none", 0.3),
        (
            {"couplings": {"tau": CHASE}, "strengths": {"tau": 0.3}, "tau": "some"},
            "some",
            0.3,
        ),
    ],
)
def test_a_new_key_of_the_model_gives_way_to_a_coupling(later_ed, keys, tau, strength):
    given = later_ed(2, 1, 0.5, **keys)
    assert (given.model.tau, given.point.get("tau")) == (tau, strength)


def test_a_word_is_reserved_only_in_the_functions_that_had_it(later_ed):
    given = later_ed(2, 1, couplings={"seed": CHASE}, seed=3)
    assert (given.keywords["seed"], given.point["seed"]) == (0, 3)
    with pytest.raises(tasks.InputError, match="seed is missing"):
        later_ed(2, 1, couplings={"seed": CHASE})
    with pytest.raises(tasks.InputError, match="seed is already a keyword"):
        tasks.langevin(2, 1, couplings={"seed": CHASE}, seed=3)


def test_type_checkers_are_told_that_a_new_key_may_be_a_coupling(later_ed):
    assert "tau: str | float = 'none'" in stub._definition(later_ed)


PROGRAM = """\
from typing import Any, assert_type
import numpy as np
import tasks
from tasks import InputError, Status, TooLargeError, UnconvergedWarning

M, point = [[0, 1], [-1, 0]], dict[str, Any](N=2, m=1)
tasks.ed(2, 1, couplings={"chase": M}, chase=0.5)
tasks.ed(2, 1, couplings={"levels": M}, strengths={"levels": 0.5}, levels=2, ell="auto")
tasks.langevin(**point, times=np.linspace(0, 1), species=[1, 1], pattern=M, burn_in=None)
assert_type(tasks.averages(2, 1, 0.5, 0.1, burn_in="auto").order, float)
assert_type(tasks.eigenmodes(N=2, m=1, gamma_bar=0.5)[0].eigenvalue, complex)
assert_type(tasks.ed(2, 1).status, Status)
tasks.ed(2, 1, kac="yes")  # refused
tasks.ed(2, 1, kac=0.5)  # refused
tasks.ed(2, 1, ell="best")  # refused
tasks.ed(2, 1, chase="strong")  # refused
tasks.ed(m=1, gamma_bar=0.5, graph=M, normalize="degree", sample=3)
tasks.evolution(2, 1, rank=0.5)  # refused
tasks.trajectories(2, 1, seed=0.5)  # refused
tasks.exceptional(2, 1, 0.5, 0.5)  # refused
"""


@pytest.mark.thorough
def test_mypy_knows_the_keywords_and_takes_named_couplings(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    # In the project's folder, mypy finds its settings and the cache that `make lint` has left.
    words = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    root = Path(tasks.__file__).parent.parent
    printed = subprocess.run(words, cwd=root, capture_output=True, text=True).stdout
    errors = set(re.findall(r"(\w+\.pyi?):(\d+): error", printed))
    lines = enumerate(PROGRAM.splitlines(), 1)
    refused = {("program.py", str(number)) for number, line in lines if "# refused" in line}
    assert errors == refused, printed
