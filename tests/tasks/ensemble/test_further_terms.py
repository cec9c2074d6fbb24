"""Frequencies, fields, a lag, harmonics and unequal noise in the simulations."""

import numpy as np
import pytest
from scipy.special import iv

import tasks
from tasks.ensemble import average_sums as rows
from tasks.ensemble.averages import AveragesSettings, Run
from tasks.ensemble.replicas import Replicas
from tasks.ensemble.stepping import Stepping
from tasks.model.rotors import Model

LORENTZIAN = {"width": {"distribution": "lorentzian", "quantiles": True}}


def random_system(rng, D):
    graph = rng.choice(["complete", "star", "ring", "square", "own"]).item()
    N = int(rng.integers(3, 13)) ** 2 if graph == "square" else int(rng.choice([4, 13, 70, 150]))
    keys = {"kac": graph in ("complete", "star"), "m": int(rng.integers(1, 3)), "species": [1, 2]}
    if graph == "own":
        graph = rng.uniform(-1, 1, (N, N)).round() * (rng.random((N, N)) < 6 / N) * (1 - np.eye(N))

    def shape(low, high):
        return rng.uniform(low, high, rng.choice([2, N]))

    model = Model(
        N=N,
        D=D,
        graph=graph,
        pattern=rng.choice(["circulant", "two-groups"]).item(),
        couplings={"J": rng.uniform(-1, 1, (2, 2)), "own": rng.uniform(-1, 1, (2, 2))},
        harmonics={"own": int(rng.integers(1, 5))},
        lag="alpha",
        noise=shape(0.3, 2) if rng.random() < 0.7 else 1,
        frequencies={"omega": shape(-3, 5)},
        fields={"h": shape(-1, 1)},
        **keys,
    )
    return model, {name: rng.uniform(-1, 1) * (rng.random() < 0.75) for name in model.parameters}


def slopes(force, theta):
    """∂_i of each force F_i, by central differences."""
    shifts = 1e-5 * np.eye(theta.shape[1])
    change = force(theta[:, None] + shifts) - force(theta[:, None] - shifts)
    return np.einsum("rii->ri", change) / 2e-5


@pytest.mark.parametrize("seed", range(40))
def test_steps_without_noise_follow_the_force(seed):
    rng = np.random.default_rng(seed)
    (model, point), scheme, dt = random_system(rng, 1e-12), rng.choice(["euler", "heun"]), 0.01
    replicas = Replicas(model, point, Stepping(scheme=scheme), 5, 0, 2 ** int(rng.integers(8)))
    theta = replicas.angles
    replicas.run(1)
    for _ in range(rows.STRIDE):
        force = model.force(theta, point)
        if scheme == "heun":
            force = (force + model.force(theta + dt * force, point)) / 2
        theta = theta + dt * force
    assert abs(np.exp(1j * theta) - np.exp(1j * replicas.angles)).max() < 1e-5


@pytest.mark.parametrize("seed", range(40))
def test_one_sample_measures_what_numpy_does(seed):
    rng = np.random.default_rng(seed)
    model, point = random_system(rng, D=0.7)
    while model.N > 70:
        model, point = random_system(rng, D=0.7)
    replicas = Replicas(model, point, Stepping(), 4, 0, 2 ** int(rng.integers(8)))
    replicas.run(1)
    theta, m, own = replicas.angles, model.m, model.coefficients(point)
    D, d = model.D, own.noise

    def gradient(theta):
        """The part of the force that is d_i times a gradient."""
        total = -own.field * np.sin(theta)
        for k, strengths in own.harmonics.items():
            Gamma = model.matrix_of(strengths)
            balanced = np.cos(own.lag) * (Gamma + Gamma.T * d[:, None] / d) / 2
            total += (balanced * np.sin(k * (theta[..., None, :] - theta[..., None]))).sum(-1)
        return total

    F, a = model.force(theta, point), gradient(theta)
    F_slope, a_slope = slopes(lambda x: model.force(x, point), theta), slopes(gradient, theta)
    sample, turning = replicas.sums.totals + replicas.baseline[:, None], replicas.turning
    close = {"rel": 1e-4, "abs": 1e-3}

    work = sample[rows.EF] + turning.work[rows.DRIVE] + (own.frequency**2 / d).sum()
    assert work == pytest.approx(((F - a) * F / d + D * (F_slope - a_slope)).sum(1), **close)
    balance = sample[rows.FF] - sample[rows.EF] + D * sample[rows.DIVERGENCE]
    balance += turning.work[rows.BALANCE]
    assert balance == pytest.approx((a * F / d + D * a_slope).sum(1), **close)
    assert sample[rows.TURNING] == pytest.approx(abs(F.mean(1)), **close)

    z = np.exp(1j * m * theta)
    drift = (1j * m * F - D * m**2 * (d - d.mean())) * z
    pull = 2 * (z.mean(1).conj() * drift.mean(1)).real
    assert sample[rows.PULL] == pytest.approx(pull, **close)
    first = model.network.species_sizes[0]
    for group, part in enumerate([slice(None), slice(first), slice(first, None)]):
        Z = z[:, part].mean(1)
        expected = [(Z.conj() * drift[:, part].mean(1)).imag / m, abs(Z) ** 2]
        assert turning.last[0, group] == pytest.approx(np.array(expected), **close)
    between = np.angle(z[:, :first].sum(1) / z[:, first:].sum(1))
    assert turning.alignment[0] == pytest.approx(np.cos(between), **close)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (
            {"N": 3, "gamma_bar": 0.5, "lag": 0.6},
            (0.238384939, -0.134602262, 0.311663582),
        ),
        (
            {
                "N": 2,
                "gamma_bar": 0.5,
                "frequencies": {"w": 1},
                "fields": {"h": 1},
                "w": 1.2,
                "h": 1,
            },
            (0.307353799, 0.932730391, 2.238552939),
        ),
        (
            {"N": 3, "gamma_bar": 0.5, "couplings": {"x": {"matrix": 1, "m": 2}}, "x": 0.8},
            (0.379442195, 0, 0),
        ),
        ({"N": 2, "gamma_bar": 1, "noise": [1, 0.25]}, (0.619898649, 0, 0.697385981)),
    ],
)
def test_averages_agree_with_the_moment_equations(keys, expected):
    found = tasks.averages(m=1, duration=3000, **keys)
    names = "pair_correlation", "velocity", "entropy_production"
    for name, value in zip(names, expected, strict=True):
        error = getattr(found, f"{name}_error")
        assert abs(getattr(found, name) - value) < 4 * error < 0.02


@pytest.mark.parametrize(
    ("omega", "D", "velocity"),
    [(1, 0.1, 0.368953246), (0.5, 0.5, 0.175593406), (2, 1, 1.801796788)],
)
def test_one_driven_rotor_in_a_field_has_the_velocity_of_stratonovich(omega, D, velocity):
    keys = {"frequencies": {"omega": 1}, "fields": {"h": 1}, "omega": omega, "h": 1}
    found = tasks.averages(8, 1, 0.0, D=D, duration=1000, **keys)
    assert abs(found.velocity - velocity) < 4 * found.velocity_error < 0.01


def test_rotors_in_equilibrium_at_unequal_noise_produce_no_entropy():
    found = tasks.averages(2, 1, 0.75, 0.25, noise=[2, 1], fields={"h": 1}, h=0.5)
    assert abs(found.entropy_production) <= found.entropy_production_error < 1e-5


def test_a_lorentzian_with_a_lag_is_done_and_turns_as_sakaguchi_found():
    keys = {"kac": True, "frequencies": LORENTZIAN, "width": 0.5, "lag": 0.5}
    found = tasks.averages(2048, 1, 6.0, duration=30, replicas=16, **keys)
    assert found.order == pytest.approx(0.725524964, abs=0.002)
    assert found.rotation_frequency == pytest.approx(1.959122478, abs=0.006)


@pytest.mark.parametrize("scheme", ["heun", "euler"])
def test_a_rotor_that_turns_once_in_each_step_is_not_locked(scheme):
    N, omega = 400, 2 * np.pi / 0.01
    keys = {"frequencies": {"omega": np.eye(N)[0]}, "omega": omega}
    keys |= {"kac": True, "particles": [0, 1], "times": [3], "modes": [1], "scheme": scheme}
    found = tasks.langevin(N, 1, 6.0, realizations=1024, **keys)
    fast, slow = found.particle_moment.ravel()
    assert abs(fast - np.exp(-3)) < 4 * found.particle_moment_error.ravel()[0] and abs(slow) > 0.8


@pytest.mark.parametrize("shape", [[1, -1], [1, 0], [1, 1, 0, 0, 0]])
def test_many_rotors_that_are_too_fast_for_the_step_are_flagged(shape):
    keys = {"frequencies": {"omega": shape}, "omega": 2 * np.pi / 0.01, "times": [0.1]}
    with pytest.warns(tasks.UnconvergedWarning, match="too long for the frequencies"):
        tasks.langevin(len(shape), 1, 1.0, realizations=128, **keys)
    assert tasks.langevin(len(shape), 1, 1.0, realizations=128, dt=5e-4, **keys).reason == ""


@pytest.mark.parametrize(
    "keys", [{"fields": {"h": 1}, "h": 60}, {"couplings": {"x": {"matrix": 1, "m": 8}}, "x": 0.1}]
)
def test_a_stiff_field_or_a_high_harmonic_needs_a_shorter_step(keys):
    with pytest.warns(tasks.UnconvergedWarning, match=r"keep it below 0\.00"):
        tasks.langevin(2, 1, 1.0, realizations=128, times=[0.1], **keys)


def test_a_small_species_of_fast_rotors_is_flagged_with_a_step_that_will_do():
    keys = {"species": [124, 1], "couplings": {"own": [[1, 0], [0, 125]]}, "own": 6, "kac": True}
    keys |= {"frequencies": {"omega": [0, 1]}, "omega": 200, "times": [0.01], "realizations": 2}
    with pytest.warns(tasks.UnconvergedWarning, match=r"lower it to 0\.005$"):
        tasks.langevin(1000, 1, **keys)
    assert tasks.langevin(1000, 1, dt=0.005, **keys).reason == ""


def test_what_needs_the_pair_coupling_alone_is_refused_with_a_remedy():
    with pytest.raises(tasks.InputError, match='term "lag"; remove energy_bins'):
        tasks.langevin(2, 1, 1.0, lag=0.1, energy_bins=5)
    with pytest.raises(tasks.TooLargeError, match='term "lag"; choose another start'):
        tasks.langevin(2, 1, 1.0, lag=0.1, state="eigenmode")


def test_a_common_frequency_of_any_size_only_turns_the_frame():
    found = tasks.averages(2, 1, 1.0, frequencies={"omega": 1}, omega=1000, duration=1000)
    assert abs(found.pair_correlation - iv(1, 1) / iv(0, 1)) < 4 * found.pair_correlation_error
    assert found.velocity == pytest.approx(1000) == found.rotation_frequency
    assert found.entropy_production == pytest.approx(2e6)


@pytest.mark.parametrize("streams", ["shared", "separate"])
def test_trajectories_count_the_turns_of_fast_rotors(streams):
    omega, times = np.array([0, 700, -5000]), np.array([0.5, 1.005])
    keys = {"frequencies": {"w": omega}, "w": 1, "D": 1e-4, "noise": [1, 2, 3]}
    found = tasks.trajectories(3, 1, 0.0, times=times, realizations=3, streams=streams, **keys)
    assert abs(found.angles - times[:, None] * omega).max() < 0.1


def test_a_steady_start_needs_a_burn_in():
    keys = {"fields": {"h": 1}, "h": 1, "state": "steady", "times": [0], "modes": [1]}
    with pytest.raises(tasks.TooLargeError, match=r'the term "fields"; set \[initial\] burn_in'):
        tasks.langevin(2, 1, 0.0, **keys)
    found = tasks.langevin(2, 1, 0.0, burn_in=10, realizations=20_000, **keys)
    assert abs(found.moment - iv(1, 1) / iv(0, 1)) < 4 * found.moment_error


def test_a_point_at_which_no_further_term_acts_has_the_numbers_of_the_plain_model():
    plain = tasks.averages(4, 1, 1.0)
    idle = tasks.averages(4, 1, 1.0, lag="alpha", frequencies=LORENTZIAN, alpha=0, width=0)
    assert (idle.order, idle.binder) == (plain.order, plain.binder)


def test_a_run_that_is_saved_at_every_sample_ends_in_the_same_bytes():
    model, point = random_system(np.random.default_rng(3), D=1.0)
    settings = AveragesSettings(duration=2, burn_in=0.5, replicas=5)
    whole, cut = Run(model, point, settings), Run(model, point, settings)
    whole.advance()
    while not cut.is_finished:
        cut = Run(model, point, settings, cut.saved())
        cut.advance(0)
    assert cut.saved() == whole.saved()
