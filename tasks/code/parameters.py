"""Which parameters of a user's function can be given by name, and which still need a value."""

from collections.abc import Collection, Mapping
from inspect import Parameter

BY_NAME = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)


def takes_any_keyword(parameters: Mapping[str, Parameter]) -> bool:
    return any(each.kind == Parameter.VAR_KEYWORD for each in parameters.values())


def first_unfilled(parameters: Mapping[str, Parameter], names: Collection[str]) -> Parameter | None:
    """The first without a default that keywords of these names leave empty.

    No keyword fills one that is taken only by position.
    """
    for name, parameter in parameters.items():
        if parameter.default is not Parameter.empty:
            continue
        if parameter.kind == Parameter.POSITIONAL_ONLY:
            return parameter
        if parameter.kind in BY_NAME and name not in names:
            return parameter
    return None
