"""Put the report together."""

import json
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import PurePath

import jinja2

from sweep.api.status import is_complete, status
from sweep.kinds.revisions import outdated_notes
from sweep.reporting.sections import sections_of
from sweep.store.output_files import output_path, replacing
from sweep.store.reader import tree_of
from sweep.store.storage import Location
from sweep.store.store import Store
from sweep.support.paths import PathText
from sweep.support.versions import versions


def report(store: Location, out: PathText) -> None:
    """Write one self-contained .html page: plots, fits, failures and provenance.

    The store may be unfinished, or still running. Of a large one, the page shows a sample.
    """
    opened = Store.open(store)
    path, summary = output_path(out, opened, ".html", ".htm"), status(store)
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
            sections=list(sections_of(tree_of(opened), summary["groups"])),
            manifest=opened.manifest,
        )
        staged.write_text(page, encoding="utf-8", errors="backslashreplace")


def _compact(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 400 else f"{text[:300]} … {text[-60:]}"
