"""One realization of moving particles, as the plot and the animation read it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweep.datasets.results import to_dataset
from sweep.datasets.settings import model_of
from sweep.plots.notation import Notation
from sweep.plots.panel import only_along
from tasks.api.results import Result
from tasks.errors import InputError
from tasks.model.species import species_sizes
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import named, real, whole


@dataclass(frozen=True)
class Tracks:
    """Where the particles are and where they head, at each recorded time."""

    times: Floats
    positions: Floats  # (time, particle, xy)
    angles: Floats  # (time, particle)
    species: Ints  # of each particle
    box: float
    radius: float  # 0 if the neighbours are the nearest ones
    neighbours: int  # 0 if they are those within the radius, or if some particles are missing
    N: int
    notation: Notation

    @staticmethod
    def of(data: Result | xr.Dataset, realization: int) -> "Tracks":
        dataset = _one_realization(_with_positions(data), realization)
        model, N = model_of(dataset), int(dataset.N)
        motion = model.get("motion", {})
        ends = np.cumsum(species_sizes(tuple(model.get("species", ())), N))
        has_all_particles = dataset.sizes["particle"] == N
        return Tracks(
            times=dataset.time.values,
            positions=dataset.positions.transpose("time", "particle", "xy").values,
            angles=dataset.angles.transpose("time", "particle").values,
            species=ends.searchsorted(dataset.particle.values, "right"),
            box=float(dataset.box),
            radius=_number(dataset, motion.get("radius")),
            neighbours=int(_number(dataset, motion.get("neighbours"))) if has_all_particles else 0,
            N=N,
            notation=Notation.of(dataset),
        )

    def index_of(self, time: float | None) -> int:
        """The place of a recorded time; by default that of the last."""
        if time is None:
            return int(self.times.argmax())
        time = named("time", real(), time)
        nearest = int(abs(self.times - time).argmin())
        if not np.isclose(self.times[nearest], time, rtol=1e-5, atol=1e-12):
            raise InputError(
                f"time = {time:g} was not recorded; take the nearest, {self.times[nearest]:g}, "
                "or add it to the `times` of `tasks.trajectories`"
            )
        return nearest

    def reach(self, index: int, particle: int) -> float:
        """The radius of the disc that holds a particle's neighbours, or 0 if it is not known."""
        if not self.neighbours:
            return self.radius
        apart = self.positions[index] - self.positions[index, particle]
        distances = np.linalg.norm(apart - self.box * np.rint(apart / self.box), axis=-1)
        return float(np.sort(distances)[self.neighbours])  # the first is the particle itself


def _with_positions(data: Result | xr.Dataset) -> xr.Dataset:
    dataset = to_dataset(data) if isinstance(data, Result) else data
    if not isinstance(dataset, xr.Dataset) or "angles" not in dataset.data_vars:
        raise InputError(
            "this takes the result of `tasks.trajectories`, or its whole dataset; "
            "a store and the other results keep no positions"
        )
    if not {"positions", "box"} <= dataset.data_vars.keys():
        raise InputError(
            "these trajectories have no positions; give `tasks.trajectories` a `motion`, such as "
            '{"speed": 1, "radius": 1, "density": 2}, or draw the angles with `plots.trajectories`'
        )
    return dataset[["positions", "angles", "box"]]


def _one_realization(dataset: xr.Dataset, realization: int) -> xr.Dataset:
    """With just the dimensions time, particle and xy, even if a selection has dropped one."""
    count = dataset.sizes.get("realization", 1)
    realization = named("realization", whole(0, count - 1), realization)
    dataset = dataset.isel(realization=realization, missing_dims="ignore")
    for dim in ("time", "particle"):
        if dim not in dataset.dims:
            dataset = dataset.expand_dims(dim).assign(box=dataset.box)
        if dataset.sizes[dim] == 0:
            raise InputError(f"the selection has no {dim}; widen it")
    return only_along(dataset, "time", "particle", "xy")


def _number(dataset: xr.Dataset, setting: float | str | None) -> float:
    """A key of [motion], which may name an axis. One that is not given is 0."""
    return float(dataset[setting] if isinstance(setting, str) else setting or 0)
