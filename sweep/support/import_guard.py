"""`tasks` is a common name for a user's own file, and Python would import that one instead."""

import sys
from importlib.util import find_spec
from pathlib import Path


def require_our_tasks() -> None:
    try:
        spec = find_spec("tasks")
    except ValueError:  # something without a file already has the name
        return
    if spec is None:
        return
    places = [spec.origin, *(spec.submodule_search_locations or ())]
    found = next((Path(place) for place in places if place), None)
    if found is None or found.with_name("outcome.py").is_file():
        return
    own = found.parent if found.name == "__init__.py" else found
    message = f"{own} hides rotor-sweep's own package `tasks`; rename it, or run `python -P …`"
    if sys.argv[:1] == ["-m"]:  # `python -m sweep`, which has nobody to catch an error
        print(f"sweep: {message}", file=sys.stderr)
        sys.exit(2)
    raise ImportError(message)
