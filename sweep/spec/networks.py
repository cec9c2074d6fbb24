"""What can be known of a spec's matrices before a run: their sizes, and whether they exist."""

import time
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product
from math import prod
from typing import Any

from sweep.kinds.systems import model_at
from sweep.schema.grid import GridTable
from tasks.errors import InputError
from tasks.model.matrix import Matrix
from tasks.model.matrix_function import SEED, MatrixFunction
from tasks.model.matrix_source import SAMPLE, MatrixTable, Place, written_out
from tasks.model.network import require_same_order
from tasks.model.rotors import ModelSettings
from tasks.support.labels import Note, ignore
from tasks.support.validation import named

Values = Mapping[str, list[Any]]  # those of each axis

_MOST_SIZES_SOUGHT = 1000
# Functions are tried at so many points, unless that takes too long. The rest fail on the workers.
_MOST_TRIALS, _TRIAL_SECONDS, _TRIAL_ENTRIES = 64, 20.0, 1e6


def with_sizes_found(
    model: ModelSettings, grid: GridTable, values: Values, note: Note
) -> tuple[GridTable, list[GridTable]]:
    """A grid with the N that its matrices have, and its parts if they differ in that."""
    found = _parts_by_size(model, values)
    if not found:
        return grid, []
    sizes = sorted({part["N"][0] for part in found})
    whole = {"N": sizes, **grid}
    if len(sizes) == 1:
        return whole, []
    note(f"has matrices of {sizes[0]} to {sizes[-1]} rows, and each has results only at its own N")
    return whole, [whole | part for part in found]


def _parts_by_size(model: ModelSettings, values: Values) -> list[dict[str, list[Any]]]:
    """Each part has N, and the axes in which it differs from the whole.

    There are none if no matrix settles N.
    """
    deciding = [x for x in model.sources.values() if "N" not in x.axes]
    axes = list(dict.fromkeys(name for x in deciding for name in x.axes if name in values))
    has_file_for_each_sample = any(
        isinstance(source, MatrixTable) and SAMPLE in source.axes for source in deciding
    )
    if SAMPLE in axes and not has_file_for_each_sample:  # the first sample stands for all
        axes.remove(SAMPLE)
    if prod(len(values[name]) for name in axes) > _MOST_SIZES_SOUGHT:
        raise InputError("has too many values of its axes to find N for each; give N in [grid]")

    first = {name: each[0] for name, each in values.items()}
    # The values of the last axis, by N and the values of the others.
    found: dict[tuple[int, tuple[Any, ...]], list[Any]] = {}
    for combination in product(*(values[name] for name in axes)):
        N = model.size_at(first | dict(zip(axes, combination, strict=True)))
        if N is None:
            return []
        found.setdefault((N, combination[:-1]), []).extend(combination[-1:])
    sizes = {N for N, _ in found}
    if len(sizes) == 1:
        return [{"N": list(sizes)}]
    return [
        {"N": [N], **{x: [value] for x, value in zip(axes, others, strict=False)}, axes[-1]: last}
        for (N, others), last in found.items()
    ]


def try_matrices(model: ModelSettings, parts: Sequence[Values], note: Note) -> None:
    """Raise an InputError if a file does not fit, or a function fails at one of a few points."""
    for values in parts:
        _require_fitting_files(model, values)

    deadline, entries = time.monotonic() + _TRIAL_SECONDS, 0
    places = (place for values in parts for place in _trial_places(model, values))
    for count, place in enumerate(islice(places, _MOST_TRIALS)):
        tried = model_at(model, place, note=ignore if count else note)
        if not count:
            _require_reproducible(model, {SAMPLE: 0, **place})
        entries += sum(tried.matrices[name].sparse.nnz for name in model.sources)
        if entries > _TRIAL_ENTRIES or time.monotonic() > deadline:
            return


def _require_fitting_files(model: ModelSettings, values: Values) -> None:
    """Each must have N rows, in the order of the other matrices. Workers see no labels."""
    tables = {name: x for name, x in model.sources.items() if isinstance(x, MatrixTable)}
    if not tables:
        return
    fixed = {name: x for name, x in model.matrices.items() if isinstance(x, Matrix)}
    axes = list(dict.fromkeys(["N", *(axis for table in tables.values() for axis in table.axes)]))
    for combination in product(*(values[axis] for axis in axes)):
        place = dict(zip(axes, combination, strict=True))
        matrices = fixed | model.matrices_at(place, tables)
        named(f"at {written_out(place, axes)},", require_same_order, matrices)


def _has_one_order(table: MatrixTable) -> bool:
    """Whether all of its files that have the same labels have them in the same order."""
    orders = {matrix.names for matrix in table.matrices.values()}
    return len(orders) == len(set(map(frozenset, orders)))


def _trial_places(model: ModelSettings, values: Values) -> Iterator[Place]:
    """The first sample at all values of the matrices' axes, or else along each from the first."""
    first = {name: each[0] for name, each in values.items()}
    axes = [name for name in dict.fromkeys(["N", *model.matrix_axes]) if name != SAMPLE]
    if prod(len(values[name]) for name in axes) <= _MOST_TRIALS:
        for combination in product(*(values[name] for name in axes)):
            yield first | dict(zip(axes, combination, strict=True))
        return
    yield first
    for name in reversed(axes):  # a mistake is most likely at an end, and N costs most
        yield first | {name: values[name][-1]}
    for name in reversed(axes):
        for value in values[name][1:-1]:
            yield first | {name: value}


def _require_reproducible(model: ModelSettings, place: Place) -> None:
    for name, source in model.sources.items():
        if isinstance(source, MatrixFunction) and not isinstance(source.function, str):
            once = source.matrix(name, place, model.seed, ignore)
            if source.drawn_afresh(name, place, model.seed, ignore).fingerprint != once.fingerprint:
                what = "list" if source.gives_shape else "matrix"
                raise InputError(
                    f"{name} {source.described(place)} is another {what} at each call; give the "
                    "function a parameter `rng` or `seed`, and take all random numbers from that"
                )


def unlikely_disorder(model: ModelSettings, has_samples: bool) -> Iterator[str]:
    """Notes on what is valid, and yet unlikely to be meant."""
    for name, source in model.sources.items():
        if isinstance(source, MatrixTable) and not _has_one_order(source):
            yield (
                f"the files of {name} name the same particles in different orders, so `species`, "
                "`angles`, `particles` and a pattern mean other nodes in each; for an edge list or "
                "a graph's file, `nodes` sets the order"
            )
        if not isinstance(source, MatrixFunction):
            continue
        if has_samples and SAMPLE not in source.axes:
            cause = (
                "has a fixed seed" if f'"{SEED}"' in source.constants else "takes no rng or seed"
            )
            yield f"{name} is the same in all samples, as {source.name} {cause}"
        yield from source.model_axes_taken(["m", "D", *model.parameters])
    sources = model.sources.values()
    if has_samples and not model.has_distribution and all(SAMPLE not in x.axes for x in sources):
        yield "no matrix depends on the sample, so the samples differ only in a simulation's noise"
    is_drawn = model.has_distribution or any(isinstance(x, MatrixFunction) for x in sources)
    if model.seed and not is_drawn:
        yield "[model] seed has no effect, as no matrix is drawn; a simulation has its own `seed`"
    if model.kac and model.normalize:
        yield "[model] has both kac and normalize, so Γ is divided by N and by the degree"
