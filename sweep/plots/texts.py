"""The values of a text axis in a plot, where they must be short and must not be taken for TeX."""

from collections import Counter
from collections.abc import Sequence
from math import ceil

from matplotlib.axis import Axis, XAxis

MOST_NAMES = 24  # that there is room for along one side of a plot
_LONGEST_NAME = 28  # letters
_LETTERS_ACROSS = 48  # that fit side by side beneath a plot


def literal(text: str) -> str:
    """The text in the form in which matplotlib draws it as it stands."""
    return text.replace("$", r"\$")


def shortened(text: str) -> str:
    """A long text loses its middle, since names mostly differ at one of their ends."""
    if len(text) <= _LONGEST_NAME:
        return text
    kept = _LONGEST_NAME // 2
    return f"{text[: kept - 1]}…{text[-kept:]}"


def told_apart(labels: Sequence[str]) -> list[str]:
    """Labels that have become equal by shortening or rounding get their place in the list."""
    counts = Counter(labels)
    return [
        f"{label} ({place})" if counts[label] > 1 else label
        for place, label in enumerate(labels, start=1)
    ]


def name_ticks(side: Axis, texts: Sequence[str]) -> None:
    """Write the texts at 0, 1, 2, … along one side of a plot; of very many, every so many."""
    names = told_apart([shortened(str(text)) for text in texts])
    places = range(0, len(names), ceil(len(names) / MOST_NAMES))
    side.set_ticks(places, [literal(names[place]) for place in places], fontsize="small")
    widest = max(len(names[place]) for place in places)
    if isinstance(side, XAxis) and (widest + 1) * len(places) > _LETTERS_ACROSS:
        for label in side.get_ticklabels():
            label.set(rotation=45, horizontalalignment="right", rotation_mode="anchor")
