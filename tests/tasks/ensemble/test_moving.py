"""The step of moving particles finds the neighbours that a search of all pairs does."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

import tasks
from tasks.ensemble import average_sums as rows
from tasks.ensemble.averages import AveragesSettings, Run
from tasks.ensemble.kernel import LANES
from tasks.ensemble.langevin import Ensemble, LangevinSettings
from tasks.ensemble.moving_kernel import GENERATOR_WORDS
from tasks.ensemble.replicas import Replicas
from tasks.ensemble.stepping import Stepping
from tasks.model.rotors import Model
from tasks.model.time_series import Initial, Record

DT = 0.01
MOTION = {"speed": 2, "radius": 1, "density": 2}
SEARCHES = pytest.mark.parametrize("N", [6, 150], ids=["all pairs", "cells"])


def random_system(rng, width, speed, D):
    N = int(rng.choice([2, 5, 17] if width == LANES else [2, 5, 17, 128, 131, 400]))
    motion = {"speed": speed, "box": 10}
    if rng.random() < 0.5:
        motion["radius"] = rng.choice([0.3, 1, 2.2, 3.7, 6, 8]).item()
    else:
        motion["neighbours"] = min(N - 1, int(rng.choice([1, 2, 6, 30])))
    keys = {"m": int(rng.integers(1, 3)), "pattern": rng.choice(["circulant", "two-groups"]).item()}
    keys["normalize"] = rng.choice([None, "degree", "mean-degree"])
    keys["kac"] = keys["normalize"] is None and N > 20
    if rng.random() < 0.7:
        keys |= {"species": [1, 1], "lag": "alpha", "noise": rng.uniform(0.5, 2, N)}
        keys["couplings"] = {"J": rng.uniform(-1, 1, (2, 2)), "own": rng.uniform(-1, 1, (2, 2))}
        keys["harmonics"] = {"own": int(rng.integers(1, 4))}
        keys |= {"frequencies": {"omega": rng.uniform(-3, 3, N)}, "fields": {"h": [1, -0.5]}}
    model = Model(N=N, D=D, motion=motion, **keys)
    point = {name: rng.uniform(-1, 1) * (rng.random() < 0.7) for name in model.parameters}
    return model, point | {"gamma_bar": 0.7}


def force_of(model, point, theta, positions):
    """F_i (replica, particle) and the number of neighbours, in plain NumPy."""
    A, own = model.motion.at(model.N, point).graph(positions), model.coefficients(point)
    degree = A.sum(axis=-1, keepdims=True)
    if model.normalize:
        divisor = degree if model.normalize == "degree" else degree.mean(axis=1, keepdims=True)
        A = A / np.maximum(divisor, 1e-9)
    force = own.frequency - own.field * np.sin(theta)
    for k, strengths in own.harmonics.items():
        sines = np.sin(k * (theta[:, None, :] - theta[:, :, None]) - own.lag)
        force = force + (A * model.matrix_of(strengths) * sines).sum(axis=-1)
    return force, degree[..., 0]


def has_pair_at_the_radius(model, point, positions):
    """Distances have single precision, so such a pair may or may not count."""
    swarm = model.motion.at(model.N, point)
    blur = 1e-5 if swarm.radius <= 1 else 2e-7  # a small one takes a faster way to the distance
    inner, outer = (replace(swarm, radius=swarm.radius * (1 + x)) for x in (-blur, blur))
    return (inner.graph(positions) != outer.graph(positions)).any()


def place(replicas, fractions):
    """Put the particles of every replica at these (particle, x or y), in boxes."""
    kept = replicas._generators[:, GENERATOR_WORDS:].view(float)
    filled = np.repeat(fractions.T, replicas._places.width, axis=1)
    kept.reshape(len(kept), 2, -1)[..., : filled.shape[1]] = filled


def arrangement(name, rng, N):
    if name == "across the edge":
        return rng.normal(0, 0.04, (N, 2)) + rng.integers(-3, 4, (N, 2))
    if name == "a band and a cluster":
        band = np.column_stack([rng.random(N), rng.normal(0.5, 0.01, N)])
        return np.where(rng.random((N, 1)) < 0.3, rng.normal(0.98, 0.003, (N, 2)), band)
    return rng.random((N, 2))


@pytest.mark.parametrize("where", ["uniform", "across the edge", "a band and a cluster"])
@pytest.mark.parametrize("seed", range(40))
def test_the_forces_are_those_of_a_search_of_all_pairs(seed, where):
    rng = np.random.default_rng(seed)
    width = LANES if seed % 4 == 0 else 1
    model, point = random_system(rng, width, speed=rng.choice([0, 1, 12]).item(), D=0.7)
    replicas = Replicas(model, point, Stepping(), 4, 0, width)
    place(replicas, arrangement(where, rng, model.N))
    replicas.run(1)
    while has_pair_at_the_radius(model, point, replicas.positions):
        replicas.begin_window()
        place(replicas, arrangement(where, rng, model.N))
        replicas.run(1)
    theta, m, d = replicas.angles, model.m, model.coefficients(point).noise
    F, degree = force_of(model, point, theta, replicas.positions)
    sample, close = replicas.sums.totals + replicas.baseline[:, None], {"rel": 1e-4, "abs": 1e-4}
    assert sample[rows.NEIGHBOURS] == pytest.approx(degree.mean(axis=1), rel=1e-6)
    pair_and_field = F - model.coefficients(point).frequency
    assert sample[rows.FF] == pytest.approx((pair_and_field**2).sum(axis=1), **close)
    z = np.exp(1j * m * theta)
    drift = (1j * m * F - model.D * m**2 * (d - d.mean())) * z
    assert sample[rows.PULL] == pytest.approx(2 * (z.mean(1).conj() * drift.mean(1)).real, **close)
    first = model.network.species_sizes[0]
    for group, part in enumerate([slice(None), slice(first)][: 1 + bool(model.species)]):
        Z = z[:, part].mean(axis=1)
        expected = [(Z.conj() * drift[:, part].mean(axis=1)).imag / m, abs(Z) ** 2]
        assert replicas.turning.last[0, group] == pytest.approx(np.array(expected), **close)


@pytest.mark.parametrize("where", ["uniform", "across the edge", "a band and a cluster"])
def test_each_of_many_particles_has_the_neighbours_that_a_tree_finds(where):
    N, box = 5000, 50
    model = Model(N=N, motion={"speed": 3, "radius": 1, "box": box}, species=[1], kac=True)
    replicas = Replicas(model, {"gamma_bar": 100, "gamma": 0}, Stepping(), 1, 0, 1)
    place(replicas, arrangement(where, np.random.default_rng(0), N))
    replicas.run(1)
    tree, z = KDTree(replicas.positions[0], boxsize=box), np.exp(1j * replicas.angles[0])
    inner, outer = (tree.query_ball_tree(tree, 1 + blur) for blur in (-1e-5, 1e-5))
    is_clear = np.array([len(a) == len(b) for a, b in zip(inner, outer, strict=True)])
    expected = 100 / N * (np.array([z[each].sum() for each in inner]) * z.conj()).imag
    forces = 2 * np.pi * replicas._work.forces.ravel()[:N]
    assert is_clear.mean() > 0.97
    assert forces[is_clear] == pytest.approx(expected[is_clear], abs=1e-4)


@pytest.mark.parametrize("seed", range(24))
def test_steps_without_noise_follow_the_equations(seed):
    rng = np.random.default_rng(seed)
    width, speed = (LANES if seed % 4 == 0 else 1), rng.choice([0.5, 10]).item()
    (model, point), scheme = random_system(rng, width, speed, 1e-12), rng.choice(["euler", "heun"])
    replicas = Replicas(model, point, Stepping(scheme=scheme), 2, 0, width)
    state = np.dstack([replicas.angles, replicas.positions])

    def rate(state):
        theta = state[..., 0]
        force, _ = force_of(model, point, theta, state[..., 1:])
        return np.dstack([force, speed * np.cos(theta), speed * np.sin(theta)])

    replicas.run(1)
    for _ in range(rows.STRIDE):
        change = rate(state)
        if scheme == "heun":
            change = (change + rate(state + DT * change)) / 2
        state = state + DT * change
    assert abs(np.exp(1j * state[..., 0]) - np.exp(1j * replicas.angles)).max() < 2e-5
    assert abs((state[..., 1:] - replicas.positions + 5) % 10 - 5).max() < 2e-5


@pytest.mark.parametrize(("N", "width"), [(9, LANES), (9, 1), (3000, 1)])
@pytest.mark.parametrize("reach", [{"radius": 0.5}, {"neighbours": 4}])
def test_all_particles_in_one_place(N, width, reach):
    model = Model(N=N, motion={"speed": 0, "box": 40, **reach}, normalize="degree")
    replicas = Replicas(model, {"gamma_bar": 1, "gamma": 0}, Stepping(), 2, 0, width)
    place(replicas, np.zeros((N, 2)))
    replicas.run(1)
    assert (replicas.sums.totals[rows.NEIGHBOURS] == reach.get("neighbours", N - 1)).all()
    theta = replicas.angles
    F, _ = force_of(model, {"gamma_bar": 1}, theta, replicas.positions)
    assert replicas.sums.totals[rows.FF] == pytest.approx((F**2).sum(axis=1), rel=1e-3)


def test_a_slow_particle_in_a_large_box_keeps_its_precision():
    motion = {"speed": 1e-3, "radius": 1, "box": 1e5}
    found = tasks.trajectories(
        2, 1, 0.0, D=1e-12, motion=motion, times=[100], angles=[0, np.pi / 2]
    )
    assert found.displacement[0, 0] == pytest.approx(0.1 * np.eye(2), abs=1e-5)


@SEARCHES
def test_a_run_that_is_saved_at_every_sample_ends_in_the_same_bytes(N):
    model = Model(N=N, motion=MOTION, species=[1, 2], frequencies={"omega": [1, -1]})
    point = {"gamma_bar": 0.5, "gamma": 0, "omega": 1}
    settings = AveragesSettings(duration=1, burn_in=0.3, replicas=128 if N < 10 else 4)
    whole, cut = Run(model, point, settings), Run(model, point, settings)
    whole.advance()
    while not cut.is_finished:
        cut = Run(model, point, settings, cut.saved())
        cut.advance(0)
    assert cut.saved() == whole.saved()


@SEARCHES
def test_an_ensemble_is_the_sum_of_its_parts_and_watching_changes_nothing(N):
    point, record = {"gamma_bar": 0.5, "gamma": 0}, Record(times=(0, 0.255, 1))
    start = Initial(state="steady", burn_in=0.2)
    ensemble = Ensemble(Model(N=N, motion=MOTION), point, LangevinSettings(), start, record)
    whole = ensemble.simulate(0, 300)
    assert (ensemble.simulate(0, 131) + ensemble.simulate(131, 300) == whole).all()
    assert (ensemble.simulate(0, 300, lambda *_: None) == whole).all()


@SEARCHES
def test_trajectories_and_observables_see_the_realizations_of_langevin(N):
    def place_and_heading(state):
        wave = np.exp(2j * np.pi * state.positions[:, -1].sum(axis=-1) / state.box)
        return wave * np.cos(state.angles[:, -1])

    keys = {"motion": MOTION, "times": [0, 0.5, 1.005], "realizations": 140, "state": "uniform"}
    paths = tasks.trajectories(N, 1, 0.5, **keys)
    found = tasks.langevin(N, 1, 0.5, modes=[1], observables={"own": place_and_heading}, **keys)
    assert paths.box == np.sqrt(N / 2) and (paths.positions >= 0).all()
    assert found.moment[0] == pytest.approx(np.exp(-1j * paths.angles).mean(axis=(0, 2)), abs=1e-6)
    squares = (paths.displacement**2).sum(axis=-1).mean(axis=-1)
    assert found.squared_displacement == pytest.approx(squares.mean(axis=0))
    waves = np.exp(2j * np.pi * paths.positions[:, :, -1].sum(axis=-1) / paths.box)
    assert found.own == pytest.approx((waves * np.cos(paths.angles[:, :, -1])).mean(axis=0))


@SEARCHES
@pytest.mark.filterwarnings("ignore::tasks.UnconvergedWarning")
def test_averages_show_an_observable_the_positions(N):
    def degree(state):
        swarm = state.model.motion.at(N, state.point)
        return swarm.graph(state.positions).sum(axis=-1).mean(axis=-1)

    keys = {"duration": 3, "burn_in": 1, "observe_every": 10, "replicas": 128 if N < 10 else 4}
    found = tasks.averages(N, 1, 1.0, motion=MOTION, observables={"degree": degree}, **keys)
    assert found.degree == pytest.approx(found.neighbours, rel=1e-4)
    assert found.order == tasks.averages(N, 1, 1.0, motion=MOTION, **keys).order
    assert not hasattr(found, "entropy_production")


def test_a_flock_that_gathers_too_densely_for_the_step_is_flagged():
    keys = {"motion": {"speed": 5, "radius": 1, "density": 0.4}, "D": 0.3, "dt": 0.04}
    with pytest.warns(tasks.UnconvergedWarning, match="as many neighbours as the particles have"):
        tasks.langevin(400, 1, 6.0, times=[60], realizations=2, state="uniform", **keys)
    with pytest.warns(tasks.UnconvergedWarning, match="as many neighbours as the particles have"):
        tasks.averages(400, 1, 6.0, duration=20, burn_in=60, replicas=4, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "N": 40,
            "gamma_bar": 20,
            "normalize": "mean-degree",
            "motion": MOTION | {"density": 0.02},
        },
        {"N": 20, "species": [1, 9], "couplings": {"j": [[1, 0], [0, 0]]}, "j": 200},
        {"N": 8, "gamma_bar": 0, "frequencies": {"omega": 1}, "omega": 200},
    ],
    ids=["a rare neighbour", "a rare species", "tight circles"],
)
def test_what_is_rare_or_small_needs_a_short_step_too(keys):
    keys = {"m": 1, "motion": MOTION, "times": [0.01], "realizations": 2} | keys
    with pytest.warns(tasks.UnconvergedWarning, match=r"dt = 0\.01 is too long"):
        tasks.langevin(**keys)
    assert tasks.langevin(dt=5e-4, **keys).reason == ""


def test_a_flock_that_has_gathered_in_the_burn_in_is_flagged_at_once():
    keys = {"motion": MOTION | {"speed": 1}, "D": 0.1, "dt": 0.02, "realizations": 4}
    with pytest.warns(tasks.UnconvergedWarning, match="as many neighbours as the particles have"):
        tasks.langevin(256, 1, 3.0, state="steady", burn_in=60, times=[0], **keys)


@pytest.mark.parametrize("speed", [0, 1e-320])
def test_averages_over_frozen_graphs_are_flagged(speed):
    words = "raise duration" if speed else "each replica keeps a graph of its own"
    with pytest.warns(tasks.UnconvergedWarning, match=words):
        tasks.averages(16, 1, 1.0, motion={"speed": speed, "radius": 1, "density": 1})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"motion": MOTION | {"neighbours": 2}}, "both radius and neighbours; remove one"),
        ({"motion": MOTION | {"box": 2}}, "both density and box; remove one"),
        ({"motion": MOTION, "graph": "ring"}, "has a graph"),
        ({"motion": {"speed": 1, "neighbours": 4, "box": 2}}, "more than the 3 other particles"),
        ({"motion": {"radius": 1, "box": 2}}, "speed is missing"),
        ({"motion": MOTION | {"sped": 2}}, "did you mean speed"),
        ({"motion": MOTION | {"speed": "v"}, "v": -1}, "v must be at least 0"),
    ],
)
def test_bad_input(keys, words):
    with pytest.raises(tasks.InputError, match=words):
        tasks.langevin(4, 1, 1.0, realizations=2, **keys)
