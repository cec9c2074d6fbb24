"""Let the first result of a kind that declares no variables decide what the store has."""

from sweep.coordinator.task import Task
from sweep.kinds.failures import failure
from sweep.kinds.own_code import codes_in
from sweep.schema.variables import FOUND_LAYOUT, Layout
from sweep.store.writer import Writer
from tasks.errors import InputError
from tasks.outcome import Outcome


def fitted_to_store(task: Task, outcome: Outcome, writer: Writer) -> Outcome:
    """The outcome, or a failure if the store cannot hold it.

    Only a task that was sent before the first result came back brings a layout of its own. It has
    one point. All later ones are told the store's layout, and keep to it.
    """
    found: Layout | None = outcome.details.get(FOUND_LAYOUT)
    if found is None:
        return outcome
    work = task.work
    try:
        if not work.layout:
            writer.begin_with(work.kind.name, found)
            work.layout = found
        if not work.layout.can_hold(found):
            (code,) = codes_in(work.settings)
            raise InputError(
                f"{code.name} returned other variables, shapes or types here than at the first "
                f"point; return the same at every point, with NaN for what it lacks ({code.where})"
            )
    except InputError as error:
        return failure(len(task.slots), error)
    return outcome
