"""Results from before a correction do not pass for current ones."""

from dataclasses import replace

import pytest

import sweep
from sweep.cli.text import status_text
from sweep.kinds import KINDS
from tests.support.specs import SMALL, run

CORRECTIONS = ("The masses were too small.", "Close levels were counted once.")


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_each_revision_says_what_it_corrected(kind):
    assert len(kind.corrections) == kind.revision - 1
    assert all(sentence.endswith(".") for sentence in kind.corrections)


def test_a_correction_shows_wherever_the_store_is_read(client, store, tmp_path, monkeypatch):
    run(SMALL, store, client).to_zarr(tmp_path / "copy", consolidated=False)
    assert sweep.status(store)["outdated"] == {}
    ed = KINDS["ed"]
    corrected = replace(ed, revision=ed.revision + 2, corrections=ed.corrections + CORRECTIONS)
    monkeypatch.setitem(KINDS, "ed", corrected)
    report = sweep.status(store)
    assert report["outdated"] == {
        "ed": {
            "revision": ed.revision,
            "current_revision": ed.revision + 2,
            "corrections": list(CORRECTIONS),
        }
    }
    sweep.report(store, tmp_path / "page.html")
    with pytest.warns(UserWarning, match="ed was computed by revision") as caught:
        assert all(sweep.open(x)["ed"].mass.notnull().all() for x in (store, tmp_path / "copy"))
    texts = [status_text(report), (tmp_path / "page.html").read_text()]
    assert len(caught) == 2
    for text in texts + [str(warning.message) for warning in caught]:
        assert " ".join(CORRECTIONS) in text
        assert "--recompute ed" in text
