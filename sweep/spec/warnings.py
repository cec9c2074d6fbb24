"""What is valid in a spec, and yet unlikely to be meant."""

from collections.abc import Collection, Iterator

import numpy as np

from sweep.kinds import KINDS
from sweep.kinds.base import Kind, Settings
from sweep.schema.axes import axis_named
from sweep.schema.grid import GridTable, axis_values
from tasks.model.patterns import broken_symmetry


def unlikely_choices(grid: GridTable, sections: Settings, kinds: Collection[Kind]) -> Iterator[str]:
    """`sections` has those that were written, and those that the kinds read."""
    read = {name for kind in kinds for name in kind.sections}
    for name in (name for name in sections if name not in read):
        readers = " and ".join(f"[{each.name}]" for each in KINDS.values() if name in each.sections)
        yield f"[{name}] has no effect, as only {readers} read it"
    reciprocal = (
        all("gamma" in kind.axes_in(sections, grid.keys()) for kind in kinds)
        and not axis_values(grid["gamma"]).any()
    )
    if reciprocal and "model" in read and sections["model"].pattern != "circulant":
        yield "[model] pattern has no effect, as Γ_ij = gamma_bar + gamma P_ij and gamma is 0"
    if not reciprocal and "model" in read:
        largest = int(axis_values(grid["N"]).max())
        accident = broken_symmetry(sections["model"].pattern, sections["model"].graph, largest)
        if accident:
            yield f"[model] pattern {accident}"
    shares = sections["model"].species if "model" in read else ()
    if len(shares) > 1 and not sections["model"].couplings:
        yield f"the {len(shares)} species all interact alike, as [couplings] gives no matrix"
    if len(shares) == 1:
        yield "[model] species lists the share of each, so this is one species; [1, 1] gives two"
    used = {name for kind in kinds for name in kind.axes_in(sections, grid.keys())}
    for name in (name for name in grid if name not in used):
        if grid[name] != [axis_named(name).default]:
            yield f"[grid] {name} has no effect, as none of these kinds has that axis"
    if "initial" in read:
        angles, N = sections["initial"].angles, int(axis_values(grid["N"]).max())
        if np.abs(angles).max() > 4 * np.pi:
            yield f"[initial] angles are in radians, and one is {max(angles, key=abs):g}"
        if len(angles) > N:
            yield f"[initial] has {len(angles)} angles, and only the first {N} are used"
