"""Follow a run through its store."""

import time
from collections.abc import Iterator
from typing import Any

from rich.console import Console
from rich.live import Live

from sweep.api.status import status
from sweep.cli.text import status_text
from sweep.store.locking.holder import RENEWAL_SECONDS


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
        # A large store is read less often, and a batch queue is asked less often.
        time.sleep(max(4 * took, RENEWAL_SECONDS if is_writing else 10))


def watch_until_done(store: str) -> dict[str, Any]:
    """Show the status until the run ends: in place on a terminal, and otherwise each change."""
    console, shown = Console(highlight=False, markup=False, emoji=False), ""
    with Live(console=console, auto_refresh=False, transient=True) as live:
        for report in reports(store):
            text = status_text(report)
            if report["running"] and console.is_terminal:
                live.update(text, refresh=True)
            elif report["running"] and text != shown:
                print(text, end="\n\n", flush=True)
            shown = text
    return report
