"""Read the section [observables], and what a store has recorded of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sweep.kinds.base import Kind
from sweep.kinds.observables import with_shapes
from sweep.procedures.batch import Settings
from sweep.schema.grid import GridTable
from sweep.store.format.code_records import DIGEST, code_record, is_code_record
from sweep.store.format.entry import STORED
from tasks.code.user_code import UserCode
from tasks.errors import InputError
from tasks.observables.built_in import BUILT_IN
from tasks.observables.observable import Observable, load_observable

_BUILT_IN = "built_in"


@dataclass
class ObservableReader:
    """Makes an `Observable` of a name and what is written beside it."""

    folder: Path  # of the spec
    # If these are given, it reads a store's records, and imports nothing. Each function that a
    # record names must be among them, since only a spec can have given them.
    only_codes: Mapping[str, UserCode] | None
    _loaded: dict[tuple[str, int], Observable] = field(default_factory=dict)

    def __call__(self, name: str, value: Any) -> Observable:
        if self.only_codes is not None:
            return _from_record(name, value, self.only_codes)
        if name == STORED:
            raise InputError(f"{name} is a word that a store's settings use; choose another name")
        if (name, id(value)) not in self._loaded:  # both simulations read the one section
            self._loaded[name, id(value)] = load_observable(name, value, self.folder)
        return self._loaded[name, id(value)]


def reads_observables(kind: Kind) -> bool:
    own = kind.sections.get(kind.name)
    return own is not None and "observables" in own.checks()


def with_shapes_found(sections: Settings, kinds: Iterable[Kind], grid: GridTable) -> dict[str, Any]:
    """The sections, with each observable tried once, since a store needs its shape before a run."""
    found = dict(sections)
    tried: dict[tuple[Observable, ...], tuple[Observable, ...]] = {}
    for kind in filter(reads_observables, kinds):
        observables = found[kind.name].observables
        if not observables:
            continue
        axes = kind.axes_in(found, grid.keys())
        values = {name: axis.values(grid[name]) for name, axis in axes.items()}
        if observables not in tried:
            tried[observables] = with_shapes(observables, found, values)
        found[kind.name] = replace(found[kind.name], observables=tried[observables])
        kind.check(found, values)  # the dimensions that they bring may clash too
    return found


def _from_record(name: str, record: Any, codes: Mapping[str, UserCode]) -> Observable:
    if is_code_record(record) and record[DIGEST] in codes:
        source: UserCode | str = codes[record[DIGEST]]
    elif isinstance(record, Mapping) and record.get(_BUILT_IN) in list(BUILT_IN):
        source = record[_BUILT_IN]
    else:
        raise InputError(f"{name} is code that only a spec can run; use `sweep run` with the spec")
    return Observable(name, source, tuple(record["shape"]), record["complex"])


def as_record(observable: Observable) -> dict[str, Any]:
    source = observable.source
    record = {_BUILT_IN: source} if isinstance(source, str) else code_record(source)
    return record | {"shape": list(observable.shape or ()), "complex": observable.is_complex}
