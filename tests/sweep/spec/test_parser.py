import codecs
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep import InputError
from sweep.presets import preset_names, preset_text
from sweep.schema.axes import numbers_of
from sweep.spec.parser import load_spec

GRID = {"N": 2, "m": 1, "gamma_bar": 0.5}
TEXT = """# Größe
[grid]
N = [2, 3]
m = 1
gamma_bar = [-0.5, 1.0]
ell = "auto"
[langevin]
realizations = 1_000_000
"""


def axis(values):
    spec = load_spec({"grid": GRID | {"gamma_bar": values}, "ed": {}})
    return numbers_of(spec.grid["gamma_bar"]).tolist()


def load_text(tmp_path, content):
    path = tmp_path / "my späc.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_spec(path)


def test_defaults():
    written = load_spec({"grid": GRID, "ed": {}, "exceptional": {}, "langevin": {}}).as_dict()
    assert written["grid"] == {
        "N": [2],
        "m": [1],
        "gamma_bar": [0.5],
        "gamma": [0],
        "ell": ["auto"],
    }
    assert written["model"] == {"D": 1, "pattern": "circulant", "kac": False}
    assert written["ed"] == {"levels": 8, "modes": (1, 2), "sector": "all", "tolerance": 1e-8}
    assert written["exceptional"]["gamma_max"] == 10
    assert written["langevin"].items() >= {"dt": 0.01, "seed": 0, "scheme": "heun"}.items()
    assert load_spec(written).as_dict() == written


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ({"start": 0, "stop": 1, "num": 11}, [i / 10 for i in range(11)]),
        ({"start": 0, "stop": 0.7, "step": 0.1}, [i / 10 for i in range(8)]),
        ({"start": 0.3, "stop": -0.3, "step": -0.1}, [i / 10 for i in range(-3, 4)]),
        ({"start": 0, "stop": 1, "step": 0.3}, [0, 0.3, 0.6, 0.9]),
        ({"start": 1e-20, "stop": 1, "num": 5, "spacing": "log"}, [1e-20, 1e-15, 1e-10, 1e-5, 1]),
        ({"start": 0, "stop": 1, "num": 4}, [0, 1 / 3, 2 / 3, 1]),
        (np.arange(-3, 3, 0.1), [i / 10 for i in range(-30, 30)]),
        ([0.1 * 3, 0.3, 0.3 + 1e-13, -0.0, 1 / 3], [0, 0.3, 1 / 3]),
        (np.float32([0.2, 0.1]), [0.1, 0.2]),
        ({"start": 100, "stop": 100.000001, "step": 1e-6}, [100, 100.000001]),
        (range(3), [0, 1, 2]),
    ],
)
def test_axes_are_sorted_distinct_and_rounded_to_short_decimals(written, values):
    assert axis(written) == values


def test_a_range_of_whole_numbers():
    powers = {"start": 2, "stop": 1024, "num": 10, "spacing": "log"}
    spec = load_spec({"grid": GRID | {"N": powers}, "ed": {}})
    assert numbers_of(spec.grid["N"]).tolist() == [2**n for n in range(1, 11)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"grid": GRID | {"N": 1}}, r"\[grid\] N must be at least 2, not 1"),
        ({"grid": GRID | {"m": [1, 0]}}, r"\[grid\] m must be at least 1"),
        ({"grid": GRID | {"N": True}}, "N must be a whole number"),
        ({"grid": GRID | {"N": {"start": 2, "stop": 3, "num": 3}}}, "N must be a whole number"),
        ({"grid": GRID | {"gamma": np.nan}}, "gamma must be a finite number"),
        ({"grid": GRID | {"gamma": []}}, "gamma is empty; give at least one"),
        ({"grid": GRID | {"gamma": "0,5"}}, "decimals take a point"),
        ({"grid": GRID | {"gamma": {"start": 1, "stop": 0, "step": 1}}}, "right sign"),
        ({"grid": GRID | {"gamma": {"start": 0, "stop": 1}}}, "either num or step"),
        ({"grid": GRID | {"gamma": {"start": 0, "stop": 1, "step": 1e-300}}}, "raise step"),
        (
            {"grid": GRID | {"gamma": {"start": 0, "stop": 1, "num": 2, "spacing": "log"}}},
            "one sign",
        ),
        ({"grid": GRID | {"Gamma": 1}}, "Gamma is ambiguous; write gamma_bar"),
        ({"grid": GRID | {"kac": 1}}, r"kac is unknown here; move it to \[model\]"),
        ({"grid": {"N": 2, "m": 1}}, "gamma_bar is missing"),
        ({"model": {"D": 0}}, r"\[model\] D must be greater than 0"),
        ({"model": {"pattern": np.zeros((3, 3))}}, "3×3 matrix, but N is 2"),
        ({"ed": {"level": 3}}, "did you mean levels"),
        ({"model": {"pattern": "p.csv"}}, 'a file is { file = "p.csv" }'),
        ({"model": {"pattern": Path("p")}}, 'a file is { file = "p" }'),
        ({"model": {"pattern": 1}}, "or a matrix"),
        ({"model": {"D": [1, 2]}}, "varies only the axes"),
        ({"grid": GRID | {"N": {"start": 2, "stop": 9, "num": 3}}}, "or list the values"),
        ({"ed": 3}, "must be a section"),
        ({"langvin": {}}, "did you mean langevin"),
        ({"langevin": {"dt": 1e-12}}, "raise dt"),
        ({"langevin": {}, "record": {"particles": [2]}}, "count them from 0 to 1"),
        ({"record": {"times": [-1]}}, "times must be at least 0"),
    ],
)
def test_a_refusal_names_the_key_and_the_remedy(change, message):
    with pytest.raises(InputError, match=message):
        load_spec({"grid": GRID, "ed": {}} | change)


def test_all_errors_come_at_once():
    with pytest.raises(InputError) as caught:
        load_spec({"grid": GRID | {"N": 0}, "model": {"D": -1, "kak": True}, "ed": {"levels": -1}})
    assert len(str(caught.value).splitlines()) == 1 + 4


def test_a_spec_must_ask_for_something():
    with pytest.raises(InputError, match=r"add at least one of \[ed\]"):
        load_spec({"grid": GRID})


@pytest.mark.thorough
def test_a_trillion_points_are_refused():
    long = {"start": 0, "stop": 1, "num": 10**6}
    with pytest.raises(InputError, match=r"1e\+12 points.*limit"):
        load_spec({"grid": GRID | {"gamma_bar": long, "gamma": long}, "ed": {}})


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("[-0.5, 1.0]", "[1, -0.5, 1.0]").replace("[langevin]", "[LANGEVIN]"),
        TEXT.replace("1_000_000", "1e6").replace("m = 1", "M = [1.0]").replace("auto", "Auto"),
        TEXT.replace("[2, 3]", "[3, 2, 3]").replace("[grid]", "[Grid]").replace("-", "−"),
    ],
)
def test_however_a_file_was_saved_or_typed(tmp_path, content):
    assert load_text(tmp_path, content) == load_text(tmp_path, TEXT)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("gamma = 0,5", "with a point"),
        ("gamma = .5", "both sides"),
        ("x = “auto”", "plain"),
        ("x = auto", "quotes"),
        ("x = [6, auto]", "quotes"),
        ("x = –1", "plain -"),
        ("x = 10,000", "thousands as 10000"),
        ("x = [0,0, 0,05]", "with a point"),
        ("x = { start = 0,5, stop = 1 }", "with a point"),
        ("gamma = [0,5, 1,0, 1,5]", "decimal commas"),
        ("Angles = [0, 1,57]  # radians", "decimal commas"),
        ("REALIZATIONS = 10.000", "thousands as 10000"),
        *(
            (f"x = {form}", "write a range")
            for form in ("np.linspace(0, 1, 5)", "range(3)", "2..4")
        ),
        *(
            (f"x = {form}", "write a range")
            for form in ("{start: 0}", "0:0.1:1", "{\nstart = 0\n}")
        ),
        *((f"x = {form}", "write a list") for form in ("(0.1, 0.2)", "[0.1 0.2]", "0.1, 0.2")),
        *((f"x = {form}", "number out") for form in ("1/3", "10**4", "10^-6", "[0, pi]")),
        ("x = True", "lower case"),
        ("seed = None", "remove the line"),
        ("seed: 3", "key = value"),
        ("γ = 1", "plain letters"),
        ('x = "C:\\Users\\p.csv"', "with /"),
        ("realizations = 5", "given twice"),
        ("x = [1, 2\ny = 3", "close its bracket"),
    ],
)
def test_a_syntax_error_gives_the_line_and_the_cause(tmp_path, line, remedy):
    with pytest.raises(InputError, match=f"line 9.*{remedy}"):
        load_text(tmp_path, TEXT + line + "\n")


def test_slips_of_syntax_are_listed_with_all_the_others(tmp_path):
    text = TEXT.replace("[-0.5, 1.0]", "0,5\nGamma = 1").replace('"auto"', "“auto”")
    with pytest.raises(InputError) as caught:
        load_text(tmp_path, f"{text}[model]\nkac = True\n[ed]\nlevls = 3\n")
    problems = [line for line in str(caught.value).splitlines()[1:] if not line.startswith("    ")]
    expected = ["line 5", "line 7", "line 11", "Gamma is ambiguous", "did you mean levels"]
    assert all(words in problem for words, problem in zip(expected, problems, strict=True))


@pytest.mark.parametrize(
    "written", ["[0,1,2]", "[0, 1, 2]", "[0,1,2, 0]", "[0.0,1, 2]", "[0, 1, 2] # not 0,5"]
)
def test_a_list_is_not_taken_for_decimal_commas(tmp_path, written):
    assert load_text(tmp_path, TEXT.replace("[-0.5, 1.0]", written)).grid["gamma_bar"] == [0, 1, 2]


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"model": {"pattern": "Two Groups"}}, "pattern has no effect"),
        ({"model": {"pattern": "two-groups"}, "exceptional": {}}, None),
        ({"model": {"pattern": "two-groups"}, "grid": GRID | {"gamma": [0, 1]}}, None),
        ({"record": {"modes": 3}}, "only [evolution], [langevin] and [mean_field] read it"),
        ({"initial": {"angles": [0, 180]}, "evolution": {}}, "in radians, and one is 180"),
        ({"initial": {"angles": [0, 1, 2]}, "langevin": {}}, "only the first 2"),
        ({"initial": {"angles": [0, 6]}, "langevin": {}}, None),
    ],
)
def test_what_is_unlikely_to_be_meant_gets_a_note(change, note):
    notes = load_spec({"grid": GRID, "ed": {}} | change).notes
    assert [note in each for each in notes] == [True] * bool(note)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("container", [np.array, np.matrix, pd.DataFrame, xr.DataArray])
def test_a_pattern_in_any_container(container):
    rows = ((0, 1), (-2, 0))
    spec = load_spec({"grid": GRID, "ed": {}, "model": {"pattern": container(np.array(rows))}})
    assert np.array_equal(spec.sections["model"].pattern, rows)


@pytest.mark.parametrize("container", [np.array, pd.Series, pd.Index, xr.DataArray])
def test_a_stores_own_ell_can_be_handed_back(container):
    spec = load_spec({"grid": GRID | {"ell": container([4, np.inf])}, "ed": {}})
    assert spec.grid["ell"] == [4, "auto"]


def test_a_missing_or_huge_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read nowhere\.toml"):
        load_spec(Path("nowhere.toml"))
    with pytest.raises(InputError, match="larger than 32 MB"):
        load_text(tmp_path, b"#" * 33_000_000)


@pytest.mark.parametrize("name", preset_names())
def test_a_presets_commented_keys_show_the_defaults(tmp_path, name):
    text = preset_text(name)
    lines = [
        line.removeprefix("# ") if line[2:].split(" = ")[0].isidentifier() else line
        for line in text.splitlines()
    ]
    assert lines != text.splitlines()
    assert load_text(tmp_path, "\n".join(lines)) == load_text(tmp_path, text)


KEYS = st.sampled_from(
    [
        "N",
        "gamma",
        "ell",
        "D",
        "pattern",
        "times",
        "modes",
        "angles",
        "start",
        "stop",
        "num",
        "step",
        "file",
        "seed",
    ]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


@given(st.sampled_from(["grid", "model", "ed", "record", "initial", "langevin"]), KEYS, VALUES)
def test_any_value_gives_a_spec_or_a_refusal(section, key, value):
    written = {"grid": GRID, "ed": {}, "langevin": {}}
    with suppress(InputError):
        spec = load_spec(written | {section: written.get(section, {}) | {key: value}})
        assert load_spec(spec.as_dict()) == spec


@settings(max_examples=300)
@given(
    st.integers(0, len(TEXT)), st.integers(0, 5), st.text('[]{}=,."−-e19\n #\0“():\\', max_size=5)
)
def test_any_slip_in_a_file_gives_a_spec_or_a_refusal(tmp_path_factory, place, cut, typed):
    with suppress(InputError):
        spec = load_text(tmp_path_factory.getbasetemp(), TEXT[:place] + typed + TEXT[place + cut :])
        assert load_spec(spec.as_dict()) == spec
