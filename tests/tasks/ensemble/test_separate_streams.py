import tracemalloc
from itertools import pairwise

import numpy as np
import pytest

import tasks
from tasks.ensemble.langevin import Ensemble, LangevinSettings
from tasks.model.rotors import Model
from tasks.model.time_series import Initial, Record

SEPARATE = {"streams": "separate"}
STARTS = [
    {"angles": (0, 9)},
    {"angles": (0, 2), "concentration": 3},
    {"state": "uniform"},
    {"state": "steady", "burn_in": 0.05},
]
MODELS = [
    {"N": 301, "kac": True, "pattern": "two-groups"},
    {"N": 19**2, "graph": "square"},
    {"N": 140, "graph": "star", "kac": True},
]
POINT = {"gamma_bar": 0.5, "gamma": 0.2}


@pytest.mark.parametrize(
    ("point", "start"),
    [
        ((3, 1, 0.8, 1.0), {"angles": [0, 1, 3]}),
        ((2, 2, 0.8, 0.5), {"angles": [0, 1], "concentration": 4}),
        ((2, 1, 0.8), {"state": "eigenmode", "amplitude": 0.2}),
    ],
)
def test_moments_agree_with_the_exact_evolution(point, start):
    keys = {"times": [0.105, 0.5], "particles": [0], **start}
    exact = tasks.evolution(*point, **keys)
    found = tasks.langevin(*point, **keys, **SEPARATE, realizations=2000)
    assert (abs(found.moment - exact.moment) < 3 * found.moment_error).all()
    deviation = abs(found.particle_moment - exact.particle_moment)
    assert (deviation < 3 * found.particle_moment_error).all()


@pytest.mark.slow
def test_a_large_system_agrees_with_the_exact_evolution():
    keys = {"N": 200, "m": 1, "gamma_bar": 1.5, "kac": True, "times": [0.3, 1], "modes": [1]}
    found = tasks.langevin(**keys, **SEPARATE, realizations=1000)
    assert found.moment_error.max() < 0.003
    assert (abs(found.moment - tasks.evolution(**keys).moment) < 3 * found.moment_error).all()


@pytest.mark.parametrize(("N", "graph"), [(5, "complete"), (200, "chain")])
def test_the_steady_start_has_the_energy_of_shared_streams(N, graph):
    keys = {"graph": graph, "state": "steady", "times": [0], "energy_bins": 2000}
    means, variances = [], []
    for streams in ("shared", "separate"):
        found = tasks.langevin(N, 1, 0.6, **keys, streams=streams, realizations=1000)
        means.append(found.energy_histogram[0] @ found.energy)
        variances.append(found.energy_histogram[0] @ (found.energy - means[-1]) ** 2)
    assert abs(means[0] - means[1]) < 4 * np.sqrt(sum(variances) / 1000)
    assert variances[0] == pytest.approx(variances[1], rel=0.3)


def test_realizations_particles_and_seeds_have_independent_noise():
    keys = {"N": 2000, "m": 1, "gamma_bar": 0.0, "times": [0.1], "realizations": 100}
    runs = [tasks.trajectories(**keys, **SEPARATE, seed=seed) for seed in (0, 1)]
    kicks = np.concatenate([run.angles[:, 0] for run in [*runs, tasks.trajectories(**keys)]])
    assert kicks[:200].var() == pytest.approx(2 * 0.1, rel=0.01)
    assert abs(np.corrcoef(kicks) - np.eye(300)).max() < 5.5 / np.sqrt(2000)
    assert abs(np.corrcoef(kicks[:200].T) - np.eye(2000)).max() < 6 / np.sqrt(200)


@pytest.mark.parametrize("model", MODELS)
def test_a_step_follows_the_force(model):
    keys = {"D": 1e-12, "scheme": "euler", "times": [0, 0.01], "state": "uniform"}
    paths = tasks.trajectories(m=2, **model, **POINT, **keys, **SEPARATE, realizations=2)
    start, end = paths.angles.swapaxes(0, 1)
    assert end == pytest.approx(start + 0.01 * Model(m=2, **model).force(start, POINT), abs=2e-6)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("model", MODELS)
def test_any_split_an_observer_and_trajectories_follow_the_same_paths(model, start):
    times = (0, 0.025, 0.3)
    settings = LangevinSettings(energy_bins=10_000, **SEPARATE)
    record = Record(times=times, particles=(1,))
    ensemble = Ensemble(Model(m=1, **model), POINT, settings, Initial(**start), record)
    seen = np.zeros((9, len(times), model["N"]))

    def observe(first, time, angles):
        seen[first : first + len(angles), time] += angles

    parts = [ensemble.simulate(*ends, observe) for ends in pairwise([0, 1, 5, 9])]
    np.testing.assert_array_equal(sum(parts), ensemble.simulate(0, 9))
    keys = {"times": times, "realizations": 9, **model, **POINT, **start, **SEPARATE}
    paths = tasks.trajectories(m=1, **keys)
    assert abs(np.exp(1j * seen) - np.exp(1j * paths.angles)).max() < 1e-12


@pytest.mark.parametrize("model", [{"N": 301, "kac": True}, {"N": 19**2, "graph": "square"}])
def test_species_particles_batches_and_energies_are_those_of_the_paths(model):
    N, cross = model["N"], np.array([[1, -0.5], [-0.5, 2]])
    keys = {"m": 2, "gamma_bar": 0.5, "times": [0, 0.105], "realizations": 64, **model, **SEPARATE}
    keys |= {"species": [1, 1], "couplings": {"cross": cross}, "cross": 0.7, "concentration": 5}
    angles = tasks.trajectories(**keys).angles
    found = tasks.langevin(**keys, modes=[3], particles=[0, N - 1], energy_bins=10_000)
    z = np.exp(-3j * angles)
    system = Model(m=2, species=(1, 1), couplings={"cross": cross}, **model)
    first = system.network.species_sizes[0]
    of_species = [z[..., :first].mean(axis=(0, 2)), z[..., first:].mean(axis=(0, 2))]
    assert found.species_moment[:, 0] == pytest.approx(np.array(of_species), abs=1e-6)
    assert found.particle_moment[:, 0] == pytest.approx(z[..., [0, -1]].mean(axis=0).T, abs=1e-6)
    batches = z.mean(axis=2).reshape(2, 32, 2).mean(axis=0).T
    assert found.moment_batches[0] == pytest.approx(batches, abs=1e-6)
    error = z.mean(axis=2).std(axis=0, ddof=1) / 8
    assert found.moment_error[0] == pytest.approx(error, rel=1e-4)
    Gamma = system.coupling_matrix({"gamma_bar": 0.5, "gamma": 0, "cross": 0.7})
    rotors = np.exp(2j * angles)
    energy = -((rotors @ Gamma) * rotors.conj()).real.sum(axis=2) / (2 * 2)
    half_bin = abs(found.energy[1] - found.energy[0]) / 2
    assert found.energy_histogram @ found.energy == pytest.approx(energy.mean(0), abs=half_bin)


def test_whole_turns_are_counted():
    free = tasks.trajectories(4096, 1, 0.0, angles=[8 * np.pi], times=[20], **SEPARATE).angles
    assert free.var() == pytest.approx(2 * 20, rel=0.1)
    assert free.mean() == pytest.approx(8 * np.pi, abs=0.4)


def test_the_error_of_a_cold_flock_covers_its_rounding():
    # Without noise to speak of, an aligned flock stays where it is.
    keys = {"kac": True, "D": 1e-12, "angles": [0.7], "times": [2], "modes": [1]}
    found = tasks.langevin(2**15, 1, 5.0, **keys, **SEPARATE, realizations=2)
    assert abs(found.moment.item() - np.exp(-0.7j)) < found.moment_error.item() < 1e-4
    with pytest.warns(tasks.UnconvergedWarning, match="rounding"):
        tasks.trajectories(300, 1, 0.0, D=1e-12, dt=1e-6, times=[1e-4], **SEPARATE)


def test_particles_that_all_differ_keep_shared_streams():
    keys = {"N": 20, "m": 1, "gamma_bar": 0.1, "gamma": 0.1, "times": [0.1]}
    separate, shared = tasks.trajectories(**keys, **SEPARATE), tasks.trajectories(**keys)
    np.testing.assert_array_equal(separate.angles, shared.angles)


def test_memory_is_that_of_one_realization():
    keys = {"kac": True, "times": [0.02], "realizations": 4, "state": "uniform", **SEPARATE}
    tasks.langevin(2, 1, 1.0, **keys)  # loading the kernels takes memory too
    tracemalloc.start()
    tasks.langevin(2**18, 1, 1.0, **keys)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 2**18


@pytest.mark.parametrize("function", [tasks.langevin, tasks.trajectories])
def test_unknown_streams_are_refused(function):
    with pytest.raises(tasks.InputError, match=r"streams.*separate"):
        function(2, 1, 0.0, streams="own")


def test_observables_are_measured_on_the_same_paths():
    keys = {"N": 400, "m": 1, "gamma_bar": 0.5, "graph": "square", "times": [0.1], **SEPARATE}
    found = tasks.langevin(**keys, realizations=5, observables={"r": "order"})
    order = tasks.trajectories(**keys, realizations=5).order
    assert found.r == pytest.approx(order.mean(axis=0), abs=1e-6)
