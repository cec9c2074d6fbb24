"""What a store records of a user's own code. It is only ever text, and never run.

In the settings, a *record* stands for a function: its name, and the digest by which an edit is
noticed. A kind's entry has the text of the code under that digest.
"""

from collections.abc import Iterator
from typing import Any

from tasks.code.user_code import UserCode

NAME, DIGEST = "code", "digest"
ACCEPTED_AS = "accepted_as"  # with the text of code whose results the user has vouched for

# The keys that lead to a record in a kind's settings, from the section on.
Place = tuple[str, ...]


def code_record(code: UserCode) -> dict[str, Any]:
    return {NAME: code.name, DIGEST: code.digest}


def code_text(code: UserCode) -> dict[str, Any]:
    return {NAME: code.name, "texts": dict(code.texts), "packages": dict(code.packages)}


def is_code_record(setting: Any) -> bool:
    return isinstance(setting, dict) and isinstance(setting.get(DIGEST), str) and NAME in setting


def code_records(settings: Any, place: Place = ()) -> Iterator[tuple[Place, dict[str, Any]]]:
    """Each record in some settings, with its place."""
    if is_code_record(settings):
        yield place, settings
    elif isinstance(settings, dict):
        for key, value in settings.items():
            yield from code_records(value, (*place, key))


def without_names(setting: Any) -> Any:
    """A setting as it is compared. Moving a function to another file changes no number."""
    if is_code_record(setting):
        return {key: value for key, value in setting.items() if key != NAME}
    if isinstance(setting, dict):
        return {key: without_names(value) for key, value in setting.items()}
    return setting
