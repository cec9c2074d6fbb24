"""The steps of a check, as they are told."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from sweep.errors import RunError
from tasks.errors import InputError


@dataclass(frozen=True)
class Step:
    step: str
    ok: bool | None  # None for a remark while the step is under way
    detail: str  # of a failure, with its remedy

    def __str__(self) -> str:
        verdict = {True: "ok", False: "FAILED", None: ""}[self.ok]
        return f"{verdict:6} {self.step}: {self.detail}"


class StepFailedError(Exception):
    """A step has failed, and the user has been told. No later step can be tried."""


class Steps:
    """Tells each step as it ends. `titles` gives some steps a fuller name."""

    def __init__(
        self, tell: Callable[[Step], None], titles: Mapping[str, str] | None = None
    ) -> None:
        self.tell = tell
        self._titles = titles or {}
        self._name = ""  # of the step that is being tried

    @contextmanager
    def trying(self, name: str) -> Iterator[None]:
        """An error that has a remedy is the failure of this step."""
        self._name = self._titles.get(name, name)
        try:
            yield
        except (InputError, RunError) as error:
            self.tell(Step(self._name, False, str(error)))
            raise StepFailedError from None

    def works(self, detail: str) -> None:
        self.tell(Step(self._name, True, detail))

    def remark(self, detail: str) -> None:
        self.tell(Step(self._name, None, detail))
