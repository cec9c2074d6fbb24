"""What the labels on a matrix or a list say about which entry belongs to which particle."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from tasks.errors import InputError

Labels = tuple[str, ...]
# Tells the user how input was read that may have been meant otherwise. As with an `InputError`
# of a check, the text continues a sentence begun with the key's name.
Note = Callable[[str], None]

# How much of a list of labels a message shows.
_LABELS_SHOWN = 8
_CHARACTERS_SHOWN = 20  # of each


def warn_about(key: str) -> Note:
    return lambda text: warnings.warn(f"{key} {text}", stacklevel=2)


def ignore(_text: str) -> None:
    """The `Note` for input that the user has already been told about."""


def note_about(key: str, note: Note) -> Note:
    return lambda text: note(f"{key} {text}")


def as_labels(values: Iterable[Any]) -> Labels:
    """The values as text without quotes, and with 1.0 as "1".

    `pandas.read_csv` makes numbers of row labels and text of column labels, which must still match.
    """
    return tuple(re.sub(r"^(\d+)\.0+$", r"\1", str(value).strip(" \"'")) for value in values)


def labels_of(value: Any) -> list[Labels]:
    """The labels along each axis of a pandas or xarray object, and none for anything else."""
    if hasattr(value, "get_index"):
        return [as_labels(value.indexes.get(dim, ())) for dim in value.dims]
    return [as_labels(axis) for axis in value.axes] if hasattr(value, "iloc") else []


def listed(labels: Sequence[str]) -> str:
    """The first few labels, for a message."""
    shown = ", ".join(label[:_CHARACTERS_SHOWN] for label in labels[:_LABELS_SHOWN])
    return f"{shown}, …" if len(labels) > _LABELS_SHOWN else shown


def are_numbers(labels: Iterable[str]) -> bool:
    return all(re.fullmatch(r"-?[0-9]{1,18}", label) for label in labels)


def matching_order(labels: Labels, wanted: Labels) -> list[int] | None:
    """Where each of `wanted` is among `labels`, if both have the same names, once each."""
    for spelling in (str, str.casefold):
        place = {spelling(label): index for index, label in enumerate(labels)}
        if len(place) == len(labels) and sorted(place) == sorted(map(spelling, wanted)):
            return [place[spelling(label)] for label in wanted]
    return None


def column_order(rows: Labels, columns: Labels, note: Note) -> list[int] | None:
    """The column that belongs to each row, or None to take the columns as they stand."""
    names = particle_names(rows, columns)
    if are_numbers(names) and list(names) != sorted(names, key=int):
        note(
            f"has the labels {listed(names)}, but particles are numbered 0, 1, … in the order "
            "of the rows; sort the rows and columns if the labels are to number them"
        )
    if not rows or not columns or rows == columns:
        return None
    order = matching_order(columns, rows)
    if order:
        return order
    both = f"has the rows {listed(rows)} and the columns {listed(columns)}"
    shared = set(rows) & set(columns)
    if _is_default(rows) or _is_default(columns):
        if not shared:
            return None
    elif any(a != b and {a, b} & shared for a, b in zip(rows, columns, strict=True)):
        raise InputError(
            f"{both}, which cannot be matched; give each particle one label on both sides, "
            "or remove the labels to have the entries taken as they stand"
        )
    note(f"{both}; as these differ, the columns are taken to be in the order of the rows")
    return None


def particle_names(rows: Labels, columns: Labels) -> Labels:
    """The labels of the rows, unless only the columns were given any."""
    if columns and _is_default(rows) and not matching_order(columns, rows):
        return columns
    return rows


def in_particle_order(values: Any, names: Labels, note: Note) -> Any:
    """A Series or DataArray of one value a particle, ordered like the `names` of a matrix."""
    axes = labels_of(values)
    if len(axes) != 1:
        return values
    labels = axes[0]
    if _is_default(labels) or labels == names:
        return values
    order = matching_order(labels, names)
    if order:
        return values.to_numpy()[order]
    note(
        f"has the labels {listed(labels)}, which are not those of a pattern; "
        "the values go to particles 0, 1, … in the order in which they stand"
    )
    return values


def _is_default(labels: Labels) -> bool:
    """Whether these are 0, 1, 2, …, which pandas gives to an axis that has no labels."""
    return all(label == str(index) for index, label in enumerate(labels))
