"""Means over samples, against NumPy and against known distributions, and what takes them."""

import json

import dask
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.special import stdtr

from sweep import analysis, formulas, plots
from sweep.analysis import disorder_average
from sweep.schema.axes import Axis
from sweep.schema.implied_axes import AXIS_ATTRIBUTE, coordinate_attributes
from tasks import InputError, Status

DRAWN = {
    "function": "erdos_renyi",
    "constants": "{}",
    "axes": [["N", "N"], ["degree", "k"]],
    "random": ["rng"],
}
FILES = {"path": "{subject}.txt", "axes": ["subject"], "files": {}}


def group_of(variables, kind="averages", model=None, **coordinates):
    """A group as a store gives it. Without a `status`, all of the first variable's are done."""
    data = xr.Dataset(variables, coordinates)
    data = data.assign_coords({x: range(n) for x, n in data.sizes.items() if x not in data.coords})
    if "status" not in data:
        dims = [x for x in next(iter(data.values())).dims if x not in ("time", "mode")]
        data["status"] = (dims, np.ones([data.sizes[x] for x in dims], np.int8))
    model = {"D": 1.0, "kac": False, "pattern": "circulant"} | (model or {"graph": DRAWN})
    for name, type in {"k": "real", "sample": "whole", "subject": "text"}.items():
        if name in data.coords and name not in model.get("couplings", ()):
            data[name].attrs.update(coordinate_attributes(name, Axis(type)))
    for each in (data, *data.data_vars.values()):
        each.attrs["settings"] = json.dumps({"model": model, kind: {}})
    return data


def new_axes():
    return Figure().subplots()


@pytest.fixture
def flagged():
    """Ten samples at each k, of which 10, 7, 1 and 0 are done."""
    order = np.random.default_rng(0).random((4, 10))
    status = np.ones((4, 10), np.int8)
    status[1, 7:], status[2, 1:], status[3] = Status.UNCONVERGED, Status.PENDING, Status.FAILED
    dims = ("k", "sample")
    variables = {"order": order, "order_error": 1e-3 + 0 * order, "status": status}
    variables |= {"reason": 0 * status, "graph_fingerprint": np.arange(40).reshape(4, 10)}
    return group_of({name: (dims, x) for name, x in variables.items()}, k=[1.0, 2.0, 3.0, 4.0])


def test_only_samples_that_are_done_count_and_the_others_flag_the_mean(flagged):
    mean, x = disorder_average(flagged), flagged.order.values
    assert set(mean) == {
        "order",
        "order_error",
        "order_spread",
        "samples_done",
        "samples",
        "status",
    }
    spreads = np.array([x[0].std(ddof=1), x[1, :7].std(ddof=1), np.nan, np.nan])
    np.testing.assert_allclose(mean.order, [x[0].mean(), x[1, :7].mean(), x[2, 0], np.nan])
    np.testing.assert_allclose(mean.order_spread, spreads)
    np.testing.assert_allclose(mean.order_error, spreads / np.sqrt([10, 7, 1, 1]))
    assert (mean.samples_done.values.tolist(), mean.samples) == ([10, 7, 1, 0], 10)
    for share, expected in {1: [1, 2, 0, 3], 0.71: [1, 2, 0, 3], 0.7: [1, 1, 0, 3]}.items():
        assert disorder_average(flagged, at_least=share).status.values.tolist() == expected
    assert disorder_average(flagged, at_least=0).status[2] == Status.PENDING
    one = disorder_average(flagged.isel(sample=[0], k=0))
    assert (one.status, one.order, one.order_error.isnull()) == (Status.DONE, x[0, 0], True)


@pytest.mark.parametrize(("between", "within"), [(1, 0), (1, 1), (1, 3), (0, 1)])
def test_the_error_covers_the_truth(between, within):
    rng, shape, dims = np.random.default_rng(1), (4000, 40), ("k", "sample")
    errors = within * rng.uniform(0.5, 1.5, shape)
    values = 5 + between * rng.normal(size=shape) + errors * rng.normal(size=shape)
    mean = disorder_average(group_of({"x": (dims, values), "x_error": (dims, errors)}))
    z = ((mean.x - 5) / mean.x_error).values
    assert 0.9 < z.std() < 1.06  # counting the errors twice would give 0.71 without disorder
    # Student's t holds where the scatter decides, and the samples' own errors can only add to it.
    expected = 2 * stdtr(39, 2) - 1
    noise = np.sqrt(expected * (1 - expected) / z.size)
    assert expected - 4 * noise < np.mean(abs(z) < 2) < 0.975


def test_samples_that_agree_by_chance_keep_their_own_errors():
    data = group_of({"x": ("sample", [1.0, 1.0]), "x_error": ("sample", [0.3, 0.4])})
    mean = disorder_average(data)
    assert (mean.x_error.item(), mean.x_spread.item()) == pytest.approx((0.25, 0))


def test_each_sort_of_variable():
    variables = {
        "moment": ("sample", [1 + 2j, 3 - 2j, 9]),
        "gamma_c": ("sample", [1, np.nan, 2]),
        "mass": ("sample", [1, 2, np.nan]),
        "truncation_error": ("sample", [1e-3, 1e-9, 1]),
        "word": ("sample", ["a", "b", "c"]),
        "status": ("sample", np.int8([1, 1, 2])),
    }
    mean = disorder_average(group_of(variables, "ed"))
    assert (mean.moment, mean.mass, mean.truncation_error) == (2, 1.5, 1e-3)
    assert mean.moment_error.item() == pytest.approx(np.hypot(1, 2))
    assert mean.gamma_c.isnull()
    assert "word" not in mean


def test_histograms_are_averaged_only_over_equal_bins():
    dims = ("k", "sample", "energy_bin")
    variables = {
        "status": (dims[:2], np.ones((2, 2), np.int8)),
        "energy": (dims, [[[0.0, 1], [0, 1]], [[0, 1], [0, 2]]]),
        "energy_histogram": (dims, [[[1.0, 0], [0, 1]]] * 2),
    }
    mean = disorder_average(group_of(variables, "langevin"))
    np.testing.assert_array_equal(mean.energy_histogram, [[0.5, 0.5], [np.nan, np.nan]])
    np.testing.assert_array_equal(mean.energy, [[0, 1], [np.nan, np.nan]])


def test_a_tree_is_averaged_lazily(flagged):
    def refuse(*_arguments, **_keys):
        raise AssertionError("something was computed")

    other = xr.Dataset({"y": ("x", [1.0])})
    tree = xr.DataTree.from_dict({"averages": flagged.chunk(sample=3), "other": other})
    with dask.config.set(scheduler=refuse):
        mean = disorder_average(tree)
    assert mean["averages"].order_error.chunks
    xr.testing.assert_allclose(mean["averages"].to_dataset(), disorder_average(flagged))
    xr.testing.assert_identical(mean["other"].to_dataset(), other)


def test_without_a_status_a_missing_value_flags_the_mean():
    mean = disorder_average(xr.DataArray([1, 2, np.nan], {"sample": range(3)}, name="x"))
    assert (mean.x, mean.samples_done, mean.status) == (1.5, 2, Status.PENDING)


def test_a_mean_over_samples_can_be_averaged_over_subjects():
    data = group_of({"x": (("subject", "sample"), [[1.0, 3], [5, 7]])}, subject=["a", "b"])
    mean = disorder_average(disorder_average(data), "subject")
    assert set(mean) == {"x", "x_error", "x_spread", "samples_done", "samples", "status"}
    assert (mean.x.item(), mean.x_error.item()) == pytest.approx((4, 2))


def test_bad_input_is_refused(flagged):
    coupled = group_of({"x": ("sample", [1.0, 2])}, model={"couplings": {"sample": [[1]]}})
    for call, words in [
        (lambda: disorder_average(flagged.order), "neither its errors nor its status"),
        (lambda: disorder_average(flagged.isel(sample=0)), "it needs several values"),
        (lambda: disorder_average(flagged.isel(sample=[])), "no value of sample"),
        (lambda: disorder_average(disorder_average(flagged)), "has no axis sample"),
        (lambda: disorder_average(flagged, "subject"), "subject is no axis"),
        (lambda: disorder_average(flagged, at_least=90), "at_least"),
        (lambda: disorder_average(coupled), "its values are no samples"),
        (lambda: disorder_average([1, 2]), "must be an xarray object"),
    ]:
        with pytest.raises(InputError, match=words):
            call()


@pytest.mark.parametrize("name", ["samples", "samples_done", "order_spread"])
def test_a_coupling_or_a_variable_gives_way_to_what_a_mean_needs(name):
    order = ((name, "sample"), [[1.0, 3], [2, 6]])
    mean = disorder_average(group_of({"order": order}, model={"couplings": {name: [[1]]}}))
    assert mean.order.sel({f"{name}_": 1}) == 4
    assert list(json.loads(mean.attrs["settings"])["model"]["couplings"]) == [f"{name}_"]

    variables = {"order": [1.0, 3], name: [5.0, 5], f"{name}_error": [2.0, 2]}
    mean = disorder_average(group_of({key: ("sample", x) for key, x in variables.items()}))
    found = [mean[x].item() for x in ("order_spread", f"{name}_", f"{name}__error", "samples")]
    assert found == pytest.approx([2**0.5, 5, 2**0.5, 2])


def test_a_jackknife_of_means_has_the_scatter_between_the_samples_that_are_done():
    rng = np.random.default_rng(2)
    replicas = 3 + rng.normal(size=(2000, 30, 1)) + 0.1 * rng.normal(size=(2000, 30, 4))
    variables = {
        "r": (("k", "sample"), replicas.mean(axis=-1)),
        "r_replicas": (("k", "sample", "replica"), replicas),
    }
    data = group_of(variables)
    data.status[:, 20:] = Status.UNCONVERGED
    mean = disorder_average(data, at_least=0.5)
    xr.testing.assert_allclose(analysis.jackknife(mean, lambda r: r, "r").value_error, mean.r_error)
    square = analysis.jackknife(mean, np.square, "r")
    assert 0.95 < ((square.value - 9) / square.value_error).std() < 1.15  # Student's t has 1.06


def decays(repeats, samples):
    """Series with the rate 1, whose amplitudes differ between samples, and little noise."""
    rng, time = np.random.default_rng(3), np.linspace(0.1, 3, 30)
    shape = (repeats, samples)
    rate = 1 + 0.03 * rng.normal(size=(*shape, 1, 1))
    batches = np.exp(-rate * time) * (1 + 0.1 * rng.normal(size=(*shape, 1, 1)))
    batches = batches + 1e-3 * rng.normal(size=(*shape, 32, len(time)))
    dims = ("k", "sample", "time")
    variables = {
        "moment": (dims, batches.mean(axis=2)),
        "moment_error": (dims, batches.std(axis=2, ddof=1) / 32**0.5),
        "moment_batches": (("k", "sample", "batch", "time"), batches),
    }
    return group_of(variables, "langevin", time=time)


@pytest.mark.slow
def test_a_rate_fitted_to_means_has_the_scatter_between_samples():
    fitted = analysis.fit_relaxation(disorder_average(decays(30, 32)))
    assert fitted.mass.count() >= 27
    assert 0.6 < (((fitted.mass - 1) / fitted.mass_error) ** 2).mean() ** 0.5 < 1.5
    few = analysis.fit_relaxation(disorder_average(decays(1, 3)))
    assert few.reason_code.item() == "assumed_errors"


def test_only_the_same_networks_are_compared():
    simulated = decays(2, 3).assign(graph_fingerprint=("sample", [7, 8, 9]))
    exact = group_of(simulated[["moment", "status", "graph_fingerprint"]].data_vars, "evolution")
    assert analysis.z_scores(simulated, exact).max() == 0
    assert analysis.z_scores(simulated.isel(sample=1), exact).max() == 0
    assert analysis.z_scores(simulated, exact.isel(k=1)).max() == 0
    redrawn = analysis.z_scores(simulated, exact.assign(graph_fingerprint=("sample", [7, 0, 9])))
    assert redrawn.notnull().all(["k", "time"]).values.tolist() == [True, False, True]
    for first, second, words in [
        (simulated.isel(sample=0), exact.isel(sample=1), "no sample in common"),
        (simulated.isel(k=0), exact.isel(k=1), "no k in common"),
        (simulated.isel(k=0, drop=True), exact, "only one of the two still has k"),
        (disorder_average(simulated), disorder_average(exact), "sample by sample"),
    ]:
        with pytest.raises(InputError, match=words):
            analysis.z_scores(first, second)
    mean = disorder_average(simulated)
    assert plots.relaxation(mean, disorder_average(exact), new_axes()).lines
    with pytest.raises(InputError, match="not means over the same samples"):
        plots.relaxation(mean, disorder_average(exact.isel(sample=[0, 1])), new_axes())


def test_few_samples_make_a_mean_harder_to_tell_from_zero():
    def found(values, variable, kind, **others):
        variables = {variable: values} | {name: 0 * values + x for name, x in others.items()}
        data = group_of({name: ("sample", x) for name, x in variables.items()}, kind)
        return analysis.significant(disorder_average(data), variable).item()

    assert found(np.array([0.9, 1.1]), "order", "averages") == 0  # at ten errors
    assert found(np.tile([0.5, 1.5], 20), "order", "averages") == 1  # at twelve
    assert found(np.array([0, 2.0]), "frequency", "ed", truncation_error=1e-9) == 1
    assert found(np.array([-1, 2.0]), "pair_correlation", "stationary", truncation_error=0) == 0


@pytest.fixture
def masses():
    """A mass 1 − slope × Γ̄ − k/10, with a slope for each sample."""
    grid = {"gamma_bar": np.linspace(0, 0.4, 5), "k": [1.0, 2, 3], "sample": range(8)}
    axes = xr.Dataset(coords=grid)
    mass = 1 - axes.gamma_bar * (1 + (axes["sample"] - 3.5) / 10) - axes.k / 10
    return group_of({"mass": mass}, "ed", N=4, m=1, gamma=0.0, mode=1)


def test_a_fit_says_when_its_means_share_their_networks(masses):
    mean = disorder_average(masses)
    along_coupling, along_k = analysis.fit_mean_field(mean), analysis.fit_mean_field(mean, "k")
    np.testing.assert_allclose(along_coupling.slope, -1)
    np.testing.assert_allclose(along_k.slope, -0.1)
    assert (along_coupling.reason_code == "assumed_errors").all()
    assert (along_k.reason_code == "").all()
    assert along_coupling.k.attrs[AXIS_ATTRIBUTE] == masses.k.attrs[AXIS_ATTRIBUTE]


def test_plots_take_means_and_prefer_any_axis_to_the_samples(masses):
    assert plots.curves(masses.mass.isel(gamma_bar=1), ax=new_axes()).get_xlabel() == "k"
    assert plots.curves(masses.mass.isel(gamma_bar=1, k=0), ax=new_axes()).get_xlabel() == "sample"
    named = group_of({"x": (("subject", "sample"), np.ones((2, 3)))}, subject=["a", "b"])
    assert plots.curves(named.x, ax=new_axes()).get_xlabel() == "subject"

    mean = disorder_average(masses).isel(gamma_bar=1)
    (bars,) = plots.masses(mean, ax=new_axes()).collections
    lengths = [high - low for (_, low), (_, high) in bars.get_segments()]
    np.testing.assert_allclose(lengths, 2 * mean.mass_error)
    line = formulas.mean_field(mean, graph="complete")
    ax = plots.error_bars(mean, "mass", exact=line, ax=new_axes())
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [0.85] * 3)


@pytest.mark.parametrize(
    "model", [{"graph": DRAWN}, {"graph": FILES}, {"normalize": "degree"}], ids=str
)
def test_no_formula_has_a_value_for_a_model_that_it_does_not_know(model):
    data = group_of({"mass": ("k", [1.0])}, "ed", model, N=2, m=2, gamma_bar=0.5, gamma=0.0, mode=2)
    for name in formulas.__all__:
        if name.startswith("linear") and "graph" in model:
            with pytest.raises(InputError, match="from a function or from files"):
                getattr(formulas, name)(data)
        else:
            assert getattr(formulas, name)(data).isnull().all(), name


def test_a_drawn_pattern_matters_only_where_it_acts():
    point = {"N": 2, "m": 1, "gamma_bar": 0.5, "mode": 1}
    data = group_of({"mass": ("gamma", [1.0, 1])}, "ed", {"pattern": DRAWN}, **point)
    for formula in (formulas.mean_field, formulas.projection, formulas.entropy_production):
        assert formula(data).notnull().values.tolist() == [True, False]
    assert formulas.projection_gamma_c(data).isnull()


def test_the_linear_levels_of_a_drift_on_a_ring():
    found = formulas.linear_levels(
        N=5, m=1, gamma_bar=0.5, gamma=0.2, graph="ring", pattern="drift", levels=5
    ).values
    wave = 2 * np.pi * np.arange(5) / 5
    expected = 1 - 0.5 * np.cos(wave) - 0.2j * np.sin(wave)
    np.testing.assert_allclose(np.sort(found.round(9)), np.sort(expected.round(9)))


@pytest.mark.parametrize(
    ("model", "code"),
    [
        ({"pattern": "drift"}, ""),
        ({"pattern": DRAWN}, "outside_model"),
        ({"normalize": "degree"}, "outside_model"),
    ],
)
def test_the_rule_for_long_range_order_knows_its_limits(model, code):
    point = {"N": [16, 10**6], "m": 1, "gamma_bar": 4.0, "gamma": 0.5}
    data = group_of({"order": ("N", [0.8, 0.8])}, model=model | {"kac": True}, **point)
    assert analysis.long_range_order(data).reason_code.item() == code
