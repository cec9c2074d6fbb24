"""The values of named couplings among the keywords of a call.

Each is usually a keyword of its own, as in `chase=0.5`. A coupling whose name the function needs
for something else, such as `tolerance`, is given as `strengths={"tolerance": 0.5}`.
"""

from collections.abc import Collection, Mapping
from typing import Any

from tasks.errors import InputError
from tasks.support.validation import known_entries

# One coupling's value, or under the keyword `strengths` those of several.
Strength = float | Mapping[str, float]


def with_strengths_unpacked(keywords: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """The keywords, with the entries of a table `strengths` in place of that table.

    `names` are those of the model's named couplings, which alone the table may have.
    """
    table = keywords.get("strengths")
    if not isinstance(table, Mapping):  # there is none, or a coupling has this very name
        return dict(keywords)
    others = {name: value for name, value in keywords.items() if name != "strengths"}
    given_twice = table.keys() & others.keys()
    if given_twice:
        raise InputError(f"{min(given_twice)} is given as a keyword and in strengths; remove one")
    return others | known_entries(table, names, exact_spelling=True)
