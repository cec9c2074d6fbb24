"""Turn the file or the labelled values of a shape into numbers in the order of the particles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.spec.matrix_sources import FilePattern
from sweep.spec.shape_files.reading import read_shape
from sweep.spec.shape_files.tables import ListedValues
from tasks.errors import InputError
from tasks.model.distributions import names_distribution
from tasks.model.matrix_source import Place
from tasks.model.shapes import Column, column_of
from tasks.support.labels import Labels, Note, labels_of, listed, matching_order
from tasks.support.validation import Check, known_entries


@dataclass(frozen=True)
class ShapeResolver:
    folder: Path  # of the spec
    orders: Sequence[Labels]  # the labels of each matrix that has any
    values_of: Callable[[str], list[Any]]  # those of an axis
    check: Check[float]  # of each number
    note: Note

    def resolved(self, written: Any) -> Any:
        """Anything that is neither a file nor labelled is left as it is."""
        if isinstance(written, FilePattern):
            values = {name: self.values_of(name) for name in written.axes}
            return written.read(values, self._one_of_many)
        if isinstance(written, Mapping) and not names_distribution(written):
            if not any(str(key).strip().lower() == "file" for key in written):
                known_entries(written, ["distribution", "file", "function"], remedy=_remedy)
            # As plain numbers, so that a store records the same as for a list.
            return self._from_file(written).values
        axes = labels_of(written)
        if len(axes) == 1 and not _counts_from(0, axes[0]):  # which is pandas' word for no labels
            return self._in_order(ListedValues(written.to_numpy(), axes[0])).values
        return written

    def _from_file(self, table: Mapping[Any, Any]) -> ListedValues:
        return self._in_order(read_shape(table, self.folder, self.orders, self.note))

    def _one_of_many(self, table: Any, _place: Place) -> Column:
        values, labels = self._from_file(table)
        return Column(column_of(values, self.check).values, labels)

    def _in_order(self, given: ListedValues) -> ListedValues:
        """In the order of the first matrix that has the same labels."""
        values, labels = given
        if not labels:
            return given
        for names in self.orders:
            order = matching_order(labels, names)
            if order:
                return ListedValues(values[order], names)
        if _counts_from(0, labels) or _counts_from(1, labels):
            return ListedValues(values, ())
        present = set(labels)
        for names in self.orders:
            missing = [name for name in names if name not in present]
            if missing and len(missing) < len(names) == len(labels):
                raise InputError(
                    f"has some labels of a matrix, but not {listed(missing)}; use the same labels "
                    "in both, or none"
                )
        self.note(
            f"has the labels {listed(labels)}, which no matrix has; the values are taken in the "
            "order in which they stand"
        )
        return ListedValues(values, ())


def _counts_from(first: int, labels: Labels) -> bool:
    return all(label == str(number) for number, label in enumerate(labels, first))


def _remedy(key: str) -> str | None:
    """For a key of a table that has lost its main one."""
    if key == "quantiles":
        return 'add distribution = "lorentzian", or another one'
    if key in ("start", "stop", "step", "num"):
        return "the values of an axis belong in [grid], and a shape is a number or a list"
    return None
