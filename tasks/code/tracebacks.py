"""Saying what went wrong in a user's code, and in which of their lines."""

from collections.abc import Iterable, Mapping
from types import FrameType

Frames = Iterable[tuple[FrameType, int]]  # with their line numbers, from the outermost in


def innermost_line(frames: Frames, files: Mapping[str, str], otherwise: str) -> str:
    """The file and line of the last frame in one of `files`, which maps paths to short names."""
    found = otherwise
    for frame, line in frames:
        if frame.f_code.co_filename in files:
            found = f"{files[frame.f_code.co_filename]}, line {line}"
    return found


def described(error: BaseException) -> str:
    """An exception's type and message, as in the last line of a traceback."""
    name = type(error).__name__
    return f"{name}: {error}" if str(error) else name
