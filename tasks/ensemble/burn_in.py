"""How long replicas run before their samples count.

A burn-in of a given length is one window of samples. An automatic one is a sequence of windows,
each as long as all before it together. It ends with the first that shows a steady state, or at a
bound that grows with the duration of the measurement.
"""

from dataclasses import dataclass
from math import ceil

from tasks.ensemble.replicas import Replicas

# The bound on an automatic burn-in, as a multiple of the duration.
LONGEST_BURN_IN = 4
_FIRST_WINDOW = 16  # samples
_TIMES_IN_LAST_WINDOW = 8  # autocorrelation times; the whole burn-in is twice as long
# How often a test takes chance for a lack of equilibrium. Here such a mistake only costs time.
_FALSE_ALARM_RATE = 0.01


@dataclass
class BurnIn:
    """The burn-in of some `replicas`. All lengths are numbers of samples."""

    replicas: Replicas
    fixed_length: int | None  # None if it is automatic
    is_over: bool

    @property
    def window_length(self) -> int:
        """The length of the present window, while the burn-in lasts."""
        if self.fixed_length is not None:
            return self.fixed_length
        return max(self.replicas.skipped, _FIRST_WINDOW)

    def has_settled(self) -> bool:
        """Whether the measurement can begin after the window that has just been completed."""
        if self.fixed_length is not None:
            return True
        window = self.replicas.window
        return not (
            window.is_shorter_than(_TIMES_IN_LAST_WINDOW)
            or window.starts_disagree(_FALSE_ALARM_RATE)
            or window.drifts(_FALSE_ALARM_RATE)
        )

    def may_double(self, duration: int) -> bool:
        """Whether one more window would stay within the bound that `duration` sets."""
        length = self.replicas.skipped + self.replicas.taken
        return 2 * length <= LONGEST_BURN_IN * duration

    @property
    def least_duration(self) -> int:
        """The shortest duration whose bound allows all the windows that have begun."""
        length = self.replicas.skipped
        if not self.is_over:
            length += self.window_length
        # Neither a burn-in of a given length nor the first window has a bound.
        if self.fixed_length is not None or length <= _FIRST_WINDOW:
            return 0
        return ceil(length / LONGEST_BURN_IN)
