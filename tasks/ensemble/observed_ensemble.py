"""An ensemble that also measures its observables at each recorded time.

Its tally is that of the `Ensemble`, followed by each observable's `wide_sums`, which have the shape
(time, component, word).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tasks.ensemble import wide_sums
from tasks.ensemble.langevin import Ensemble, LangevinSettings, tally_of
from tasks.ensemble.motion_tally import motion_words
from tasks.ensemble.tally_reader import TallyReader
from tasks.model.rotors import ModelSettings
from tasks.model.time_series import Record
from tasks.observables.evaluation import Evaluator, errors_from_components, from_components
from tasks.observables.observable import Observable
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Floats, Ints

# NumPy and BLAS take rows in blocks, and round those of an incomplete block, or a lone one, in
# another way. So an observable is always given whole blocks of realizations, wherever a run is cut.
_BLOCK = 8
# From this N on it is always given one realization. There may be only a few, and a call's fixed
# cost no longer counts.
_LARGE_SYSTEM = 2048


def observed_words(observables: Sequence[Observable], times: int) -> int:
    """How much longer these observables make a tally."""
    return times * sum(each.components for each in observables) * wide_sums.WORDS


def tally_words(settings: LangevinSettings, record: Record, model: ModelSettings) -> int:
    """The length of a whole tally."""
    times = len(record.times)
    of_moments = tally_of(settings, record, model).words
    return of_moments + motion_words(model, times) + observed_words(settings.observables, times)


@dataclass(frozen=True)
class ObservedEnsemble:
    """The realizations of one point, with the `observables` of their settings."""

    ensemble: Ensemble

    def simulate(self, start: int, stop: int) -> Ints:
        """The tally of the realizations numbered from `start` up to `stop`."""
        ensemble = self.ensemble
        if not self._observables:
            return ensemble.simulate(start, stop)
        times = len(ensemble.record.times)
        words = np.zeros(observed_words(self._observables, times), np.int64)
        evaluators = [Evaluator(each, ensemble.model, ensemble.point) for each in self._observables]
        sums = _views(words, self._observables, times)

        def observe(first: int, time_index: int, angles: Floats) -> None:
            time = ensemble.record.times[time_index]
            for shown, wanted in _in_whole_blocks(angles, first):
                for evaluator, its_sums in zip(evaluators, sums, strict=True):
                    values = evaluator.components(shown, time)
                    wide_sums.add_terms(values[wanted], its_sums[time_index])

        own_tally = ensemble.simulate(start, stop, observe)
        return np.concatenate([own_tally, words])

    def taken_further(self, tally: Ints, stop: int) -> Ints:
        """A tally with more realizations in it: up to `stop`, or to a look at which it may end."""
        target = self.ensemble.settings.target
        count = int(tally[0])
        while count < stop:
            if target.is_look(count) and self.outcome(tally).status[0] != Status.PENDING:
                break
            end = min(target.next_look(count + 1), stop)
            tally = tally + self.simulate(count, end)
            count = end
        return tally

    def outcome(self, tally: Ints) -> Outcome:
        return observed_outcome(self._reader, self.ensemble.settings, tally)

    @cached_property
    def _reader(self) -> TallyReader:
        return self.ensemble.reader()

    @property
    def _observables(self) -> tuple[Observable, ...]:
        return self.ensemble.settings.observables


def observed_outcome(reader: TallyReader, settings: LangevinSettings, tally: Ints) -> Outcome:
    """The ensemble's outcome, with NAME and NAME_error (time, ...) of each observable.

    It is pending if it needs more realizations to meet its target error.
    """
    observables, times, count = settings.observables, len(reader.record.times), int(tally[0])
    own_tally, words = np.split(tally, [len(tally) - observed_words(observables, times)])
    outcome = reader.outcome(own_tally)
    for observable, sums in zip(observables, _views(words, observables, times), strict=True):
        mean, error = wide_sums.mean_and_error(sums, count)
        name = observable.name
        outcome.values[name] = from_components(observable, mean)[None]
        outcome.values[f"{name}_error"] = errors_from_components(observable, error)[None]
    if not settings.target_error:
        return outcome
    return settings.target.judged(outcome, count, count, reader.least_errors(own_tally))


def _views(words: Ints, observables: Sequence[Observable], times: int) -> list[Ints]:
    """Views (time, component, word) of each observable's part of the words."""
    views = []
    start = 0
    for observable in observables:
        stop = start + observed_words([observable], times)
        views.append(words[start:stop].reshape(times, -1, wide_sums.WORDS))
        start = stop
    return views


def _in_whole_blocks(angles: Floats, first: int) -> Iterator[tuple[Floats, slice]]:
    """For each call of an observable, the angles (copy, N) to show it, and the rows that count.

    `first` is the number of the first realization in `angles`. Blocks begin at multiples of their
    size, and are filled up with repeats of the nearest row.
    """
    count, N = angles.shape
    if N >= _LARGE_SYSTEM:
        for row in angles:
            yield row[None], slice(1)
        return
    before = first % _BLOCK
    after = -(first + count) % _BLOCK
    if before or after:
        angles = angles[np.clip(np.arange(-before, count + after), 0, count - 1)]
    yield angles, slice(before, before + count)
