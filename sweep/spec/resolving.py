"""Turn a key's file, range or labelled values into the plain value that they stand for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sweep.datasets.settings import SHAPE_SECTIONS
from sweep.schema.ranges import LONGEST_AXIS, distinct, expand, snapped
from sweep.spec.matrix_files.reading import read_matrix
from sweep.spec.matrix_sources import FilePattern
from sweep.spec.shapes import ShapeResolver
from tasks.errors import InputError
from tasks.model.matrix import Matrix, check_matrix
from tasks.model.matrix_source import Place
from tasks.model.network import LARGEST_MATRIX
from tasks.model.parameters import LARGEST_N, check_coupling
from tasks.model.rotors import NOISE
from tasks.model.shapes import check_noise_share
from tasks.observables.observable import Observable
from tasks.support.arrays import Floats
from tasks.support.labels import Labels, Note, in_particle_order, note_about
from tasks.support.square_matrix import SquareMatrix, is_matrix, square_matrix
from tasks.support.validation import Check, is_list, named, several


@dataclass
class Resolver:
    folder: Path  # of the spec, to which the paths of files are relative
    sizes: Floats  # the values of N; empty if they are not known
    has_species: bool
    observable: Callable[[str, Any], Observable]  # from a name, and what is written beside it
    values_of: Callable[[str], list[Any]]  # those of an axis
    # The labels of each matrix that has any. So matrices must be read before shapes and angles.
    orders: list[Labels] = field(default_factory=list)

    def resolved(self, key: str, value: Any, note: Note) -> Any:
        if key in ("pattern", "graph"):
            value = self._matrix(note, value)
            if isinstance(value, SquareMatrix):
                return check_matrix(value, key).without_diagonal(note)
            return value
        if key == "couplings" and isinstance(value, Mapping):
            read = partial(self._coupling, note)
            return {name: named(str(name), read, each) for name, each in value.items()}
        if key == NOISE:
            return self._shape(check_noise_share, note, value)
        if key in SHAPE_SECTIONS and isinstance(value, Mapping):
            return {name: self._named_shape(str(name), note, x) for name, x in value.items()}
        if key in ("lag", "harmonics", "motion", "target_error"):
            return value
        if key == "observables":
            if not isinstance(value, Mapping):
                raise InputError('must be a table, with lines such as bond = "mine.py:bond"')
            return {name: self.observable(name, each) for name, each in value.items()}
        if key == "angles":
            value = in_particle_order(value, self.orders[0] if self.orders else (), note)
        if isinstance(value, Mapping):
            value = expand(value).tolist()
        if key == "times" and is_list(value) and len(value):
            times = several(check_coupling, most=LONGEST_AXIS)(value)
            return distinct(snapped(np.array(times))).tolist()
        return value

    def _named_shape(self, name: str, note: Note, value: Any) -> Any:
        return named(name, partial(self._shape, check_coupling, note_about(name, note)), value)

    def _shape(self, check: Check[float], note: Note, value: Any) -> Any:
        return ShapeResolver(self.folder, self.orders, self.values_of, check, note).resolved(value)

    def _coupling(self, note: Note, value: Any) -> Any:
        match value:
            case [[_]]:  # one number for all pairs, as a store keeps it
                return value
        # A matrix between species has another size than N.
        return self._matrix(note, value, has_N_rows=not self.has_species)

    def _matrix(self, note: Note, value: Any, *, has_N_rows: bool = True) -> Any:
        """Anything that is neither a file nor a matrix is left as it is."""
        largest = int(self.sizes.max(initial=LARGEST_MATRIX)) if len(self.sizes) else LARGEST_N
        if isinstance(value, FilePattern):
            read_one = partial(self._one_of_many, note, has_N_rows)
            return value.read({name: self.values_of(name) for name in value.axes}, read_one)
        if isinstance(value, Mapping):
            N = int(self.sizes[0]) if len(self.sizes) == 1 and has_N_rows else None
            matrix = read_matrix(value, self.folder, largest=largest, N=N, note=note)
        elif is_matrix(value):
            matrix = square_matrix(value, largest, note)
        else:
            return value
        if matrix.names and matrix.names not in self.orders:
            self.orders.append(matrix.names)
        return matrix

    def _one_of_many(self, note: Note, has_N_rows: bool, keys: Any, place: Place) -> Matrix:
        """The matrix of one file of a `FilePattern`, whose path may have had N in it."""
        own = replace(self, sizes=np.array([place["N"]])) if "N" in place else self
        return check_matrix(own._matrix(note, keys, has_N_rows=has_N_rows), "matrix")
