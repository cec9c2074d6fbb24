"""Why an analysis gives no numbers for a curve: a sentence for people, and a code for programs."""

from enum import StrEnum


class Code(StrEnum):
    """The values of `reason_code`. Programs test these, so they never change."""

    OUTSIDE_MODEL = "outside_model"  # the rule or the form does not apply to this system
    TOO_FEW_VALUES = "too_few_values"
    UNSUITABLE_SIZES = "unsuitable_sizes"  # the values of N are too small, or too close together
    MISSING_VALUES = "missing_values"  # just where they are needed
    COARSE_GRID = "coarse_grid"
    NO_SIGNAL = "no_signal"  # what is sought does not stand out of the errors
    AMBIGUOUS = "ambiguous"  # it is there more than once
    NO_FIT = "no_fit"  # the form does not describe the values, or they do not determine it
    ASSUMED_ERRORS = "assumed_errors"  # there is a result, but its errors rest on an assumption


class NoFit(Exception):
    """This curve gives no numbers. The message is the reason, and the other curves go on."""

    def __init__(self, code: Code, reason: str) -> None:
        super().__init__(reason)
        self.code = code


def because(code: Code, reason: str) -> dict[str, str]:
    """The two variables in which a result says why it lacks something."""
    return {"reason": reason, "reason_code": code.value}
