"""Put the report together."""

import html
import json
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import PurePath
from pkgutil import resolve_name

import jinja2
import xarray as xr

from sweep.api.status import accepted_notes, mixed_notes, status
from sweep.datasets.own_axes import quoted
from sweep.datasets.samples import is_mean
from sweep.datasets.selection import group
from sweep.kinds import KINDS
from sweep.kinds.base import GENERAL_REPORT, Kind
from sweep.kinds.revisions import outdated_notes
from sweep.plots.notation import Notation
from sweep.reporting.elements import Picture, Section
from sweep.reporting.means import means_of, with_samples_like
from sweep.reporting.overview import MEANS_NOTE, caveat, flagged, scope
from sweep.reporting.subsample import is_averaged, sample_of
from sweep.reporting.wording import Wording
from sweep.store.operations.output_files import output_path, replacing
from sweep.store.reading.tree import tree_of
from sweep.store.storage.location import Location
from sweep.store.store import Store
from sweep.support.paths import PathText
from sweep.support.versions import versions
from tasks.outcome import Status


def report(store: Location, out: PathText) -> None:
    """Write one self-contained page with findings, plots, fits, failures and provenance.

    Args:
        store: A folder, or an s3:// URL. It may be unfinished, or still running. Of a large
            one, the page shows a part. Over the axis `sample`, it shows means.
        out: The .html file to write.

    >>> sweep.report("cutoffs.zarr", "cutoffs.html")
    """
    write_report(store, out, KINDS)


def write_report(store: Location, out: PathText, kinds: Mapping[str, Kind]) -> None:
    """A group whose kind is not among these gets the section that suits any kind."""
    opened = Store.open(store)
    path = output_path(out, opened, ".html", ".htm")
    summary = status(store)
    tree = tree_of(opened)
    names = [name for name in dict.fromkeys([*kinds, *tree.children]) if name in tree.children]
    # A user's function may have the name of a kind that is newer than their spec.
    own = {name for name in names if f"custom.{name}" in opened.groups[name].entry.settings}
    kinds = {name: kind for name, kind in kinds.items() if name not in own}
    sections = {
        name: _section(name, kinds.get(name), tree, summary["groups"][name]) for name in names
    }
    opening = _take_opening(sections.values())
    # Every value is escaped, so no text from a spec or an error can become markup.
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(compact=_compact, quoted=quoted, typeset=_typeset)
    template = environment.from_string(
        files(__package__).joinpath("report.html").read_text("utf-8")
    )
    with replacing(path) as staged:
        page = template.render(
            name=PurePath(opened.storage.address).name,
            written=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            version=versions()["rotor-sweep"],
            summary=summary,
            outdated=outdated_notes(summary["outdated"])
            + summary["doubts"]
            + accepted_notes(summary)
            + mixed_notes(summary),
            opening=opening,
            sections=list(sections.values()),
            flagged=flagged(summary, {name: each.words for name, each in sections.items()}),
            manifest=opened.manifest,
        )
        staged.write_text(page, encoding="utf-8", errors="backslashreplace")


def _take_opening(sections: Iterable[Section]) -> list[Picture]:
    """The first section that has opening pictures gives the page's. Any other keeps its own."""
    opening: list[Picture] = []
    for section in sections:
        if opening:
            section.pictures[:0] = section.opening
        else:
            opening = section.opening
    return opening


def _compact(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 400 else f"{text[:300]} … {text[-60:]}"


def _typeset(text: str) -> str:
    """As escaped HTML. In common fonts the bar of Γ̄ merges with the letter, so CSS draws it."""
    page = html.escape(text).replace("Γ̄", '<span class="bar">Γ</span>')
    page = re.sub(r" ([=±≠]) ", r"&nbsp;\1&nbsp;", page).replace(" %", "&nbsp;%")
    return re.sub(r"_c(?![a-z_])", "<sub>c</sub>", page)


def _section(name: str, kind: Kind | None, tree: xr.DataTree, counts: dict[str, int]) -> Section:
    title = kind.title if kind and kind.title else name
    fill = resolve_name(kind.report if kind else GENERAL_REPORT)
    whole = group(tree, name)
    sample = sample_of(whole)
    shown = means_of(sample) if is_averaged(whole) else sample
    section = Section(title, Wording.of(whole))
    section.scope = scope(section.words, whole)
    section.caveat = caveat(whole, sample, shown, counts)
    notation = Notation.of(whole)
    if notation.kac or notation.D not in (1, None):
        section.notes.append(
            "Sentences and tables have the spec's own values; the labels of plots give their units."
        )
    if is_mean(shown):
        section.notes.append(MEANS_NOTE)
    if (shown.status == Status.DONE).any():
        fill(section, shown, with_samples_like(whole, tree))
    return section
