"""Positions and headings of moving particles at one time."""

from itertools import product
from math import ceil, pi, sqrt

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Circle, Patch

from sweep.plots.panel import axes_or_new
from sweep.plots.tracks import Tracks
from tasks.api.results import Result
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import named, one_of, whole

_MOST_ARROWS = 5000  # more particles are dots, since their arrows would have no visible heads
_ARROWS_OVER_DOTS = 300
_LONGEST_ARROW, _SHORTEST_ARROW = 0.08, 0.02  # as shares of the box
# In points². Many dots together have about the area of a usual plot.
_ALL_DOTS_AREA, _LARGEST_DOT_AREA = 100_000, 4

# Matplotlib's cyclic maps pass through white or bright yellow, where a thin arrow is lost. In this
# one, red, green and blue follow cosines that are a third of a turn apart. It has few colours,
# since a GIF has few too.
_TURN = np.linspace(0, 2 * pi, 36, endpoint=False) + pi / 36
_HEADINGS = ScalarMappable(
    Normalize(0, 2 * pi),
    ListedColormap(0.48 + 0.4 * np.cos(_TURN[:, None] - np.array([0, 2, 4]) * pi / 3)),
)


def particles(
    data: Result | xr.Dataset,
    ax: Axes | None = None,
    *,
    time: float | None = None,
    realization: int = 0,
    colour: str = "heading",
    ranges: int = 3,
) -> Axes:
    """Draw moving particles in their box, as arrows along their headings.

    More than 5000 particles are dots, and about 300 of them also get a black arrow.

    Args:
        data: The result of `tasks.trajectories` with `motion`, or a selection of its
            `sweep.to_dataset`.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        time: One of the recorded times; by default the last.
        realization: Which one, counted from 0.
        colour: "heading" or "species".
        ranges: For so many particles, a circle encloses the neighbours.

    Returns:
        The axes. Lengths are in the unit of the radius and the box as you gave them.

    >>> motion = {"speed": 1, "radius": 1, "density": 2}
    >>> ax = particles(tasks.trajectories(N=32, m=1, gamma_bar=1.0, motion=motion))
    """
    tracks = Tracks.of(data, realization)
    index = tracks.index_of(time)
    scene = Scene(tracks, ax, colour, ranges)
    scene.show(index)
    return scene.ax


class Scene:
    """The box with its labels, in which the particles of one time replace those of another."""

    def __init__(self, tracks: Tracks, ax: Axes | None, colour: str, ranges: int) -> None:
        self._tracks = tracks
        self._is_by_species = named("colour", one_of("heading", "species"), colour) == "species"
        self._count = len(tracks.species)
        circles = min(named("ranges", whole(0, _MOST_ARROWS), ranges), self._count)
        self._circled = np.linspace(0, self._count - 1, circles).astype(int)
        # The particles are numbered species by species, and the last would cover the others.
        self._order = np.random.default_rng(0).permutation(self._count)
        self._drawn: list[Artist] = []

        self.ax = axes_or_new(ax)
        side = (0, tracks.box)
        self.ax.set(xlim=side, ylim=side, xlabel="$x$", ylabel="$y$", aspect="equal")
        if self._is_by_species:
            self._add_species_legend()
        else:
            self._add_colour_bar()

    def show(self, index: int) -> None:
        """Draw the particles at the recorded time of this index."""
        for artist in self._drawn:
            artist.remove()
        tracks = self._tracks
        positions, angles = tracks.positions[index, self._order], tracks.angles[index, self._order]
        colours = self._colours(angles)
        if self._count <= _MOST_ARROWS:
            self._drawn = [self._arrows(positions, angles, colours)]
        else:
            area = min(_ALL_DOTS_AREA / self._count, _LARGEST_DOT_AREA)
            x, y = positions.T
            few = slice(_ARROWS_OVER_DOTS)
            self._drawn = [
                self.ax.scatter(x, y, s=area, c=colours, linewidths=0, rasterized=True),
                self._arrows(positions[few], angles[few], "black"),
            ]
        self._drawn.append(self._circles(index))
        title = tracks.notation.describe({"N": tracks.N, "time": tracks.times[index]})
        self.ax.set_title(title, fontsize="medium", loc="left")

    def _colours(self, angles: Floats) -> Floats:
        if self._is_by_species:
            return _species_colours(self._tracks.species[self._order], self._tracks.species.max())
        return np.asarray(_HEADINGS.to_rgba(angles % (2 * pi)))

    def _arrows(self, positions: Floats, angles: Floats, colours: Floats | str) -> Artist:
        """Each is centred on its particle, and a little shorter than the mean spacing."""
        share = np.clip(0.8 / sqrt(len(angles)), _SHORTEST_ARROW, _LONGEST_ARROW)
        length = share * self._tracks.box
        return self.ax.quiver(
            *positions.T,
            length * np.cos(angles),
            length * np.sin(angles),
            color=colours,
            pivot="middle",
            angles="xy",
            scale_units="xy",
            scale=1,
            units="width",
            width=share / 8,
            headwidth=3.5,
            headlength=4,
            headaxislength=3.5,
            zorder=2,
        )

    def _circles(self, index: int) -> Artist:
        """The ranges, with their periodic images."""
        tracks = self._tracks
        shifts = tracks.box * np.array(list(product((0, -1, 1), repeat=2)))
        circles = []
        for particle in self._circled:
            reach = tracks.reach(index, particle)
            if 0 < reach < tracks.box / sqrt(2):  # a longer range has no edge
                centres = tracks.positions[index, particle] + shifts
                circles += [Circle(tuple(centre), reach) for centre in centres]
        discs = PatchCollection(
            circles, facecolor=(0, 0, 0, 0.04), edgecolor="0.25", linewidth=0.7, zorder=3
        )
        return self.ax.add_collection(discs, autolim=False)

    def _add_colour_bar(self) -> None:
        beside = self.ax.inset_axes((1.03, 0, 0.04, 1))
        bar = self.ax.figure.colorbar(_HEADINGS, cax=beside, label=r"heading $\theta$")
        labels = ["→ 0", r"↑ $\pi/2$", r"← $\pi$", r"↓ $3\pi/2$", r"→ $2\pi$"]
        bar.set_ticks(np.linspace(0, 2 * pi, 5).tolist(), labels=labels)

    def _add_species_legend(self) -> None:
        present = np.unique(self._tracks.species)
        colours = _species_colours(present, present.max())
        self.ax.legend(
            [Patch(color=colour) for colour in colours],
            [str(number) for number in present],
            title="species",
            fontsize="small",
            loc="upper left",
            bbox_to_anchor=(1.02, 1),
            borderaxespad=0,
            ncols=ceil(len(present) / 16),
        )


def _species_colours(species: Ints, last: int) -> Floats:
    """Matplotlib's usual colours, as in the other plots, if there are enough of them."""
    usual = colormaps["tab10"]
    return np.asarray(usual(species) if last < usual.N else colormaps["turbo"](species / last))
