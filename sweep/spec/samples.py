"""The key `samples` of [grid], which stands for the axis `sample`.

A coupling, or a parameter of a function, may be called `samples` too, and then keeps that meaning.
Which names functions have is known only once they are loaded, and they may ask for `sample`. So
the grid first has both, and is settled afterwards.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from sweep.schema.ranges import LONGEST_AXIS
from tasks.errors import InputError
from tasks.model.matrix_source import SAMPLE
from tasks.support.validation import is_list, named, whole

SAMPLES = "samples"


def with_sample_axis(written: Mapping[Any, Any], couplings: Collection[str]) -> dict[Any, Any]:
    """The section [grid], with the axis `sample` added if it has a valid `samples`."""
    grid, key = dict(written), _key(written, couplings)
    if key is not None:
        with suppress(InputError):  # `settle_samples` reports that, if it is a mistake
            grid[SAMPLE] = _range(written, key, couplings)
    return grid


def settle_samples(
    grid: dict[Any, Any],
    written: Mapping[Any, Any],
    couplings: Collection[str],
    function_axes: Collection[str],
    has_rotors: bool,
) -> None:
    """Remove from a grid `with_sample_axis` whichever of the two nothing asks for."""
    key = _key(written, couplings)
    if key is None:
        return
    if key not in function_axes and (has_rotors or SAMPLE in function_axes):
        del grid[key]
        grid[SAMPLE] = _range(written, key, couplings)
    elif SAMPLE not in function_axes and SAMPLE not in written:
        grid.pop(SAMPLE, None)


def _key(grid: Mapping[Any, Any], couplings: Collection[str]) -> Any:
    """The key as it is spelt in [grid], unless that is the axis of a coupling."""
    if SAMPLES in map(str.lower, couplings):
        return None
    return next((key for key in grid if str(key).strip().lower() == SAMPLES), None)


def _range(grid: Mapping[Any, Any], key: str, couplings: Collection[str]) -> dict[str, int]:
    if SAMPLE in map(str.lower, couplings):
        raise InputError(f"{key} makes the axis sample, which is a coupling's name; rename that")
    if any(str(name).strip().lower() == SAMPLE for name in grid):
        raise InputError(f"has both {key} and {SAMPLE}; remove one")
    if is_list(grid[key]) or isinstance(grid[key], Mapping):
        raise InputError(f"{key} is their number; to choose some, list those as `{SAMPLE}`")
    count = named(key, whole(1, LONGEST_AXIS), grid[key])
    return {"start": 0, "stop": count - 1, "step": 1}
