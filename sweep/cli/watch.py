"""Follow a run through its store."""

import time
from collections.abc import Iterator
from typing import Any

from rich.console import Console
from rich.live import Live

from sweep.api.status import status
from sweep.cli.text import status_text
from sweep.store.locking.holder import RENEWAL_SECONDS

_QUEUE_SECONDS = 10  # between looks while nothing writes, since each of them asks a batch queue
_PAUSE_PER_READ = 4  # times as long as a look took, so that a large store is mostly left alone


def reports(store: str) -> Iterator[dict[str, Any]]:
    """The store's status, again and again, until nothing runs."""
    while True:
        start = time.monotonic()
        report = status(store)
        took = time.monotonic() - start
        yield report
        if not report["running"]:
            return
        is_writing = report["writer"]["activity"] == "writing"
        pause = RENEWAL_SECONDS if is_writing else _QUEUE_SECONDS
        time.sleep(max(pause, _PAUSE_PER_READ * took))


def watch_until_done(store: str) -> dict[str, Any]:
    """Show the status until the run ends: in place on a terminal, and otherwise each change."""
    console = Console(highlight=False, markup=False, emoji=False)
    shown = ""
    with Live(console=console, auto_refresh=False, transient=True) as live:
        for report in reports(store):
            text = status_text(report)
            if report["running"] and console.is_terminal:
                live.update(text, refresh=True)
            elif report["running"] and text != shown:
                print(text, end="\n\n", flush=True)
            shown = text
    return report
