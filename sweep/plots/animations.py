"""Moving particles as a GIF, which plays in any notebook or browser without a further program."""

import base64
import io
import os
from dataclasses import dataclass, field
from math import ceil
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from sweep.plots.snapshots import Scene
from sweep.plots.tracks import Tracks
from tasks.api.results import Result
from tasks.errors import InputError
from tasks.support.validation import named, real, whole

_INCHES, _DOTS_PER_INCH = (5.6, 4.8), 100
_COLOURS = 128  # more would make the file larger, and hardly better
_MOST_FRAMES = 2000
_MOST_PER_SECOND = 50  # browsers slow down a GIF that asks for more


@dataclass(frozen=True)
class Animation:
    """It plays as the last line of a notebook's cell, and `save` writes it to a file."""

    gif: bytes = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the GIF to a file whose name ends in .gif."""
        path = Path(path).expanduser()
        if path.suffix.lower() != ".gif":
            raise InputError(f"an animation is a GIF, so the name {path} must end in .gif")
        try:
            path.write_bytes(self.gif)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; choose another") from None

    def _repr_html_(self) -> str:
        encoded = base64.b64encode(self.gif).decode()
        return f'<img src="data:image/gif;base64,{encoded}" alt="Moving particles">'


def animation(
    data: Result | xr.Dataset,
    *,
    realization: int = 0,
    colour: str = "heading",
    ranges: int = 3,
    frames: int = 100,
    per_second: float = 12.5,
) -> Animation:
    """Animate the plot of `particles`, with one frame for each recorded time.

    Args:
        data: The result of `tasks.trajectories` with `motion`, or a selection of its
            `sweep.to_dataset`. All frames last equally long, so record evenly spaced times.
        realization: Which one, counted from 0.
        colour: "heading" or "species".
        ranges: For so many particles, a circle encloses the neighbours.
        frames: The largest number of frames. Of more times, every second, third, … is shown.
        per_second: The number of frames in a second.

    Returns:
        An animation that plays as the last line of a notebook's cell. Its `save("flock.gif")`
        writes it to a file, and its `gif` has the bytes.

    >>> motion = {"speed": 1, "radius": 1, "density": 2}
    >>> flock = tasks.trajectories(N=32, m=1, gamma_bar=1.0, motion=motion, times=[0, 0.1, 0.2])
    >>> animation(flock).save("flock.gif")
    """
    tracks = Tracks.of(data, realization)
    frames = named("frames", whole(2, _MOST_FRAMES), frames)
    per_second = named("per_second", real(least=0.1, most=_MOST_PER_SECOND), per_second)
    count = len(tracks.times)
    if count < 2:
        raise InputError(
            "an animation needs several times, and the data has one; give `tasks.trajectories` "
            "more `times`, or draw this one with `plots.particles`"
        )
    figure = Figure(_INCHES, _DOTS_PER_INCH, facecolor="white", layout="constrained")
    canvas = FigureCanvasAgg(figure)
    scene = Scene(tracks, figure.subplots(), colour, ranges)
    scene.show(0)
    figure.draw_without_rendering()
    figure.draw_without_rendering()  # the layout of a square box takes two rounds
    figure.set_layout_engine("none")  # so that the box stands still

    def picture(index: int) -> Image.Image:
        scene.show(index)
        pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
        return Image.frombytes("RGBA", size, pixels).convert("RGB")

    palette = _common_palette([picture(index) for index in (0, count // 2, count - 1)])
    first, *others = (
        picture(index).quantize(palette=palette, dither=Image.Dither.NONE)
        for index in range(0, count, ceil(count / frames))
    )
    file = io.BytesIO()
    first.save(file, "GIF", save_all=True, append_images=others, duration=1000 / per_second, loop=0)
    return Animation(file.getvalue())


def _common_palette(pictures: list[Image.Image]) -> Image.Image:
    """Colours that suit all of these. With a palette for each frame, the colours would flicker."""
    together = Image.fromarray(np.concatenate([np.asarray(each) for each in pictures]))
    return together.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
