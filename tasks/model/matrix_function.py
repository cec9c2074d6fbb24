"""A matrix that a function makes, as in `{ function = "erdos_renyi", degree = "k" }`."""

import inspect
import json
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from hashlib import sha256
from inspect import Parameter
from pathlib import Path
from typing import Any

import numpy as np

from tasks.code.failures import UserCodeError, blaming
from tasks.code.parameters import BY_NAME, first_unfilled, takes_any_keyword
from tasks.code.user_code import UserCode, load_code
from tasks.errors import InputError
from tasks.model.generators import GENERATORS
from tasks.model.matrix import Matrix, check_matrix
from tasks.model.matrix_source import SAMPLE, MatrixSource, Place, canonical, written_out
from tasks.model.parameters import LARGEST_N
from tasks.model.shapes import Column, column_of
from tasks.support.labels import Note
from tasks.support.square_matrix import is_matrix, square_matrix
from tasks.support.validation import is_list, named, suggestion

FUNCTION = "function"
RNG, SEED = "rng", "seed"  # the parameters through which a function gets its random numbers

_LONGEST_CONSTANTS = 100_000  # characters, as a store keeps them in its manifest


@dataclass(frozen=True)
class MatrixFunction(MatrixSource):
    function: UserCode | str  # the text is the name of a built-in one
    constants: str  # its fixed keywords, as JSON
    axis_by_parameter: tuple[tuple[str, str], ...]
    random_parameters: tuple[str, ...]  # which of `rng` and `seed` it is given
    # A matrix is reused only within one run, since the function may read a file that changes.
    token: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False)
    gives_shape: bool = False  # one number for each particle or species, as a `Column`

    @property
    def name(self) -> str:
        return self.function if isinstance(self.function, str) else self.function.name

    @property
    def axes(self) -> tuple[str, ...]:
        axes = [axis for _, axis in self.axis_by_parameter]
        if self.random_parameters:
            axes.append(SAMPLE)
        return tuple(dict.fromkeys(axes))

    def matrix(self, name: str, place: Place, seed: int, note: Note) -> Matrix:
        own = tuple((axis, place[axis]) for axis in self.axes)
        matrix, notes = _recent(self, self.token, name, own, seed)
        for text in notes:
            note(text)
        return matrix

    def described(self, place: Place) -> str:
        """Without the sample, so that one mistake gives one message."""
        values = written_out(place, [axis for axis in self.axes if axis != SAMPLE])
        return f"from {self.name} at {values}" if values else f"from {self.name}"

    def drawn_afresh(self, name: str, place: Place, seed: int, note: Note) -> Matrix:
        keywords = json.loads(self.constants)
        keywords |= {parameter: place[axis] for parameter, axis in self.axis_by_parameter}
        keywords |= self._randomness(name, keywords, place.get(SAMPLE, 0), seed)
        try:
            returned = self._call(keywords)
            return _as_column(returned) if self.gives_shape else _as_matrix(returned, name, note)
        except InputError as error:
            problem = f"{self.described(place)}: {error}{self._texts_given()}"
            raise InputError(problem) from error.__cause__

    def model_axes_taken(self, names: Collection[str]) -> Iterator[str]:
        """A note for each parameter that gets one of these axes only because it has its name."""
        for parameter, axis in self.axis_by_parameter:
            if parameter == axis and axis in names:
                yield (
                    f"{self.name} gets the rotors' {axis} as its parameter {axis}; if that means "
                    f"something else, write {axis} = … beside the function"
                )

    def _texts_given(self) -> str:
        """For the message of a failure, whose cause is often an axis that [grid] lacks."""
        for value in json.loads(self.constants).values():
            if isinstance(value, str) and value.isidentifier():
                return f'. It got "{value}" as a text; to make that an axis, add it to [grid]'
        return ""

    def _randomness(
        self, name: str, arguments: Mapping[str, Any], sample: Any, seed: int
    ) -> dict[str, Any]:
        """Random numbers that depend on these four things, and on nothing else."""
        plain = {parameter: canonical(value) for parameter, value in arguments.items()}
        text = json.dumps([seed, canonical(sample), name, plain], sort_keys=True)
        digest = sha256(text.encode()).digest()
        offered = {
            RNG: np.random.Generator(np.random.PCG64(int.from_bytes(digest))),
            SEED: int.from_bytes(digest[:4]),  # NumPy's older generators take no more bits
        }
        return {parameter: offered[parameter] for parameter in self.random_parameters}

    def _call(self, keywords: Mapping[str, Any]) -> Any:
        if isinstance(self.function, str):
            return _callable(self.function)(**keywords)
        with blaming(self.function, "the function"):
            return self.function.function()(**keywords)


@lru_cache(maxsize=4)  # few, since one can be large
def _recent(
    source: MatrixFunction, _token: str, name: str, place: tuple[tuple[str, Any], ...], seed: int
) -> tuple[Matrix, list[str]]:
    """A matrix with the notes on it."""
    notes: list[str] = []
    return source.drawn_afresh(name, dict(place), seed, notes.append), notes


def _as_matrix(returned: Any, name: str, note: Note) -> Matrix:
    if not is_matrix(returned):
        what = "nothing" if returned is None else f"a {type(returned).__name__}"
        raise UserCodeError(
            f"it returned {what}; return an array, a SciPy sparse array or a networkx graph"
        )

    def checked(value: Any) -> Matrix:
        return check_matrix(square_matrix(value, LARGEST_N, note), name)

    return named("the result", checked, returned)


def _as_column(returned: Any) -> Column:
    if not is_list(returned):
        what = "nothing" if returned is None else f"a {type(returned).__name__}"
        raise UserCodeError(f"it returned {what}; return one number for each particle or species")
    values = np.asarray(returned, None if hasattr(returned, "__array__") else object)
    if values.ndim != 1:
        raise UserCodeError(
            f"it returned an array of shape {values.shape}; return one number for each particle "
            "or species"
        )
    return named("the result", column_of, values)


def read_shape_function(written: Any, folder: Path, axes: Collection[str]) -> MatrixFunction:
    """Like `read_function`, for one that gives a shape."""
    source = read_function(written, folder, axes)
    if isinstance(source.function, str):
        raise InputError(
            f"{source.function} makes a matrix; for random values write "
            '{ distribution = "gaussian" }, or name a function of your own'
        )
    return replace(source, gives_shape=True)


def names_shape_function(value: Any) -> bool:
    """A shape may also be a function's name alone, since no axis has a colon."""
    return names_function(value) or (isinstance(value, str) and ":" in value)


def names_function(value: Any) -> bool:
    """Whether what was written for a matrix is a function, alone or in a table."""
    if isinstance(value, Mapping):
        return FUNCTION in value
    return callable(value) and not is_matrix(value)


def read_function(written: Any, folder: Path, axes: Collection[str]) -> MatrixFunction:
    """Load the function, and settle what fills each of its parameters.

    Beside N and the sample, it can be given these `axes`. Files are looked for in `folder`.
    """
    table = written if isinstance(written, Mapping) else {FUNCTION: written}
    keywords = {str(key): value for key, value in table.items() if key != FUNCTION}
    function = named(FUNCTION, lambda value: _loaded(value, folder), table[FUNCTION])
    name = function if isinstance(function, str) else function.name
    parameters = parameters_of(function, table[FUNCTION])
    known_axes = {"N", SAMPLE, *axes}

    takes_any = takes_any_keyword(parameters)
    by_name = [key for key, each in parameters.items() if each.kind in BY_NAME]
    axis_by_parameter, constants = {}, {}
    for key, value in keywords.items():
        if key == RNG:
            raise InputError(f"{RNG} is made from the seed and the sample; remove it")
        if key not in by_name and not takes_any:
            raise InputError(f"{key} is no parameter of {name}; {suggestion(key, by_name)}")
        if isinstance(value, str) and value in known_axes:
            axis_by_parameter[key] = value
        else:
            constants[key] = value
    unfilled = [key for key in by_name if key not in keywords]
    random_parameters = tuple(key for key in unfilled if key in (RNG, SEED))
    for key in unfilled:
        if key in known_axes and key not in random_parameters:
            axis_by_parameter[key] = key
    _require_filled(name, parameters, {*keywords, *random_parameters, *axis_by_parameter})
    pairs = tuple(sorted(axis_by_parameter.items()))
    return MatrixFunction(function, _as_json(constants), pairs, random_parameters)


def parameters_of(function: UserCode | str, written: Any) -> Mapping[str, Parameter]:
    """A function that was given itself has its annotations, which do not travel with its code."""
    try:
        return inspect.signature(written if callable(written) else _callable(function)).parameters
    except (TypeError, ValueError):
        name = function if isinstance(function, str) else function.name
        raise InputError(
            f"cannot tell the parameters of {name}; call it from a function of your own"
        ) from None


def _callable(function: UserCode | str) -> Callable[..., Any]:
    return GENERATORS[function] if isinstance(function, str) else function.function()


def _loaded(written: Any, folder: Path) -> UserCode | str:
    if not isinstance(written, str) or ":" in written:
        return load_code(written, folder)
    if written not in GENERATORS:
        raise InputError(
            f'{written} is not built in, and has no file as in "mine.py:{written}"; '
            f"{suggestion(written, GENERATORS)}"
        )
    return written


def _require_filled(name: str, parameters: Mapping[str, Parameter], filled: set[str]) -> None:
    unfilled = first_unfilled(parameters, filled)
    if unfilled is None:
        return
    key = unfilled.name
    if unfilled.kind == Parameter.POSITIONAL_ONLY:
        raise InputError(
            f"{name} takes {key} only by position; call it from a function of your own"
        )
    example = 'n = "N"' if key == "n" else f"{key} = …"
    raise InputError(
        f"nothing fills the parameter {key} of {name}; write {example} beside the function"
    )


def _as_json(constants: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise TypeError

    try:
        text = json.dumps(constants, sort_keys=True, default=plain)
    except (TypeError, ValueError):
        raise InputError(
            "takes only real numbers, texts, and lists or tables of those as its function's "
            "keywords; let the function make anything else itself"
        ) from None
    if len(text) > _LONGEST_CONSTANTS:
        raise InputError("has keywords that are too long to store; let the function read a file")
    return text
