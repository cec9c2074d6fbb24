"""Find the user's own code in the settings of a kind."""

from sweep.procedures.batch import Settings
from tasks.code.user_code import UserCode


def codes_in(settings: Settings) -> list[UserCode]:
    """That of a custom function, and of each observable and matrix that is not built in."""
    found = []
    for section in settings.values():
        found.append(getattr(section, "function", None))
        found += [observable.source for observable in getattr(section, "observables", ())]
        found += [getattr(x, "function", None) for x in getattr(section, "sources", {}).values()]
    return list(dict.fromkeys(code for code in found if isinstance(code, UserCode)))
