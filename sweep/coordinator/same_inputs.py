"""See to it that all points which should have one input, such as a drawn graph, really have it.

Before a run, a few inputs are made again here, so that an upgrade which changes them is refused
while nothing is written. During the run, every result is checked as it comes back.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice

from sweep.coordinator.task import Task
from sweep.kinds.base import Kind
from sweep.procedures.batch import PointBatch, Settings
from sweep.store.format.fingerprints import Fingerprints, Points, recorded_in
from sweep.store.format.group import Group
from tasks.errors import InputError
from tasks.outcome import Outcome, Status
from tasks.reasons import Cause, Reason
from tasks.support.arrays import Ints

_TILES_TRIED = 2  # of each group; their first and last points are made again
_CAUSES = "its function, a package or a file that it reads has changed"


def require_same_inputs(groups: Collection[Group], kind: Kind, settings: Settings) -> None:
    """Refuse a kind whose settings no longer give the inputs that these groups have met."""
    declared = kind.layout(settings).fingerprints
    if not declared:
        return
    for group in groups:
        for name, points, numbers in _some_recorded(group):
            if name not in declared:
                continue
            batch = PointBatch(points, settings)
            for point in {0, len(batch) - 1}:
                one = batch.take([point])
                try:
                    number = kind.fingerprints(one)[name]
                except InputError:  # its data may have gone, and a finished point needs none
                    continue
                if number != numbers[point]:
                    raise _refusal(declared[name].described(one.values_at(0)), groups)


def _some_recorded(group: Group) -> Iterator[tuple[str, Points, Ints]]:
    for wanted in group.entry.layout.fingerprints:
        yield from islice((x for x in recorded_in(group) if x[0] == wanted), _TILES_TRIED)


def _refusal(subject: str, groups: Collection[Group]) -> InputError:
    affected = [group for group in groups if group.entry.layout.fingerprints]
    flags = " ".join(f"--recompute {group.name}" for group in affected)
    texts = [text for group in affected for text in group.entry.code.values()]
    packages = {f"{name} {version}" for x in texts for name, version in x["packages"].items()}
    versions = f" (the store began with {', '.join(sorted(packages))})" if packages else ""
    return InputError(
        f"{subject} is not the one that the store's results have, so {_CAUSES}{versions}. "
        f"Undo that, choose a new store, or run the spec with {flags}"
    )


def checked_inputs(task: Task, outcome: Outcome, table: Fingerprints) -> Outcome:
    """The outcome, in which a point that has met another input has failed, and has no values."""
    for name, fingerprint in task.work.layout.fingerprints.items():
        if name not in outcome.values:
            continue
        differs = table.learn(name, task.batch.values, outcome.values[name])
        if differs.any():
            text = (
                f"{fingerprint.subject} is not the one that earlier results have, so {_CAUSES}, "
                "or differs between workers; undo that, or choose a new store"
            )
            kept = Outcome.uniform(len(differs), Status.FAILED, Reason(Cause.INPUT, text))
            kept.insert(~differs, outcome.take(~differs))
            outcome = kept
    return outcome


def with_fingerprints(task: Task, points: Ints, part: Outcome, table: Fingerprints) -> Outcome:
    """What is to be stored for some points of a task, with the inputs that it holds for."""
    names = task.work.layout.fingerprints
    if not names or not len(points):
        return part
    values = task.batch.take(points).values
    return replace(part, values=part.values | {name: table.known(name, values) for name in names})
