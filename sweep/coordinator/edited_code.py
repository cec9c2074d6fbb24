"""Decide what becomes of a store's results when the user's code has been edited since."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.schema.variables import PROGRESS
from sweep.store.format.code_records import ACCEPTED_AS, DIGEST, NAME, code_records
from sweep.store.format.entry import Entry
from sweep.store.format.group import Group
from tasks.errors import InputError
from tasks.outcome import Status


def edited_functions(before: Entry, sections: dict[str, Any]) -> list[str]:
    """The names of the functions that both have at one place, but with other code."""
    old = dict(code_records(before.settings))
    return [
        record[NAME]
        for place, record in code_records(sections)
        if place in old and old[place][DIGEST] != record[DIGEST]
    ]


def has_results(group: Group) -> bool:
    """Whether any point was ever finished. One that is being taken further keeps its values."""
    for tile in group.written_tiles():
        if np.isin(group.read("status", tile), [Status.DONE, Status.UNCONVERGED]).any():
            return True
        for name in group.entry.layout.results[:1]:
            if not np.isnan(group.read(name, tile)).all():
                return True
    return False


def has_progress(group: Group) -> bool:
    """Whether any point has been taken a part of its way."""
    if PROGRESS not in group.arrays:
        return False
    return any(group.read(PROGRESS, tile).any() for tile in group.written_tiles(PROGRESS))


def refusal(edits: Mapping[str, list[str]]) -> InputError:
    """For the edited functions of each kind."""
    lines = [f"  {name}, in [{kind}]\n" for kind, names in edits.items() for name in names]
    flags = " ".join(f"--recompute {kind}" for kind in edits)
    return InputError(
        "this code, or something that it uses, was edited since its results were computed:\n"
        + "".join(lines)
        + f"Discard those results with {flags}, or keep them with --accept-code if you vouch "
        "that the edit does not change them"
    )


def with_code_accepted(
    before: Entry, sections: dict[str, Any], new_texts: Mapping[str, dict[str, Any]]
) -> Entry:
    """The store's entry with the code of a spec. The old text stays, marked as vouched for."""
    if not edited_functions(before, sections):
        return before
    settings, texts = deepcopy(before.settings), dict(before.code)
    new = dict(code_records(sections))
    for place, record in code_records(settings):
        if place in new and new[place][DIGEST] != record[DIGEST]:
            old_digest, new_digest = record[DIGEST], new[place][DIGEST]
            texts[old_digest] = texts.get(old_digest, {}) | {ACCEPTED_AS: new_digest}
            texts.setdefault(new_digest, new_texts[new_digest])
            record.update({NAME: new[place][NAME], DIGEST: new_digest})
    return replace(before, settings=settings, code=texts)


def with_stored_records(asked: Entry, before: Entry) -> Entry:
    """The spec's entry, with the store's record of each function that has the same code.

    That has the shape of an observable, which must not depend on the points that a spec names.
    """
    settings, old = deepcopy(asked.settings), dict(code_records(before.settings))
    for place, record in code_records(settings):
        if place in old and old[place][DIGEST] == record[DIGEST]:
            record.update(old[place] | {NAME: record[NAME]})
    return replace(asked, settings=settings)
