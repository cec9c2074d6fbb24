"""Find the shape of an observable before a simulation, by trying it on made-up states."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tasks.code.failures import UserCodeError
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model
from tasks.observables.evaluation import Evaluator
from tasks.observables.observable import Observable
from tasks.observables.state import with_places

_COPIES = 3
# The largest angle in radians, and the time, of a disordered state and of a nearly aligned start.
_TRIALS = ((np.pi, 1.0), (0.1, 0.0))


def tried_at(observable: Observable, model: Model, strengths: Strengths) -> Observable:
    """The observable with the shape and the type of its values at one point.

    One that has a shape already, or that fails on all made-up states, is returned as it is.
    """
    if observable.shape is not None:
        return observable
    rng = np.random.default_rng(0)
    for largest, time in _TRIALS:
        angles = rng.uniform(-largest, largest, (_COPIES, model.N))
        if model.motion:
            box = model.motion.at(model.N, strengths).box
            angles = with_places(angles, rng.uniform(0, box, (_COPIES, model.N, 2)))
        # If it fails in the simulation too, that will report it with the true state.
        with suppress(UserCodeError), warnings.catch_warnings(action="ignore"):
            values = Evaluator(observable, model, strengths).values(angles, time)
            return replace(observable, shape=values.shape[1:], is_complex=values.dtype.kind == "c")
    return observable
