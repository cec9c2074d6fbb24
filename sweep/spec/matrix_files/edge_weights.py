"""Which column or attribute of the edges is their weight."""

from collections.abc import Mapping, Sequence

import numpy as np

from sweep.spec.matrix_files.edge_list import place_of
from sweep.spec.matrix_files.lines import is_decimal, is_number, with_points
from tasks.errors import InputError
from tasks.support.arrays import Floats
from tasks.support.labels import Note, listed
from tasks.support.validation import suggestion

_USUAL_NAMES = ("weight", "weights", "w", "value", "coupling", "strength")
_LARGEST_WEIGHT = 1e12  # as for any coupling

Columns = Mapping[str, Sequence[str]]  # one cell for each edge, by names in lower case


def weight_column(columns: Columns, chosen: str | int | None, note: Note) -> Sequence[str] | None:
    """The cells that hold the weights, or None if every edge counts as 1."""
    if chosen is False:
        return None
    if chosen is not None:
        name = str(chosen).lower()
        if name not in columns:
            remedy = suggestion(chosen, _numeric(columns))
            raise InputError(f"has no column {chosen} for `weight`; {remedy}")
        return columns[name]
    if not columns:
        return None
    known = ["weight"] if "weight" in columns else [x for x in columns if x in _USUAL_NAMES]
    if not known and not any(map(_has_numbers, columns.values())):
        note(f"leaves out the edges' {listed(list(columns))}; weight = false confirms that")
        return None
    if len(known) != 1:
        remedy = "count each edge as 1 with weight = false"
        numeric = _numeric(columns)
        if numeric:
            remedy = f'name the weight, as in weight = "{numeric[0]}", or {remedy}'
        raise InputError(f"gives its edges {listed(list(columns))}; {remedy}")
    others = [name for name in columns if name != known[0]]
    if others:
        note(f'leaves out the edges\' {listed(others)}; weight = "{known[0]}" confirms that')
    return columns[known[0]]


def as_weights(
    cells: Sequence[str], lines: Sequence[int] = (), *, may_begin_with_header: bool = False
) -> Floats:
    """The numbers in the cells. `lines` says where each stands, if they have lines."""
    if lines and "," in "".join(cells):
        rows = with_points([(line, [cell]) for line, cell in zip(lines, cells, strict=True)])
        cells = [cell for _, [cell] in rows]
    weights = np.array([float(cell) if is_number(cell) else np.nan for cell in cells])
    is_valid = np.abs(weights) <= _LARGEST_WEIGHT  # which NaN is not
    if not is_valid.all():
        edge = int(is_valid.argmin())  # the first that is not
        remedy = (
            f"write a plain number there, of at most {_LARGEST_WEIGHT:g}, "
            "or count each edge as 1 with weight = false"
        )
        if may_begin_with_header and edge == 0 and cells[0].isidentifier():
            remedy = f"if that line names the columns, add header = true, or else {remedy}"
        raise InputError(f"{place_of(edge, lines)} has the weight {cells[edge][:20]!r}; {remedy}")
    return weights


def _has_numbers(cells: Sequence[str]) -> bool:
    """Whether any is a number other than 1, the weight that an edge has anyway."""
    return any(map(is_decimal, set(cells) - {"1"}))


def _numeric(columns: Columns) -> list[str]:
    return [name for name, cells in columns.items() if all(map(is_decimal, set(cells)))]
