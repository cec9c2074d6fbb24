"""The plot and the animation of moving particles."""

import base64
import io
import re

import numpy as np
import pytest
from matplotlib.collections import PatchCollection, PathCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from PIL import Image, ImageSequence

import sweep
import tasks
from sweep import InputError, plots

MOTION = {"speed": 1, "radius": 1, "box": 4}
TIMES = [0, 0.1, 0.2, 0.3, 0.4]


def simulate(**changes):
    usual = {"N": 8, "m": 1, "gamma_bar": 0.5, "motion": MOTION, "times": TIMES, "state": "uniform"}
    return tasks.trajectories(**usual | changes)


@pytest.fixture(scope="module")
def paths():
    return simulate(realizations=2, species=[1, 3])


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, kind):
    (found,) = (each for each in ax.collections if isinstance(each, kind))
    return found


def particles_of(arrows, positions):
    """The particle at which each arrow stands."""
    distances = np.linalg.norm(np.asarray(arrows.XY)[:, None] - positions, axis=-1)
    assert distances.min(axis=1).max() < 1e-12
    return distances.argmin(axis=1)


def test_each_particle_is_an_arrow_along_its_heading(paths, ax):
    assert plots.particles(paths, ax, time=0.1 + 0.2, realization=1) is ax
    arrows = drawn(ax, Quiver)
    which = particles_of(arrows, paths.positions[1, 3])
    assert sorted(which) == list(range(8))
    heading = arrows.U + 1j * arrows.V
    np.testing.assert_allclose(heading / abs(heading), np.exp(1j * paths.angles[1, 3, which]))
    assert ax.get_xlim() == ax.get_ylim() == (0, 4)
    assert ax.get_title("left") == "$N$ = 8, $Dt$ = 0.3"


def test_whole_turns_do_not_change_the_colour(paths):
    dataset = sweep.to_dataset(paths)
    colours = [
        drawn(plots.particles(each, Figure().subplots()), Quiver).get_facecolor()
        for each in (dataset, dataset.assign(angles=dataset.angles - 6 * np.pi))
    ]
    np.testing.assert_array_equal(*colours)
    assert len(np.unique(colours[0], axis=0)) > 2


def test_a_selection_keeps_the_colours_of_the_species(paths, ax):
    selection = sweep.to_dataset(paths).isel(realization=1, time=2, particle=[1, 2, 7])
    arrows = drawn(plots.particles(selection, ax, colour="species"), Quiver)
    expected = [
        to_rgba("C0" if i < 2 else "C1") for i in particles_of(arrows, paths.positions[1, 2])
    ]
    np.testing.assert_allclose(arrows.get_facecolor(), expected)


@pytest.mark.parametrize("key", [{"radius": 1.5}, {"neighbours": 3}], ids=str)
def test_a_circle_and_its_images_enclose_the_neighbours(key, ax):
    paths = simulate(motion={"speed": 1, "box": 4} | key)
    plots.particles(paths, ax, ranges=1)
    positions = paths.positions[0, -1]
    enclosed = np.zeros(8, bool)
    for circle in drawn(ax, PatchCollection).get_paths():
        bounds = circle.get_extents()
        centre = bounds.get_points().mean(axis=0)
        enclosed |= np.linalg.norm(positions - centre, axis=1) < bounds.width / 2 + 1e-6
    distances = np.linalg.norm((positions - positions[0] + 2) % 4 - 2, axis=1)
    expected = distances < 1.5 if "radius" in key else distances.argsort().argsort() <= 3
    assert enclosed.tolist() == expected.tolist()


def test_very_many_particles_are_dots_with_a_few_arrows(paths, ax):
    many = sweep.to_dataset(paths).isel(particle=np.arange(6000) % 8)
    plots.particles(many, ax)
    assert (len(drawn(ax, PathCollection).get_offsets()), drawn(ax, Quiver).N) == (6000, 300)


def test_the_notebook_and_the_file_get_one_gif_that_moves_and_repeats(paths, tmp_path):
    film = plots.animation(paths, frames=3, per_second=5)
    film.save(tmp_path / "flock.gif")
    embedded = base64.b64decode(re.search(r'image/gif;base64,(.*?)"', film._repr_html_())[1])
    assert embedded == (tmp_path / "flock.gif").read_bytes()
    gif = Image.open(io.BytesIO(embedded))
    assert (gif.n_frames, gif.info["duration"], gif.info["loop"]) == (3, 200, 0)
    first, _, last = (np.asarray(each.convert("RGB")) for each in ImageSequence.Iterator(gif))
    has_changed = (first != last).any(axis=-1)
    assert has_changed[50:].any()  # below the title
    assert not has_changed[:, -80:].any()  # the colour bar
    assert len(repr(film)) < 100  # which a notebook stores too

    with pytest.raises(InputError, match=r"must end in \.gif"):
        film.save(tmp_path / "flock.mp4")
    with pytest.raises(InputError, match="cannot write"):
        film.save(tmp_path / "missing" / "flock.gif")


@pytest.mark.parametrize("function", [plots.particles, plots.animation])
def test_bad_input_is_refused_with_a_remedy(paths, function):
    dataset = sweep.to_dataset(paths)
    for data, keywords, message in [
        (simulate(motion=None), {}, "no positions; give `tasks.trajectories` a `motion`"),
        (dataset.positions, {}, "takes the result of `tasks.trajectories`"),
        (dataset.isel(time=[]), {}, "has no time"),
        (paths, {"realization": 2}, "realization"),
        (paths, {"colour": "speed"}, '"heading" or "species"'),
    ]:
        with pytest.raises(InputError, match=message):
            function(data, **keywords)


def test_times_that_were_not_recorded_are_refused(paths):
    with pytest.raises(InputError, match=r"take the nearest, 0\.2,"):
        plots.particles(paths, time=0.22)
    with pytest.raises(InputError, match="needs several times"):
        plots.animation(sweep.to_dataset(paths).sel(time=0.2))
