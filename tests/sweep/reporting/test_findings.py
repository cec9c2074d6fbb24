"""The sentences at the head of the report, against values that are known from elsewhere."""

import numpy as np
import pytest
from scipy.special import iv

from sweep.api.run import work_of_spec
from sweep.store.store import writing
from tests.support.specs import run
from tests.sweep.reporting.pages import Page

MASSES = {"levels": 0, "modes": [1]}


def pair_mass(gamma_bar):
    """Two rotors at m = D = 1, from the Fokker-Planck equation for ⟨exp(ikθ₁ + i(1 − k)θ₂)⟩."""
    k = np.arange(-15, 17)
    drift = gamma_bar * (2 * k - 1) / 2
    rates = np.diag(k**2 + (1.0 - k) ** 2) + np.diag(drift[:-1], 1) - np.diag(drift[1:], -1)
    return np.linalg.eigvals(rates).real.min()


def last_within_a_percent(formula, couplings):
    fails = [abs(formula(x) / pair_mass(x) - 1) > 0.01 for x in couplings]
    return couplings[fails.index(True) - 1]


@pytest.mark.thorough
def test_the_theories_and_the_exceptional_point_of_a_pair(page_of):
    couplings = np.arange(11) / 10
    grid = {"N": 2, "m": 1, "gamma_bar": couplings, "gamma": np.arange(5) / 4}
    page = page_of({"grid": grid, "ed": {"levels": 0}, "exceptional": {}})
    for name, formula in {
        "Mean-field theory": lambda x: 1 - x / 2,
        "second-order series": lambda x: 1 - x / 2 + 3 * x**2 / 16,
        "projection formula": lambda x: 1 - x / 2 + x**2 / 4,
    }.items():
        ends = page.found(f"{name} gives the mass of mode 1 within 1 % from Γ̄ = # to # for γ = 0.")
        assert ends == [0, last_within_a_percent(formula, couplings)]
    assert page.found("γ_c = # for Γ̄ = 0.5 (the projection formula has #)") == [0.515874, 0.5]
    # The exceptional point is at γ = 0 for Γ̄ = 0, and otherwise a little above γ = Γ̄.
    oscillating = sum(gamma > x for gamma in grid["gamma"] for x in couplings)
    assert page.found("of mode 1 oscillates at # of # points") == [oscillating, 55]
    (row,) = (row for row in page.tables["Projection form"] if row.startswith(" | 0.5 |"))
    assert "projection 0.5 exact 0.515874" in row
    assert "theory −0.5" in page.tables["Mean-field line"][1]
    assert "principal weight" in page.tables["Masses"][0]
    assert "Nothing. Every point is done." in page.findings


@pytest.mark.thorough
@pytest.mark.parametrize(("m", "D"), [(1, 1), (2, 0.75)])
def test_the_masses_give_the_flocking_threshold(page_of, m, D):
    grid = {"N": [10**4, 10**5], "m": m, "gamma_bar": m * D * np.arange(7) / 2}
    page = page_of({"grid": grid, "model": {"kac": True, "D": D}, "ed": MASSES | {"modes": [m]}})
    assert page.found("flocking threshold near NΓ̄ = #:") == pytest.approx([2 * m * D], abs=0.01)
    assert page.found("NΓ̄ = 2mD = #.") == [2 * m * D]


@pytest.mark.thorough
def test_no_threshold_is_claimed_where_the_grid_ends_below_it(page_of):
    grid = {"N": [100, 1000], "m": 1, "gamma_bar": [0, 0.5, 1]}
    page = page_of({"grid": grid, "model": {"kac": True}, "ed": MASSES})
    assert "Mean-field theory gives" in page.findings and "threshold" not in page.findings


@pytest.mark.thorough
def test_binder_cumulants_give_the_flocking_threshold(page_of):
    grid = {"N": [32, 128, 512], "m": 1, "gamma_bar": np.linspace(1.7, 2.3, 7)}
    averages = {"duration": 800, "dt": 0.03}
    page = page_of({"grid": grid, "model": {"kac": True}, "averages": averages})
    threshold, error = page.found("put the flocking threshold at # ± #.")
    assert abs(threshold - 2) < 3 * error < 0.2
    assert page.tables["Threshold"][1].count("theory 2") == 1


@pytest.mark.thorough
def test_sizes_that_were_run_on_grids_of_their_own_give_the_threshold(page_of):
    grids = {16: (1.2, 3.2, 9), 64: (1.53, 2.73, 9), 256: (1.71, 2.41, 8)}
    rest = {"model": {"kac": True}, "averages": {"duration": 800, "dt": 0.04}}
    specs = [{"grid": {"N": N, "m": 1, "gamma_bar": np.linspace(*x)}} for N, x in grids.items()]
    page = page_of(*(spec | rest for spec in specs))
    position, error = page.found("N = 64 and 256 cross at NΓ̄ = # ± #.")
    assert abs(position - 2.033) < 3 * error < 0.2


def test_the_steady_state_of_a_pair(page_of):
    page = page_of({"grid": {"N": 2, "m": 1, "gamma_bar": 0.5, "gamma": [0, 2]}, "stationary": {}})
    assert page.items == [
        "The steady state produces entropy at 1 of 2 points (the one with γ = 2)."
    ]
    _, at_rest, driven = (row.split(" | ") for row in page.tables["Averages"])
    assert at_rest[3].startswith("0 ") and at_rest[4] == driven[4] == "0"
    produced = float(driven[3].split()[0])
    assert produced == pytest.approx(4 * (1 - iv(2, 0.5) / iv(0, 0.5)), abs=5e-4)


@pytest.mark.thorough
def test_a_large_store_is_said_to_be_sampled(page_of):
    grid = {"N": 2, "m": 1, "gamma_bar": np.arange(1001) / 1000}
    page = page_of({"grid": grid, "ed": MASSES})
    assert page.found("from a sample of # finished points") == [120]
    (end,) = page.found("Mean-field theory gives the mass of mode 1 within 1 % from Γ̄ = 0 to #.")
    assert 0 <= last_within_a_percent(lambda x: 1 - x / 2, grid["gamma_bar"]) - end < 0.01


def test_an_unfinished_store_claims_only_what_is_done(client, store, tmp_path):
    spec = {"grid": {"N": 2, "m": 1, "gamma_bar": [0, 0.05, 0.1]}, "ed": MASSES}
    run(spec, store, client)
    more = spec | {"grid": {"N": [2, 3], "m": 1, "gamma_bar": [0, 0.05, 0.1, 0.15, 1]}}
    with writing(store, work_of_spec(more, ()).amend):
        pass
    page = Page(store, tmp_path)
    assert page.found("Only # of # points are done") == [3, 10]
    assert page.found("theory gives the mass of mode 1 within 1 % from Γ̄ = 0 to # for N = 2.") == [
        0.1
    ]
    assert "7 points of [ed] are not yet computed. Run “sweep resume”" in page.findings
    assert "for N = 3" not in page.findings


def test_flagged_points_come_with_their_reason_and_remedy(page_of):
    page = page_of({"grid": {"N": [2, 30], "m": 1, "gamma_bar": 0.5, "gamma": 1}, "ed": MASSES})
    assert "1 point of [ed] is skipped. It is at N = 30, m = 1, Γ̄ = 0.5, γ = 1" in page.findings
    assert "lower N" in page.findings and "Every point is done" not in page.findings
    assert "memory" not in page.findings  # no machine has enough for this point


def test_a_failed_fit_stays_with_its_reason_and_the_theory(page_of):
    page = page_of({"grid": {"N": 2, "m": 1, "gamma_bar": [0, 2, 3, 4]}, "ed": MASSES})
    (_, row) = page.tables["Mean-field line"]
    assert "– theory 2" in row and "usable value" in row


def test_histograms_are_drawn_and_noise_is_not(page_of):
    page = page_of(
        {
            "grid": {"N": 2, "m": 1, "gamma_bar": 1},
            "initial": {"state": "uniform"},
            "record": {"times": [0, 4]},
            "langevin": {"realizations": 40_000, "energy_bins": 200},
        }
    )
    assert page.captions == ["The distribution of the energy."]
    assert "Fitted relaxation" not in page.tables
    assert page.items == [
        "In both series the moment cannot be told from 0, and is not drawn or fitted."
    ]


@pytest.mark.thorough
def test_every_series_and_every_cutoff_is_shown(page_of):
    page = page_of(
        {
            "grid": {"N": 2, "m": 1, "gamma_bar": [0.5, 1], "ell": [2, 3, "auto"]},
            "model": {"species": [1, 1]},
            "record": {"particles": [0], "modes": [1]},
            "evolution": {},
        }
    )
    for text in ("of each species", "of single particles", "at each cutoff"):
        assert any(text in caption for caption in page.captions)
    assert [row.split(" | ")[1] for row in page.tables["Cutoffs"]] == ["ℓ", "2", "3", "auto"]
    rate, coupling = page.found("at Γ̄ = # decays at the fitted rate #")[::-1]
    assert rate == pytest.approx(pair_mass(coupling), abs=1e-4)


@pytest.mark.thorough
def test_a_sentence_on_some_sizes_says_so(page_of):
    grid = {"N": [2, 3, 4, 5, 6], "m": 2, "gamma_bar": np.arange(5) / 100}
    page = page_of({"grid": grid, "ed": MASSES | {"modes": [1, 2]}})
    assert page.found("These are # of # cases to which it applies") == [4, 5]
    for mode in (1, 2):
        assert f"Spera et al. gives the mass of mode {mode} within" in page.findings
    assert page.captions.count("Masses, and the formulas that apply.") == 2
