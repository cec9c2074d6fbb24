"""Call an observable, and check what it returns."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.code.failures import UserCodeError, blaming
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model
from tasks.observables.built_in import BUILT_IN
from tasks.observables.observable import Observable
from tasks.observables.state import State, point_of, state_of
from tasks.support.arrays import Floats

_NUMBERS = "biufc"  # NumPy's kinds: boolean, whole, unsigned, real and complex


class Evaluator:
    """One observable at one point."""

    def __init__(self, observable: Observable, model: Model, strengths: Strengths) -> None:
        self.observable = observable
        self._model = model
        self._point = point_of(model, strengths)
        self._what = f"the observable {observable.name}"
        self._has_copy_axis = False

    def components(self, angles: Floats, time: float) -> Floats:
        """The values for angles (copy, N), as real numbers of the shape (copy, component).

        Those of moving particles come `with_places`.
        A complex number is two neighbouring components. The array may be one that the user's
        function still holds, so it is to be read at once, and never written to.
        """
        values = self.values(angles, time)
        expected = self.observable.value_shape
        if values.shape[1:] != expected:
            raise self._refusal(
                f"returned the shape {values.shape[1:]} for each copy, where {expected} was "
                "expected",
                "it must have one shape at all points and times",
            )
        if self.observable.is_complex:
            flat = np.ascontiguousarray(values, np.complex128).reshape(len(angles), -1)
            return flat.view(np.float64)
        if values.dtype.kind == "c":
            raise self._refusal(
                "returned complex numbers, where real ones were expected",
                "make it always complex, by adding 0j, or always real",
            )
        return np.ascontiguousarray(values, np.float64).reshape(len(angles), -1)

    def values(self, angles: Floats, time: float) -> NDArray[Any]:
        """What the function returns for angles (copy, N): numbers whose first axis is the copy."""
        values = self._checked_call(angles, time)
        if not self._has_copy_axis:
            # The first axis could have this length by chance, as after a mean over the wrong axis
            # with as many copies as particles. It cannot also have the next length.
            self._checked_call(np.concatenate([angles, angles[:1]]), time)
            self._has_copy_axis = True
        return values

    def _checked_call(self, angles: Floats, time: float) -> NDArray[Any]:
        # Each call gets angles of its own, which it may overwrite.
        result = self._call(state_of(angles, time, self._point, self._model))
        values = _as_numbers(result)
        if values is None:
            raise self._refusal(
                f"returned a {type(result).__name__} that is no array of numbers",
                "return one real or complex array, whose first axis is the copy",
            )
        if values.ndim == 0 or len(values) != len(angles):
            raise self._refusal(
                "returned no axis of copies",
                "state.angles is (copy, N), so take sums and means with axis=1",
            )
        if values.size == 0:
            raise self._refusal("returned an empty array", "return a number or more for each copy")
        return values

    def _call(self, state: State) -> object:
        source = self.observable.source
        if isinstance(source, str):
            return BUILT_IN[source].function(state)
        try:
            return source.function()(state)
        except BaseException:  # entering `blaming` at every call would slow a tiny system down
            with blaming(source, self._what):
                raise

    def _refusal(self, problem: str, remedy: str) -> UserCodeError:
        source = self.observable.source
        where = f"the built-in {source}" if isinstance(source, str) else source.where
        return UserCodeError(f"{self._what} {problem} ({where}); {remedy}")


def _as_numbers(result: object) -> NDArray[Any] | None:
    """A result as an array, with NaN for what it has masked. None if it is not made of numbers."""
    try:
        values = np.asarray(result)
    except (ValueError, TypeError):
        return None
    if values.dtype.kind not in _NUMBERS:
        return None
    if isinstance(result, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(result), np.nan, values)
    return values


def from_components(observable: Observable, components: Floats) -> NDArray[Any]:
    """From (..., component) to (..., NAME_0, …). A complex number with one NaN is NaN in both."""
    values: NDArray[Any] = np.ascontiguousarray(components)
    if observable.is_complex:
        values = values.view(np.complex128)
        values = np.where(np.isnan(values), complex(np.nan, np.nan), values)
    return values.reshape((*components.shape[:-1], *observable.value_shape))


def errors_from_components(observable: Observable, errors: Floats) -> Floats:
    """From (..., component) to (..., NAME_0, …). That of a complex mean is √(Var Re + Var Im)."""
    if observable.is_complex:
        errors = np.hypot(errors[..., 0::2], errors[..., 1::2])
    return from_components(replace(observable, is_complex=False), errors)
