"""The angles of an ensemble's first realizations over time."""

import numpy as np

from tasks.ensemble.kernel import LANES, Words
from tasks.ensemble.langevin import Ensemble
from tasks.ensemble.moment_kernel import Plan
from tasks.ensemble.moving_dynamics import inside, positions_in
from tasks.ensemble.rounding import STEP_UNIT
from tasks.ensemble.turn_kernel import LOOPS, advance_counting_turns
from tasks.errors import InputError
from tasks.outcome import Outcome, Status
from tasks.reasons import Cause, Reason
from tasks.support.arrays import Floats, Phases

_RADIANS = 2 * np.pi / 2**32  # of a phase
_MOST_BYTES = 4e9
# Normal numbers end at 6.7, so with at most this noise no step makes half a turn.
_LARGEST_NOISE = 0.39
_MOST_ROUNDING = 0.01  # as a share of how far the angles can have moved


def trace(ensemble: Ensemble, count: int) -> Outcome:
    """`angles` (realization, time, particle), with whole turns counted, and `order`, which is r.

    Moving particles also get their `positions`, their `displacement` and the `box`.
    """
    model = ensemble.model
    swarm = ensemble.forces.swarm
    times, dt = ensemble.record.times, ensemble.settings.dt
    hottest = model.D * ensemble.forces.coefficients.noise.max()
    if np.sqrt(2 * hottest * dt) > _LARGEST_NOISE:
        longest = _LARGEST_NOISE**2 / (2 * hottest)
        raise InputError(
            f"dt = {dt:g} is too long to count whole turns; keep it below {longest:.2g}"
        )
    size = np.dtype(float).itemsize * count * len(times) * model.N * (7 if swarm else 1)
    if size > _MOST_BYTES:
        raise InputError(
            f"the paths would take {size / 1e9:.2g} GB; ask for fewer times or realizations"
        )
    angles = np.empty((count, len(times), model.N))
    # In boxes and not wrapped: at the start, and then at each time.
    paths = np.empty((count, 1 + len(times), model.N if swarm else 0, 2))
    plan, width = ensemble.plan(), ensemble.places.width
    for first, phases, states in ensemble.lane_groups(0, count):
        group_size = phases.shape[2]
        for group, phase in enumerate(phases):
            for part, state in enumerate(states[group].reshape(group_size // width, -1)):
                number = first + group * group_size + part * width
                if number < count:
                    some = slice(number, number + width)
                    _follow(ensemble, plan, phase, part, state, angles[some], paths[some])
    order = np.array([abs(np.exp(1j * model.m * each).mean(axis=-1)) for each in angles])
    outcome = Outcome.uniform(1, Status.DONE, angles=angles[None], order=order[None])
    if swarm:
        outcome.values["positions"] = inside(paths[None, :, 1:], swarm.box)
        outcome.values["displacement"] = swarm.box * (paths[:, 1:] - paths[:, :1])[None]
        outcome.values["box"] = np.array([swarm.box])
    reason = _rounding_doubt(ensemble)
    if reason:
        outcome.flag(0, Status.UNCONVERGED, reason)
    return ensemble.flagging_long_steps(outcome)


def _follow(
    ensemble: Ensemble,
    plan: Plan,
    phase: Phases,
    part: int,
    state: Words,
    angles: Floats,
    paths: Floats,
) -> None:
    """Fill `angles` and `paths` (realization, time, …) from the first realizations of one part.

    `phase` (particle, realization) is the start of their group, and `state` the part's generators.
    """
    LOOPS.load_for(ensemble.stepper.dynamics)
    places, count = ensemble.places, len(angles)
    lanes = count if places.width == LANES else LANES  # of each row, that hold wanted angles
    unwrapped = np.zeros((len(places.label), lanes), np.int64)
    # Where each wanted angle is among those, as (realization, particle).
    index = lanes * places.row + places.width * places.column + np.arange(count)[:, None]
    start = phase.T[part * places.width :][:count]
    unwrapped.put(index, start)
    # Each starts on the turn that is nearest to the angle that was asked for.
    centres = ensemble.initial.centres(ensemble.model.N)
    first_turn = 2.0**32 * np.rint((centres / _RADIANS - start) / 2**32)
    frequencies = np.zeros((0, lanes))
    if ensemble.forces.coefficients.frequency.any():
        frequencies = np.zeros(unwrapped.shape)
        frequencies.put(index, ensemble.forces.coefficients.frequency / (2 * np.pi))
    stepper = ensemble.stepper
    room = np.zeros_like(stepper.packed)
    if paths.size:
        paths[:, 0] = positions_in(state, places)[:count]
    for time, (whole, last) in enumerate(zip(plan.whole_steps, plan.last_step, strict=True)):
        advance_counting_turns(
            phase, part, state, whole, last, stepper, frequencies, unwrapped, room
        )
        angles[:, time] = _RADIANS * (first_turn + unwrapped.take(index))
        if paths.size:
            paths[:, 1 + time] = positions_in(state, places)[:count]


def _rounding_doubt(ensemble: Ensemble) -> str:
    """Why rounding spoils the paths, with the remedy; or nothing. They have no error to show it."""
    rounding = ensemble.rounding
    times = np.array(ensemble.record.times)
    diffused = np.sqrt(2 * ensemble.model.D * rounding.least_noise * times)
    drifted = (rounding.strongest + rounding.drift) * times
    added_noise = diffused * (np.sqrt(1 + rounding.noise_error) - 1)
    if (ensemble.angle_error() + added_noise <= _MOST_ROUNDING * (diffused + drifted)).all():
        return ""
    return Reason(
        Cause.ROUNDING,
        f"rounding can change the motion by over {_MOST_ROUNDING:.0%}, as the noise and the drift "
        f"of one step are too weak for angles that turn in units of {STEP_UNIT:.0e}, or for "
        "fields in single precision; raise D or dt, or lower N",
    )
