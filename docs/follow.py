"""Follow the guide or the recipes as a reader would: `python docs/follow.py PAGE FOLDER`.

The tests and `make gallery` use this, so the pages hold the only copy of their examples.

- A block whose first line is a comment with a file's name is saved as that file.
- A `diff` block edits the file that was saved last.
- A `python` block is run, and so is each line of an `sh` block that starts with `sweep`.
"""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

FILE_NAME = re.compile(r"# ([\w-]+\.\w+)\n")
SOME_POINTS_FLAGGED = 1  # an exit status, which the guide means to meet


def steps(page: Path, folder: Path) -> Iterator[tuple[str, str]]:
    """Write the page's files into `folder`, and yield the language and text of what lies between.

    Each saved or edited file is yielded too, as ("file", its name).
    """
    saved = ""
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if name := FILE_NAME.match(text):
            saved = name[1]
            (folder / saved).write_text(text, "utf-8")
            yield "file", saved
        elif language == "diff":
            _edit(folder / saved, text)
            yield "file", saved
        else:
            yield language, text


def commands(text: str) -> list[list[str]]:
    """The arguments of each `sweep` in a shell block."""
    lines = [shlex.split(line, comments=True) for line in text.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["sweep"]]


def _edit(file: Path, diff: str) -> None:
    lines = diff.splitlines()
    old = "\n".join(line[1:] for line in lines if not line.startswith("+"))
    new = "\n".join(line[1:] for line in lines if not line.startswith("-"))
    text = file.read_text("utf-8")
    if text.count(old) != 1:
        raise ValueError(f"{file.name} does not have these lines exactly once:\n{old}")
    file.write_text(text.replace(old, new), "utf-8")


def _run(arguments: list[str]) -> None:
    """A command that wants a batch system runs on this machine instead."""
    if arguments[0] == "check":
        return
    if "--cluster" in arguments:
        at = arguments.index("--cluster")
        arguments = arguments[:at] + arguments[at + 2 :]
    result = subprocess.run([sys.executable, "-m", "sweep", *arguments])
    if result.returncode != SOME_POINTS_FLAGGED:
        result.check_returncode()


def follow(page: Path) -> None:
    """Do all that the page says, in the current folder."""
    names: dict[str, Any] = {}
    for language, text in steps(page, Path.cwd()):
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for arguments in commands(text):
                _run(arguments)


if __name__ == "__main__":
    page, folder = (Path(argument).resolve() for argument in sys.argv[1:])
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    follow(page)
