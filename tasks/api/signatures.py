"""Make a public function, with its signature and its help, from a list of keywords."""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter
from typing import Any, TypeVar

from tasks.api.strengths import Strength

Returned = TypeVar("Returned")

_HELP_WIDTH = 96  # `help()` indents by four more

STRENGTHS_HELP = (
    'Further terms in Γ. `couplings={"chase": M}, chase=0.5` adds 0.5 M, where M is N × N or '
    'between species, or 1 for all pairs. {"matrix": M, "m": 2} has a harmonic of its own. '
    "With these, `gamma_bar` is 0 by default. If a name is that of another "
    "argument, give its value as `strengths={name: 0.5}`."
)


@dataclass(frozen=True)
class Keyword:
    """One parameter of a public function. Those with the same `help` are described together."""

    name: str
    annotation: Any
    default: Any  # `Parameter.empty` if it must be given
    help: str
    may_be_positional: bool = False

    def parameter(self) -> Parameter:
        kind = Parameter.POSITIONAL_OR_KEYWORD if self.may_be_positional else Parameter.KEYWORD_ONLY
        return Parameter(self.name, kind, default=self.default, annotation=self.annotation)


@dataclass(frozen=True)
class Call:
    """What a user has passed to a public function. No value has been checked yet."""

    function: str  # its name
    defaults: Mapping[str, Any]  # of all its keywords, in the order of its signature
    given: Mapping[str, Any]  # the keywords that the user has set, by name or by position
    strengths: Mapping[str, Any]  # any other keyword, which should be the name of a coupling


def takes(*keywords: Keyword) -> Callable[[Callable[[Call], Returned]], Callable[..., Returned]]:
    """Turn a function of a `Call` into one of these keywords, and of `**strengths`.

    Its docstring gets a section "Args" after the first paragraph. Type checkers cannot follow
    this, and read the file that `tasks.api.stub` writes.
    """
    parameters = [keyword.parameter() for keyword in keywords]
    parameters.append(Parameter("strengths", Parameter.VAR_KEYWORD, annotation=Strength))
    defaults = {keyword.name: keyword.default for keyword in keywords}

    def decorate(body: Callable[[Call], Returned]) -> Callable[..., Returned]:
        returned = body.__annotations__["return"]
        signature = inspect.Signature(parameters, return_annotation=returned)

        @wraps(body)
        def public(*by_position: Any, **by_name: Any) -> Returned:
            try:
                given = signature.bind(*by_position, **by_name).arguments
            except TypeError as error:
                raise TypeError(f"{body.__name__}() {error}") from None
            strengths = given.pop("strengths", {})
            return body(Call(body.__name__, defaults, given, strengths))

        vars(public)["__signature__"] = signature
        public.__annotations__ = {each.name: each.annotation for each in parameters}
        public.__annotations__["return"] = returned
        summary, _, rest = (inspect.getdoc(body) or "").partition("\n\n")
        public.__doc__ = f"{summary}\n\n{_args_section(keywords)}\n\n{rest}"
        return public

    return decorate


def _args_section(keywords: Sequence[Keyword]) -> str:
    names_by_help: dict[str, list[str]] = {}
    for keyword in keywords:
        names_by_help.setdefault(keyword.help, []).append(keyword.name)
    names_by_help.setdefault(STRENGTHS_HELP, []).append("strengths")
    lines = ["Args:"]
    for text, names in names_by_help.items():
        entry = f"{', '.join(names)}: {text}"
        lines += textwrap.wrap(
            entry, _HELP_WIDTH, initial_indent=4 * " ", subsequent_indent=8 * " "
        )
    return "\n".join(lines)
