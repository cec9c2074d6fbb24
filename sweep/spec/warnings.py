"""What is valid in a spec, and yet unlikely to be meant."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from sweep.kinds import KINDS
from sweep.kinds.base import Kind
from sweep.kinds.rotor_axes import disorder_axes
from sweep.procedures.batch import Settings
from sweep.schema.axes import Axis, numbers_of
from sweep.schema.grid import GridTable
from sweep.spec.networks import unlikely_disorder
from sweep.spec.samples import SAMPLES
from tasks.model.matrix_source import SAMPLE, MatrixSource
from tasks.model.parameters import LARGEST_N
from tasks.model.patterns import broken_symmetry
from tasks.model.rotors import ModelSettings
from tasks.model.time_series import Initial

_LARGEST_LIKELY_ANGLE = 4 * np.pi  # beyond it, the user has probably written degrees


def unlikely_choices(
    grid: GridTable, axes: Mapping[str, Axis], sections: Settings, kinds: Collection[Kind]
) -> Iterator[str]:
    """`sections` has those that were written, and those that the kinds read."""
    read = {name for kind in kinds for name in kind.sections}
    for name in sections:
        if name not in read:
            readers = [f"[{kind.name}]" for kind in KINDS.values() if name in kind.sections]
            names = " and ".join(filter(None, [", ".join(readers[:-1]), *readers[-1:]]))
            yield f"[{name}] has no effect, as only {names} read it"
    axes_by_kind = [kind.axes_in(sections, grid.keys()) for kind in kinds]
    if "model" in read:
        rotor_axes = [
            x for kind, x in zip(kinds, axes_by_kind, strict=True) if "model" in kind.sections
        ]
        gamma_is_searched = any("gamma" not in own for own in rotor_axes)
        has_gamma = gamma_is_searched or bool(numbers_of(grid["gamma"]).any())
        yield from _about_model(sections["model"], _largest_N(grid), has_gamma)
        yield from _about_lag(sections["model"], grid)
        has_samples = SAMPLE in disorder_axes(sections["model"], grid)
        yield from unlikely_disorder(sections["model"], has_samples)
        is_drawn = SAMPLE in sections["model"].matrix_axes or sections["model"].has_distribution
        if SAMPLES in grid and is_drawn and not has_samples:
            yield (
                f"[grid] {SAMPLES} is a coupling or a function's parameter here, so only one "
                f"sample is drawn; for more, list them as in {SAMPLE} = [0, 1, 2]"
            )
    for name, values in grid.items():
        is_used = any(name in own for own in axes_by_kind)
        if not is_used and values != [axes[name].default]:
            yield f"[grid] {name} has no effect, as none of these kinds has that axis"
    for kind in kinds:
        new_names = kind.new_names(sections)
        if new_names:
            changes = " and ".join(f"{old} as {new}" for old, new in new_names.items())
            yield f"[{kind.name}] stores {changes}, since an axis has taken the name"
    if "initial" in read:
        yield from _about_start(sections["initial"], _largest_N(grid))


def _about_model(model: ModelSettings, largest_N: int, has_gamma: bool) -> Iterator[str]:
    if has_gamma:
        accident = _accident(model, largest_N)
        if accident:
            yield f"[model] pattern {accident}"
    elif model.pattern != "circulant":
        yield "[model] pattern has no effect, as Γ_ij = gamma_bar + gamma P_ij and gamma is 0"
    species = len(model.species)
    if species > 1 and not model.couplings and not model.shapes:
        yield f"the {species} species all interact alike, as [couplings] gives no matrix"
    if species == 1:
        yield "[model] species lists the share of each, so this is one species; [1, 1] gives two"


def _accident(model: ModelSettings, largest_N: int) -> str | None:
    """A note if a built-in pattern tells apart edges of the graph that are otherwise alike."""
    if isinstance(model.pattern, MatrixSource):
        return None
    if not isinstance(model.graph, MatrixSource):
        return broken_symmetry(model.pattern, model.graph, largest_N)
    if model.pattern in ("circulant", "drift"):
        return (
            f'"{model.pattern}" follows the numbers of the particles and not the graph; give a '
            "matrix or a function as the pattern to choose the sign on each edge"
        )
    return None


def _about_lag(model: ModelSettings, grid: GridTable) -> Iterator[str]:
    lags = numbers_of(grid[model.lag]) if isinstance(model.lag, str) else np.array([model.lag])
    if np.abs(lags).max() > _LARGEST_LIKELY_ANGLE:
        yield f"[model] lag is in radians, and reaches {max(lags, key=abs):g}"


def _about_start(initial: Initial, largest_N: int) -> Iterator[str]:
    angles = initial.angles
    if np.abs(angles).max() > _LARGEST_LIKELY_ANGLE:
        yield f"[initial] angles are in radians, and one is {max(angles, key=abs):g}"
    if len(angles) > largest_N:
        yield f"[initial] has {len(angles)} angles, and only the first {largest_N} are used"


def _largest_N(grid: GridTable) -> int:
    """A spec has no N if all that it asks for is the limit N → ∞."""
    return int(numbers_of(grid["N"]).max()) if "N" in grid else LARGEST_N
