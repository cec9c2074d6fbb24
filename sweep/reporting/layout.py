"""Make a plot's title and legend fit into the small figure that a report gives it."""

import re
from math import ceil

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.plots.panel import legend_entries

FIGURE_SIZE = (5.2, 3.9)  # inches
_HEIGHT_ABOVE_LEGEND = 3.7
_LEGEND_LINE = 0.2  # inches
_NAMES_HEIGHT = 1.2  # that slanted names take beneath a plot
_TERMS_IN_TITLE = 4  # such as "N = 2", on one line
_MOST_ENTRIES_INSIDE = 3  # a longer legend would hide the curves
_LEGEND_COLUMNS = {0: 3, 1: 3, 2: 2, 3: 2}  # by the terms in an entry; with more, there is one
# In letters:
_TITLE_WIDTH = 44
_LEGEND_WIDTH = 68
_SAMPLE_WIDTH = 8  # of the line that stands before an entry
_WIDEST_ENTRY_INSIDE = 24


def make_room(figure: Figure, ax: Axes, *, has_long_names: bool) -> None:
    """Break a long title, and move a large legend beneath the plot.

    The rotors' symbols are short, so it is enough to count terms. Where the axes may have
    `has_long_names` or values, the letters are counted too.
    """
    break_title(ax, has_long_names=has_long_names)
    _place_legend(figure, ax, has_long_names=has_long_names)
    if has_long_names and any(label.get_rotation() for label in ax.get_xticklabels()):
        figure.set_figheight(figure.get_figheight() + _NAMES_HEIGHT)


def break_title(ax: Axes, *, has_long_names: bool) -> None:
    terms = ax.get_title().split(", ")
    if has_long_names:
        ax.set_title(_wrapped(ax.get_title(), _TITLE_WIDTH), fontsize="medium")
    elif len(terms) > _TERMS_IN_TITLE:
        half = len(terms) // 2
        ax.set_title(f"{', '.join(terms[:half])},\n{', '.join(terms[half:])}", fontsize="medium")


def _place_legend(figure: Figure, ax: Axes, *, has_long_names: bool) -> None:
    legend = ax.get_legend()
    if legend is None:
        return
    entries = legend_entries(ax)
    labels = list(entries)
    columns = _LEGEND_COLUMNS.get(max(map(_width_in_terms, labels), default=0), 1)
    fits_inside = len(labels) <= _MOST_ENTRIES_INSIDE
    if has_long_names:
        widest = max(map(_letters, labels), default=0)
        fits_inside = fits_inside and widest <= _WIDEST_ENTRY_INSIDE
        columns = max(1, min(columns, _LEGEND_WIDTH // (widest + _SAMPLE_WIDTH)))
        labels = [_wrapped(label, _LEGEND_WIDTH - _SAMPLE_WIDTH) for label in labels]
    if fits_inside:
        return
    legend.remove()
    lines = sum(len(label.splitlines()) for label in labels)
    figure.set_figheight(_HEIGHT_ABOVE_LEGEND + _LEGEND_LINE * ceil(lines / columns))
    figure.legend(
        list(entries.values()),
        labels,
        loc="outside lower center",
        ncols=columns,
        fontsize="small",
        frameon=False,
    )


def _width_in_terms(label: str) -> int:
    """Two couplings whose names are written out take as much room as three symbols."""
    return label.count("=") + label.count(r"\mathrm") // 2


def _wrapped(text: str, width: int) -> str:
    """The text, broken between its terms into lines of about `width` letters."""
    first, *others = text.split(", ")
    lines = [first]
    for term in others:
        longer = f"{lines[-1]}, {term}"
        if _letters(longer) <= width:
            lines[-1] = longer
        else:
            lines.append(term)
    return ",\n".join(lines)


def _letters(text: str) -> int:
    """About how wide a text is drawn. A symbol in TeX counts as three letters."""
    return len(re.sub(r"\$.*?\$", "xxx", text.replace(r"\$", "x")))
