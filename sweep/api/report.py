"""Put the report together."""

import json
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import PurePath
from pkgutil import resolve_name

import jinja2
import xarray as xr

from sweep.api.status import is_complete, status
from sweep.kinds import KINDS
from sweep.kinds.base import Kind
from sweep.kinds.revisions import outdated_notes
from sweep.plots.notation import Notation
from sweep.reporting.elements import Section
from sweep.reporting.subsample import sample_of
from sweep.store.output_files import output_path, replacing
from sweep.store.reader import tree_of
from sweep.store.storage import Location
from sweep.store.store import Store
from sweep.support.paths import PathText
from sweep.support.versions import versions
from tasks.outcome import Status


def report(store: Location, out: PathText) -> None:
    """Write one self-contained page with plots, fits, failures and provenance.

    Args:
        store: A folder, or an s3:// URL. It may be unfinished, or still running. Of a large
            one, the page shows a sample.
        out: The .html file to write.

    >>> sweep.report("cutoffs.zarr", "cutoffs.html")
    """
    opened = Store.open(store)
    path, summary = output_path(out, opened, ".html", ".htm"), status(store)
    tree = tree_of(opened)
    names = [name for name in dict.fromkeys([*KINDS, *tree.children]) if name in tree.children]
    # Every value is escaped, so no text from a spec or an error can become markup.
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["compact"] = _compact
    template = environment.from_string(
        files(__package__).joinpath("report.html").read_text("utf-8")
    )
    with replacing(path) as staged:
        page = template.render(
            name=PurePath(opened.storage.address).name,
            written=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            version=versions()["rotor-sweep"],
            summary=summary,
            complete=is_complete(summary),
            outdated=outdated_notes(summary["outdated"]),
            sections=[_section(name, tree, summary["groups"][name]["done"] > 0) for name in names],
            manifest=opened.manifest,
        )
        staged.write_text(page, encoding="utf-8", errors="backslashreplace")


def _compact(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 400 else f"{text[:300]} … {text[-60:]}"


def _section(name: str, tree: xr.DataTree, any_done: bool) -> Section:
    kind: Kind | type[Kind] = KINDS.get(name, Kind)  # one of a later release gets the defaults
    section, whole = Section(kind.title or name), tree[name].to_dataset()
    sample = sample_of(whole)
    if sample.status.size < whole.status.size:
        section.notes.append(
            f"This shows a sample: {sample.status.size:,} of the grid's "
            f"{whole.status.size:,} points, evenly spread."
        )
    if (notation := Notation.of(whole)).kac or notation.D not in (1, None):
        section.notes.append(
            "Tables have the spec's own values; the labels of plots give their units."
        )
    if (sample.status == Status.DONE).any():
        resolve_name(kind.report)(section, sample, tree)
    else:
        section.notes.append(f"No point {'of it ' * any_done}is done.")
    return section
