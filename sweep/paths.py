"""Paths as users write them."""

import os
from pathlib import Path

PathText = str | os.PathLike[str]


def user_path(text: PathText) -> Path:
    """With ~ expanded. An unknown ~name stays as it is, as in a shell, where pathlib raises."""
    return Path(os.path.expanduser(text))  # noqa: PTH111
