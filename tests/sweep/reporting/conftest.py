import itertools

import pytest

from sweep.reporting.elements import Section
from tests.support.specs import run
from tests.sweep.reporting.pages import Page


@pytest.fixture
def page_of(client, tmp_path):
    """Runs specs into a new store, and gives its report."""
    numbers = itertools.count()

    def page(*specs):
        store = tmp_path / f"{next(numbers)}.zarr"
        for spec in specs:
            run(spec, store, client)
        return Page(store, tmp_path)

    return page


@pytest.fixture
def no_pictures(monkeypatch):
    """They take most of a report's time, and hold no finding."""
    monkeypatch.setattr(Section, "draw", lambda *_arguments, **_keys: None)
