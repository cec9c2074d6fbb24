"""Mean-field theory against closed forms, plain integration by particle, and the exact moments."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve
from scipy.special import erfcx, ive

import tasks
from tasks.reasons import Cause

LIMIT = {"m": 1, "kac": True}
TWO_SPECIES = LIMIT | {
    "species": [1, 1],
    "couplings": {"within": np.eye(2), "jp": [[0, 1], [1, 0]], "jm": [[0, 1], [-1, 0]]},
}


def two_species(within, jp, jm, **keywords):
    return tasks.mean_field(**TWO_SPECIES, within=within, jp=jp, jm=jm, moments=False, **keywords)


def spread(name, width, **keywords):
    shape = {"width": {"distribution": name}}
    return tasks.mean_field(**LIMIT | keywords, frequencies=shape, width=width)


def bessel_ratio(nu, x):
    """I_{ν+1}(x)/I_ν(x) for complex ν, from the power series."""
    k = np.arange(1, 60)
    above, below = (1 + np.cumprod(x**2 / 4 / (k * (k + order))).sum() for order in (nu + 1, nu))
    return x / 2 / (nu + 1) * above / below


def plain_modes(couplings, start, times, omega=0.0, h=0.0, noise=1.0, lag=0.0, top=24):
    """z_n (rotor, n, time) for n from 0 to `top`, with a matrix J for each harmonic.

    It keeps the negative modes too, and uses none of the symmetries.
    """
    n = np.arange(-top, top + 1)
    omega, h, noise = (np.reshape(x, (-1, 1)) for x in (omega, h, noise))

    def change(_time, flat):
        z = flat.reshape(-1, len(n))
        total = (1j * n * omega - noise * n**2) * z
        forces = [(k, np.exp(-1j * lag) * J @ z[:, top + k, None]) for k, J in couplings.items()]
        for k, H in [*forces, (1, h)]:
            padded = np.pad(z, ((0, 0), (k, k)))
            total += n / 2 * (H * padded[:, : -2 * k] - np.conj(H) * padded[:, 2 * k :])
        return total.ravel()

    first = start(n).astype(complex).ravel()
    found = solve_ivp(change, (0, times[-1]), first, t_eval=times, rtol=1e-9, atol=1e-11)
    return found.y.reshape(-1, len(n), len(times))[:, top:]


def test_a_sharp_start_has_the_reference_moments():
    found = tasks.mean_field(**LIMIT, gamma_bar=3, times=[0, 0.5, 2], modes=[1], tolerance=1e-10)
    np.testing.assert_allclose(found.moment[0], [1, 0.813039892, 0.737878926], rtol=0, atol=1e-9)
    assert "N" not in found.parameters


@pytest.mark.parametrize("K", [2.001, 3, 40])
def test_the_order_solves_the_equation_of_self_consistency(K):
    found = tasks.mean_field(**LIMIT, gamma_bar=K, moments=False)
    expected = brentq(lambda r: ive(1, K * r) / ive(0, K * r) - r, 1e-3, 1, xtol=1e-14)
    assert abs(found.order - expected) <= found.truncation_error + 1e-12 <= 1e-6
    assert (found.order_swing, found.rotation_frequency, found.velocity) == (0, 0, 0)


@pytest.mark.parametrize("K", [-3, 0, 1.999, 2])
def test_up_to_the_threshold_the_order_is_zero(K):
    found = tasks.mean_field(**LIMIT, gamma_bar=K, moments=False)
    assert (found.order, found.rotation_frequency, found.growth_frequency) == (0, 0, 0)
    assert found.growth_rate == pytest.approx(K / 2 - 1)


@pytest.mark.parametrize(
    ("K", "width", "lag", "order", "turning"),
    [
        (4, 0.5, 0, 0.599839320, 0),
        (6, 0.5, 0.5, 0.725524964, -1.959122478),
        (4, 0, 0.5, 0.757880330, -1.272360476),
    ],
)
def test_lorentzian_frequencies_with_a_lag_have_sakaguchis_state(K, width, lag, order, turning):
    def mismatch(unknowns):
        r, nu = unknowns[0], width + 1j * unknowns[1]
        value = np.exp(-1j * lag) * bessel_ratio(nu, K * r)
        return [float(value.real - r), float(value.imag)]

    r, speed = fsolve(mismatch, [0.7, -3 * lag], xtol=1e-12)
    assert (r, speed) == pytest.approx((order, turning), abs=1e-9)
    found = spread("lorentzian", width, gamma_bar=K, lag=lag, times=[40, 40.1], tolerance=1e-8)
    assert (found.order, found.rotation_frequency) == pytest.approx((r, abs(speed)), abs=1e-8)
    # The moment is the conjugate of Z, and so turns the other way.
    assert np.angle(found.moment[0, 0] / found.moment[0, 1]) == pytest.approx(0.1 * speed, abs=1e-7)
    assert found.velocity == pytest.approx(-K * r**2 * np.sin(lag), abs=1e-8)


@pytest.mark.parametrize(("D", "width", "lag"), [(1, 0.5, 0), (0.3, 2, 0.5)])
def test_the_threshold_of_a_lorentzian(D, width, lag):
    K = 2 * (D + width) / np.cos(lag)
    below, above = (
        spread("lorentzian", width, gamma_bar=factor * K, lag=lag, D=D, moments=False)
        for factor in (0.99, 1.01)
    )
    assert below.order == 0
    assert above.order > 0.05
    assert above.growth_rate == pytest.approx(0.01 * (D + width)) == -below.growth_rate
    assert above.growth_frequency == pytest.approx(1.01 * K / 2 * np.sin(lag))


@pytest.mark.parametrize(("omega", "K", "frequency"), [(0.6, 2.72, 0), (2, 4, 3**0.5)])
def test_the_threshold_of_two_frequencies(omega, K, frequency):
    as_species = tasks.mean_field(
        **LIMIT, gamma_bar=K, species=[1, 1], frequencies={"w": [1, -1]}, w=omega, moments=False
    )
    for found in (as_species, spread("bimodal", omega, gamma_bar=K, moments=False)):
        assert (found.growth_rate, found.growth_frequency) == pytest.approx((0, frequency))


def test_the_growth_rates_of_continuous_distributions_solve_the_dispersion_relation():
    gaussian = spread("gaussian", 2, gamma_bar=5, moments=False)
    x = (gaussian.growth_rate + 1) / 2
    assert 5 / 2 * np.sqrt(np.pi / 2) / 2 * erfcx(x / 2**0.5) == pytest.approx(1, abs=1e-6)
    uniform = spread("uniform", 2, gamma_bar=3, moments=False)
    assert uniform.growth_rate == pytest.approx(2 / np.tan(4 / 3) - 1, abs=1e-6)
    # Here no mode stands out from the continuum.
    weak = spread("gaussian", 2, gamma_bar=1, moments=False)
    assert weak.growth_rate == -1
    assert np.isnan(weak.growth_frequency)


@pytest.mark.parametrize(
    ("name", "density", "end"),
    [
        ("gaussian", lambda x: np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), 7),
        ("uniform", lambda x: 0.5, 1),
    ],
)
def test_the_order_of_continuous_distributions_is_self_consistent(name, density, end):
    found = spread(name, 2, gamma_bar=6, moments=False)
    force = 6 * found.order

    def order_at(x):
        return 2 * density(x) * bessel_ratio(2j * x, force).real

    assert found.order > 0.5
    assert quad(order_at, 0, end, epsabs=1e-9)[0] == pytest.approx(found.order, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "density", "tolerance"),
    [
        ("gaussian", lambda x: np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), 1e-6),
        pytest.param("lorentzian", lambda x: 1 / np.pi / (1 + x**2), 1e-3, marks=pytest.mark.slow),
    ],
)
def test_random_fields_give_a_mixture_of_von_mises_densities(name, density, tolerance):
    shape = {"h": {"distribution": name}}
    found = tasks.mean_field(
        **LIMIT, gamma_bar=5, fields=shape, h=0.5, moments=False, tolerance=tolerance
    )

    # The order points across the fields, which is the direction that they hinder least.
    def mismatch(r):
        def across(x):
            force = np.hypot(5 * r, 0.5 * x)
            return density(x) * 5 * r / force * ive(1, force) / ive(0, force)

        return 2 * quad(across, 0, 1e4, points=[1, 10, 100, 1000])[0] - r

    assert abs(found.order - brentq(mismatch, 0.1, 1)) <= found.truncation_error + 1e-8
    assert np.isnan([found.growth_rate, found.growth_frequency]).all()


def test_a_lorentzian_with_two_harmonics_is_not_taken_at_its_pole():
    nematic = {"couplings": {"nematic": {"matrix": 1, "m": 2}}, "nematic": 2}
    found = spread("lorentzian", 0.5, gamma_bar=4, **nematic, moments=False)

    # The steady state of each frequency is one linear system, for given real z_1 and z_2.
    n = np.arange(-16, 17)
    angles = (np.arange(400) + 0.5) * np.pi / 400 - np.pi / 2

    def mismatch(z):
        steps = sum(
            H * (np.eye(33, k=-k) - np.eye(33, k=k)) for k, H in ((1, 4 * z[0]), (2, 2 * z[1]))
        )
        diagonals = 0.5j * np.tan(angles)[:, None] - n
        matrices = steps / 2 + diagonals[:, None] * np.eye(33)
        matrices[:, 16] = n == 0
        return np.linalg.inv(matrices)[:, 17:19, 16].mean(axis=0).real - z

    assert found.order == pytest.approx(fsolve(mismatch, [0.7, 0.4], xtol=1e-10)[0], abs=1e-6)


@pytest.mark.parametrize(
    ("omega", "h", "D", "velocity"),
    [(1, 1, 0.1, 0.368953246), (0.5, 1, 0.5, 0.175593406), (2, 1, 1, 1.801796788)],
)
def test_free_rotors_in_a_field_have_stratonovichs_velocity(omega, h, D, velocity):
    terms = {"frequencies": {"omega": 1}, "fields": {"h": 1}, "omega": omega, "h": h}
    found = tasks.mean_field(**LIMIT, gamma_bar=0, D=D, **terms, moments=False)
    assert found.velocity == pytest.approx(velocity, abs=1e-6 * D)
    assert found.rotation_frequency == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(
    ("point", "orders", "rotation", "alignment"),
    [
        ((3, 0, 3), [0, 0], 0, 0),
        ((6, 3, 1), [0.873825, 0.834416], 0, 1),
        ((6, -1.5, 0), [0.813717, 0.813717], 0, -1),
        ((6, 0, 3), [0.688185, 0.688185], 0.923450, 0),
        ((6, 1, 2.5), [0.789316, 0.462693], 0.578607, None),
    ],
)
def test_the_steady_phases_of_two_species(point, orders, rotation, alignment):
    found = two_species(*point)
    assert found.species_order == pytest.approx(orders, abs=1e-6)
    assert found.species_rotation_frequency == pytest.approx([rotation] * 2, abs=1e-6)
    assert found.rotation_frequency == pytest.approx(rotation, abs=1e-6)
    assert not found.species_order_swing.any()
    assert not found.species_velocity.any()  # the mean over both mirror images
    if alignment is not None:
        expected = [[1, alignment], [alignment, 1]]
        np.testing.assert_allclose(found.species_alignment, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("jp", "orders", "swings", "turns"),
    [(1.25, [0.77, 0.43], [0.076, 0.157], True), (1.5, [0.735, 0.415], [0.187, 0.178], False)],
)
def test_the_swap_phases_of_two_species(jp, orders, swings, turns):
    found = two_species(6, jp, 2.5)
    assert found.species_order == pytest.approx(orders, abs=5e-3)
    assert found.species_order_swing == pytest.approx(swings, abs=1e-3)
    assert found.rotation_frequency > 0.3 if turns else found.rotation_frequency < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(("jp", "turns"), [(1.25, True), (1.5, False)])
def test_the_averages_over_a_swap_match_a_long_plain_integration(jp, turns):
    found = two_species(6, jp, 2.5)
    J = np.array([[6, jp + 2.5], [jp - 2.5, 6]]) / 2
    times = np.linspace(100, 300, 40_001)
    Z = plain_modes({1: J}, lambda n: 0.8 ** (n**2) * np.exp([[0j], [1j]] * n), times, top=10)[:, 1]
    weights = np.sin(np.linspace(0, np.pi, len(times))) ** 8
    weights /= weights.sum()
    r, whole = np.abs(Z), Z.mean(axis=0)
    turning = (
        (whole.conj() * np.gradient(whole, times)).imag @ weights / (abs(whole) ** 2 @ weights)
    )
    assert found.species_order == pytest.approx(r @ weights, abs=3e-6)
    assert found.species_order_swing**2 == pytest.approx(
        r**2 @ weights - (r @ weights) ** 2, abs=3e-6
    )
    assert found.rotation_frequency == pytest.approx(abs(turning), abs=3e-6)
    alignment = np.cos(np.angle(Z[0] / Z[1])) @ weights  # which jumps in the swap phase
    assert found.species_alignment[0, 1] == pytest.approx(alignment, abs=3e-6 if turns else 1e-3)


def test_a_state_with_unrelated_frequencies_is_averaged_over_all_of_them():
    """Three species that ignore each other, so that Z is the sum of three steady rotations."""
    speeds = [0, 1, 2**0.5 + 1]
    apart = {"couplings": {"within": np.eye(3)}, "frequencies": {"omega": speeds}}
    found = tasks.mean_field(
        **LIMIT, species=[1] * 3, **apart, within=12, omega=1, moments=False, tolerance=1e-4
    )
    r = found.species_order[0]
    walk = 1.574597237551893  # the mean distance after three steps of length 1 in the plane
    assert found.order == pytest.approx(r * walk / 3, abs=1e-4)
    assert found.order_swing == pytest.approx(r * np.sqrt(3 - walk**2) / 3, abs=1e-4)
    assert found.species_velocity == pytest.approx(speeds, abs=1e-4)
    assert found.rotation_frequency == pytest.approx(np.mean(speeds), abs=1e-4)
    np.testing.assert_allclose(found.species_alignment, np.eye(3), atol=1e-4)


@pytest.mark.parametrize("point", [(6, 1.25, 2.5), (6, 2, 3.5), (6, -1.5, 2.5), (6, 0.9, 2)])
def test_the_error_covers_the_distance_from_a_far_better_result(point):
    found, better = two_species(*point), two_species(*point, tolerance=1e-8)
    for name in found.variables().keys() & vars(found).keys() - {"truncation_error"}:
        distance = np.abs(getattr(found, name) - getattr(better, name)).max()
        assert distance <= found.truncation_error + better.truncation_error, name


def test_a_symmetric_start_stays_symmetric_though_the_state_at_long_times_is_chiral():
    found = tasks.mean_field(**TWO_SPECIES, within=6, jp=0, jm=3, times=[20])
    assert not found.species_moment.imag.any()
    assert found.rotation_frequency == pytest.approx(0.923450, abs=1e-6)


@pytest.mark.filterwarnings("ignore::tasks.UnconvergedWarning")
@pytest.mark.parametrize("seed", range(4))
def test_moments_with_every_term_match_the_plain_equations_of_each_particle(seed):
    rng = np.random.default_rng(seed)
    N, m, D, lag, sizes = 5, 1 + seed % 2, 0.7, rng.normal(), [3, 2]
    between, angles, noise = rng.normal(size=(2, 2)), rng.normal(size=N), [1, 0.6]
    omega, h, times = rng.normal(size=N), rng.normal(size=2) * (seed < 2), [0.05, 0.4, 1.5]
    concentration = 3 if seed == 3 else None
    found = tasks.mean_field(
        N, m, 1.1, 0.4, D=D, species=sizes, lag=lag, noise=noise, normalize="degree",
        couplings={"third": {"matrix": between, "m": 3}}, third=2,
        frequencies={"omega": omega}, omega=1, fields={"h": h}, h=1, pattern="two-groups",
        angles=angles, concentration=concentration, times=times, modes=[1, 2], patience=30,
    )  # fmt: skip

    def start(n):
        sharpness = ive(n, concentration) / ive(0, concentration) if concentration else 1
        return sharpness * np.exp(1j * angles[:, None] * n)

    species, others = np.repeat([0, 1], sizes), (1 - np.eye(N)) / (N - 1)
    first = 1.0 * (np.arange(N) < 3)
    couplings = {
        m: others * (1.1 + 0.4 * (first[:, None] - first)),
        3: others * 2 * between[species][:, species],
    }
    z = plain_modes(couplings, start, times, omega, h[species], D * np.take(noise, species), lag)
    expected = z[:, 1:3].conj()
    np.testing.assert_allclose(found.moment, expected.mean(axis=0), rtol=0, atol=1e-6)
    np.testing.assert_allclose(
        found.species_moment[1], expected[3:].mean(axis=0), rtol=0, atol=1e-6
    )


def test_without_kac_a_particle_feels_all_but_itself():
    chase = np.array([[1.0, 0.5], [0.2, 2]])
    found = tasks.mean_field(7, 1, 0.3, species=[4, 3], couplings={"chase": chase}, chase=0.4)
    J = (0.3 + 0.4 * chase) * [[3, 3], [4, 2]]
    z = plain_modes({1: J}, lambda n: np.ones((2, len(n))), [5.0], top=14)
    assert found.species_moment[:, 0, -1] == pytest.approx(z[:, 1, 0], abs=1e-6)
    assert found.growth_rate == pytest.approx(np.linalg.eigvals(J).max() / 2 - 1)
    normalized = tasks.mean_field(7, 1, 3.0, normalize="degree")
    assert normalized.order == pytest.approx(tasks.mean_field(**LIMIT, gamma_bar=3).order)


def test_two_groups_cut_across_the_species():
    """With the shares 1 : 3, the second species has a third of its members in the first half."""
    point = LIMIT | {
        "gamma_bar": 3,
        "gamma": 2,
        "pattern": "two-groups",
        "times": [1],
        "modes": [1],
    }
    halves = tasks.mean_field(**point, species=[1, 1]).species_moment.ravel()
    uneven = tasks.mean_field(**point, species=[1, 3]).species_moment.ravel()
    assert uneven == pytest.approx([halves[0], halves @ [1 / 3, 2 / 3]], abs=1e-9)
    z = plain_modes({1: np.array([[1.5, 2.5], [0.5, 1.5]])}, lambda n: np.ones((2, len(n))), [1.0])
    assert halves == pytest.approx(z[:, 1, 0], abs=1e-6)


def test_the_exact_moments_of_many_rotors_approach_it_as_one_over_n():
    point = LIMIT | {"gamma_bar": 0.8, "angles": [0.4], "times": [0.3, 1], "modes": [1]}
    limit = tasks.mean_field(**point).moment
    gaps = [tasks.evolution(N=N, **point, tolerance=1e-7).moment - limit for N in (500, 1000)]
    assert 1e-5 < np.abs(gaps[1]).max() < 1e-3
    np.testing.assert_allclose(gaps[0], 2 * gaps[1], rtol=0, atol=3e-6)


def test_rates_scale_with_d_and_a_nematic_turns_at_the_speed_of_its_angles():
    turning = {"frequencies": {"omega": 1}, "lag": 0.3, "kac": True, "moments": False}
    polar = tasks.mean_field(m=1, gamma_bar=4, omega=100, **turning)
    nematic = tasks.mean_field(m=2, gamma_bar=4, omega=100, D=0.5, **turning)
    # 2θ is a polar rotor with four times the noise, and twice the coupling and the frequency.
    for name in ("order", "velocity", "rotation_frequency"):
        assert getattr(nematic, name) == pytest.approx(getattr(polar, name), abs=1e-6)
    assert nematic.growth_rate == pytest.approx(2 * polar.growth_rate)
    assert nematic.growth_frequency == pytest.approx(2 * polar.growth_frequency)


@pytest.mark.parametrize(
    "point",
    [
        # A jump, with hysteresis.
        LIMIT | {"gamma_bar": 1.8, "couplings": {"c": {"matrix": 1, "m": 2}}, "c": 3.5},
        # The two hands turn at different speeds.
        TWO_SPECIES | {"within": 6, "jp": 0, "jm": 3, "frequencies": {"w": 1}, "w": 0.3},
        # Nothing sets the angle between the species.
        TWO_SPECIES | {"within": 6, "jp": 0, "jm": 0},
    ],
)
def test_a_state_that_depends_on_the_start_says_so(point):
    with pytest.warns(tasks.UnconvergedWarning, match="depends on the start"):
        found = tasks.mean_field(**point, moments=False)
    assert found.reason.cause == Cause.MULTISTABLE
    assert found.order > 0.1


def test_a_state_that_has_not_settled_says_so_and_the_remedy_works():
    with pytest.warns(tasks.UnconvergedWarning, match="raise `patience`"):
        found = two_species(6, 2, 3.5, patience=40)
    assert found.reason.cause == Cause.EQUILIBRATION
    assert found.truncation_error > 1e-6
    assert two_species(6, 2, 3.5, patience=1000).status == tasks.Status.DONE


def test_odd_moments_of_a_nematic_with_lorentzian_frequencies_are_flagged():
    with pytest.warns(tasks.UnconvergedWarning, match="the moments would take"):
        spread("lorentzian", 0.5, m=2, gamma_bar=8)
    assert spread("lorentzian", 0.5, m=2, gamma_bar=8, modes=[2]).status == tasks.Status.DONE


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"graph": "ring"}, tasks.TooLargeError, "complete graph"),
        ({"gamma": 1}, tasks.TooLargeError, "two-groups"),
        ({"normalize": "degree"}, tasks.TooLargeError, "remove `normalize`"),
        ({"couplings": {"c": 1 - np.eye(3)}, "c": 1}, tasks.TooLargeError, "has no limit"),
        ({"noise": np.linspace(1, 2, 300)}, tasks.TooLargeError, "at most 256"),
        ({"state": "steady"}, tasks.InputError, "cannot start from"),
        ({"kac": False}, tasks.InputError, "N is missing"),
    ],
)
def test_what_has_no_mean_field_is_refused(keywords, error, words):
    with pytest.raises(error, match=words):
        tasks.mean_field(**LIMIT | {"gamma_bar": 3} | keywords)
