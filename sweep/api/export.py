"""A store as tidy CSV, or as netCDF."""

import json
from collections.abc import Collection, Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sweep.datasets.renaming import making_room
from sweep.errors import missing_extra
from sweep.schema.grid import Tile
from sweep.schema.variables import PROGRESS
from sweep.store.format.group import Group
from sweep.store.operations.output_files import output_path, replacing
from sweep.store.reading.tree import counts_from_progress, tree_of
from sweep.store.storage.location import Location
from sweep.store.store import Store
from sweep.support.paths import PathText
from tasks.errors import InputError
from tasks.outcome import Status
from tasks.support.validation import suggestion

_STATUS_NAMES = np.array([status.name.lower() for status in Status])


def export(
    store: Location,
    out: PathText,
    *,
    kinds: str | Collection[str] = (),
    variables: str | Collection[str] = (),
    split_complex: bool = False,
) -> None:
    """Write a store's values, in the units of its spec, as CSV or netCDF.

    Args:
        store: A folder, or an s3:// URL.
        out: A .csv file, which gets one row for each value, or a .nc file, which gets the
            store's groups with sorted axes.
        kinds, variables: Those to write; by default all.
        split_complex: Whether a complex variable becomes two real ones in netCDF, NAME_real and
            NAME_imag. Otherwise it has a compound type, which R's ncdf4 cannot open.

    >>> sweep.export("scan.zarr", "masses.csv", variables="mass")
    """
    opened = Store.open(store)
    path = output_path(out, opened, ".csv", ".nc")
    as_csv = path.suffix.lower() == ".csv"
    chosen = _chosen(opened, _listed(kinds), _listed(variables), with_batches=not as_csv)
    if not (as_csv or (find_spec("h5netcdf") and find_spec("h5py"))):
        raise missing_extra("netcdf")
    with replacing(path) as staged:
        if as_csv:
            _write_csv(opened, chosen, staged)
        else:
            _write_netcdf(opened, chosen, staged, split_complex=split_complex)


def has_compound_types(path: Path) -> bool:
    """Whether an exported file has complex variables that not every reader can open."""
    if path.suffix.lower() != ".nc":
        return False
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return any(x.dtype.kind == "c" for node in tree.subtree for x in node.variables.values())


def _listed(names: str | Collection[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _chosen(
    store: Store, kinds: list[str], variables: list[str], *, with_batches: bool
) -> dict[str, list[str]]:
    """The variables to write of each kind."""
    entries = store.manifest.kinds
    for name in kinds:
        if name not in entries:
            raise InputError(f"the store has no kind {name}; {suggestion(name, entries)}")
    offered = {
        kind: group.entry.layout.results + counts_from_progress(group)
        for kind, group in store.groups.items()
        if kind in (kinds or entries)
    }
    known = [name for names in offered.values() for name in names]
    for name in variables:
        if name not in known:
            raise InputError(f"there is no variable {name}; {suggestion(name, known)}")
    batches = {
        name
        for entry in entries.values()
        for name, variable in entry.layout.variables.items()
        if name.endswith("_batches") and "batch" in variable.dims
    }
    wanted = variables or [name for name in known if with_batches or name not in batches]
    chosen = {kind: [name for name in names if name in wanted] for kind, names in offered.items()}
    # A function that has failed everywhere has no variables, but its points have their reasons.
    return {
        kind: names for kind, names in chosen.items() if names or not (offered[kind] or variables)
    }


def _write_netcdf(
    store: Store, chosen: dict[str, list[str]], path: Path, *, split_complex: bool
) -> None:
    tree, groups = tree_of(store), {}
    for kind, names in chosen.items():
        dataset = tree[kind].to_dataset()[[*names, "status", "reason"]]
        groups[kind] = _with_complex_split(dataset) if split_complex else dataset
        # netCDF would turn a list of one text into that text.
        groups[kind]["reason"].attrs["reasons"] = json.dumps(store.manifest.reasons)
    whole = xr.DataTree.from_dict({"/": tree.to_dataset(), **groups})
    for node in whole.subtree:
        for attributes in (node.attrs, *(x.attrs for x in node.variables.values())):
            attributes.update({key: _narrowed(value) for key, value in attributes.items()})
    # One thread and no cluster: a default client's workers might not see this file.
    whole.to_netcdf(path, engine="h5netcdf", compute=False).compute(scheduler="synchronous")


def _narrowed(attribute: object) -> object:
    """R warns of lost precision whenever it reads an attribute of 64-bit integers."""
    numbers = np.asarray(attribute)
    fits = numbers.dtype.kind == "i" and (abs(numbers) < 2**31).all()
    return numbers.astype(np.int32) if fits else attribute


def _with_complex_split(dataset: xr.Dataset) -> xr.Dataset:
    names = [name for name, values in dataset.data_vars.items() if values.dtype.kind == "c"]
    dataset = making_room(dataset, [f"{name}_{end}" for name in names for end in ("real", "imag")])
    for name in names:
        values = dataset[name]
        parts = {
            f"{name}_{word[:4]}": part.assign_attrs(
                values.attrs, long_name=f"{word} part of {values.attrs['long_name']}"
            )
            for word, part in (("real", values.real), ("imaginary", values.imag))
        }
        dataset = dataset.drop_vars([name]).assign(parts)
    return dataset


def _write_csv(store: Store, chosen: dict[str, list[str]], path: Path) -> None:
    groups = {kind: store.groups[kind] for kind in chosen}
    dims = [dim for group in groups.values() for dim in group.grid.axes]
    for kind, group in groups.items():
        stored = [group.arrays[name] for name in chosen[kind] if name in group.arrays]
        dims += [dim for array in stored for dim in array.dims]
    columns = ["kind", *dict.fromkeys(dims), "variable", "value", "imaginary", "status", "reason"]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        for kind, group in groups.items():
            for tile in group.grid.tiles():
                for rows in _rows(store, group, tile, chosen[kind]):
                    rows.reindex(columns=columns).to_csv(file, header=False, index=False)
            group.require_current()


def _rows(store: Store, group: Group, tile: Tile, names: list[str]) -> Iterator[pd.DataFrame]:
    """A point that has no results gets one row, with no variable."""
    slots = np.flatnonzero(group.grid.requested(tile))
    status = group.read("status", tile)[slots]
    codes = np.where(status > Status.DONE, group.read("reason", tile)[slots], 0)
    if codes.max(initial=0) >= len(store.manifest.reasons):  # a run has added one meanwhile
        store.manifest = Store.open(store.storage.address).manifest
    axes = group.grid.values(tile, slots)
    reasons = np.array(store.manifest.reasons, object)[codes]
    points = pd.DataFrame(
        {"kind": group.name, **axes, "status": _STATUS_NAMES[status], "reason": reasons}
    )
    has_values = np.isin(status, [Status.DONE, Status.UNCONVERGED])
    yield points[~has_values]
    if not has_values.any():
        return
    for name in names:
        if name in counts_from_progress(group):
            counts = group.read(PROGRESS, tile, required=True)[slots[has_values], 0]
            yield points[has_values].assign(variable=name, value=counts.astype(float))
            continue
        values = group.read(name, tile, required=True)[slots[has_values]]
        point, *inner = np.indices(values.shape).reshape(values.ndim, -1)
        dims, flat = group.entry.layout.variables[name].dims, values.ravel()
        labels = {dim: group.coordinates[dim][i] for dim, i in zip(dims, inner, strict=True)}
        imaginary = flat.imag if flat.dtype.kind == "c" else np.nan
        rows = points[has_values].iloc[point]
        yield rows.assign(**labels, variable=name, value=flat.real, imaginary=imaginary)
