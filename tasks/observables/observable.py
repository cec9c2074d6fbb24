"""An observable as a setting: its name, its function, and the form of its values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

from tasks.code.user_code import UserCode, load_code
from tasks.errors import InputError
from tasks.observables.built_in import BUILT_IN
from tasks.support.validation import refuse, suggestion


@dataclass(frozen=True)
class Observable:
    """A function of a `State`, whose mean is stored under `name`."""

    name: str
    source: UserCode | str  # a text is the name of a built-in one
    shape: tuple[int, ...] | None = None  # of the value of one copy; None if it is not yet known
    is_complex: bool = False

    def __post_init__(self) -> None:
        if self.shape is not None:
            object.__setattr__(self, "shape", tuple(self.shape))
        elif isinstance(self.source, str) and self.source in BUILT_IN:
            object.__setattr__(self, "shape", BUILT_IN[self.source].shape)

    @property
    def value_shape(self) -> tuple[int, ...]:
        """The shape that a simulation expects. While none is known, that is a single number."""
        return self.shape or ()

    @property
    def components(self) -> int:
        """The number of real numbers in the value of one copy."""
        return prod(self.value_shape) * (2 if self.is_complex else 1)

    @property
    def coordinates(self) -> dict[str, range]:
        """The dimensions NAME_0, NAME_1, … of the value of one copy."""
        return {f"{self.name}_{axis}": range(size) for axis, size in enumerate(self.value_shape)}

    @property
    def description(self) -> str:
        """What a store says that it is."""
        if isinstance(self.source, str):
            return BUILT_IN[self.source].description
        return f"the observable {self.name}"


def check_observables(value: Any) -> tuple[Observable, ...]:
    """The observables of a table from names to functions, texts or `Observable`s.

    They are sorted by name, so that the order of a spec's lines has no effect on a saved state.
    A file is looked for in the working directory.
    """
    if value is None:
        return ()
    if isinstance(value, tuple | list) and all(isinstance(each, Observable) for each in value):
        value = {each.name: each for each in value}
    if not isinstance(value, Mapping):
        raise refuse(value, 'a table of names and functions, such as {"bond": "mine.py:bond"}')
    observables = [load_observable(name, source, Path()) for name, source in value.items()]
    return tuple(sorted(observables, key=lambda each: each.name))


def load_observable(name: object, source: object, folder: Path) -> Observable:
    """One entry of a table of observables. A file is looked for in `folder`."""
    if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
        raise InputError(
            f"has the name {name!r}; use letters, digits and underscores, and begin with a letter"
        )
    if isinstance(source, Observable):
        observable = replace(source, name=name)
    elif isinstance(source, UserCode) or (isinstance(source, str) and ":" not in source):
        observable = Observable(name, source)
    elif isinstance(source, str) or callable(source):
        try:
            observable = Observable(name, load_code(source, folder))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    else:
        expected = 'a function, "file.py:function" or the name of a built-in observable'
        raise InputError(f"{name} {refuse(source, expected)}")
    if isinstance(observable.source, str) and observable.source not in BUILT_IN:
        raise InputError(
            f'{name} is "{observable.source}", which is not built in (your own is written '
            f'"file.py:function"); {suggestion(observable.source, BUILT_IN)}'
        )
    return observable
