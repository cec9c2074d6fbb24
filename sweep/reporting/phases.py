"""The map of the phases, with which a report opens."""

from collections import Counter
from contextlib import suppress

import xarray as xr

from sweep.analysis.phase_labels import PHASES, phase_numbers
from sweep.analysis.phase_rule import Phase
from sweep.datasets.selection import group
from sweep.datasets.settings import model_of
from sweep.plots.phases import draw_phases, plane_of_theory, theory_beside
from sweep.reporting.elements import Section
from sweep.reporting.subsample import MOST_SYSTEMS, plane_of, thinned
from sweep.reporting.wording import counted, every, examples, listed
from tasks.errors import InputError

_UNDECIDED = PHASES.index(Phase.UNDECIDED)
_MOST_ALONG_AXIS = 200  # values of the theory behind simulated points


def show_phases(section: Section, data: xr.Dataset, tree: xr.DataTree, kind: str) -> list[Phase]:
    """Count the points of each phase and draw their map. Returns the phases that were found."""
    if data.sizes.get("species", 1) < len(model_of(data).get("species", [1])):
        return []  # of very many species, a report reads only the first
    labels = phase_numbers(data)
    numbers = labels["phase"]
    counts = {phase: int((numbers == number).sum()) for number, phase in enumerate(PHASES)}
    counts = {phase: count for phase, count in counts.items() if count}
    found: list[Phase] = [phase for phase in counts if phase != Phase.UNDECIDED]
    if not found:
        return []
    section.find(_counts_in_words(counts, kind), *_why_undecided(labels["reason"]))
    of_theory = None
    if kind == "averages" and "mean_field" in tree.children:
        of_theory = plane_of_theory(numbers, group(tree, "mean_field"))
    x, y = of_theory or plane_of(data)
    if data.sizes[x] == 1 and not of_theory:
        return found
    for place in examples((numbers != _UNDECIDED).any([x, y]), MOST_SYSTEMS):
        plane = numbers.isel(place)
        theory = theory_behind(plane, x, y, tree) if kind == "averages" else None
        if theory is not None:
            caption = "The phases: simulated as markers, and in mean-field theory as regions."
        elif kind == "averages":
            caption = "The phases, from how the simulated averages change with N."
        else:
            caption = "The phases in mean-field theory."
        section.open_with(caption, draw_phases, plane, x, y, theory)
    return found


def theory_behind(points: xr.DataArray, x: str, y: str, tree: xr.DataTree) -> xr.DataArray | None:
    """The store's mean-field phases in the plane of some simulated points, if it has any there."""
    if "mean_field" not in tree.children:
        return None
    mean_field = thinned(group(tree, "mean_field"), **dict.fromkeys((x, y), _MOST_ALONG_AXIS))
    with suppress(InputError):  # the two kinds need not be of one system
        theory = theory_beside(mean_field, points, x, y)
        if theory is not None and (theory != _UNDECIDED).any():
            return theory
    return None


def _why_undecided(reasons: xr.DataArray) -> list[str]:
    """A sentence with the most frequent reason, if any point has one."""
    counts = Counter(reasons.values.ravel().tolist())
    del counts[""]
    if not counts:
        return []
    ((reason, _),) = counts.most_common(1)
    return [f"The usual reason for an undecided point is that {reason}."]


def _counts_in_words(counts: dict[Phase, int], kind: str) -> str:
    start = "As N grows," if kind == "averages" else "In mean-field theory,"
    total = sum(counts.values())
    if len(counts) == 1:
        (phase,) = counts
        return f"{start} the phase is {phase} at {every(total, 'point')}."
    parts = [f"{phase} at {count:,}" for phase, count in counts.items()]
    return f"{start} the phase is {listed(parts)} of the {counted(total, 'point')}."
