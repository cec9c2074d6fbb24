"""The one way to call a command of a batch system.

Sites wrap these commands in scripts of their own. So an answer may come on either stream, amid a
banner, or never.
"""

import os
import re
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import IO

TIMEOUT_SECONDS = 90.0
_DYING_SECONDS = 5  # that a killed command is given to end
_NOT_FOUND = 127  # the exit status that a shell gives
_CHARACTERS_SHOWN = 600  # of each stream in a message
_LAST_LINES = 3  # in which a command says why it has failed; a banner comes earlier
# How batch systems and their wrappers say that the same request may work later.
_PASSING = re.compile(
    r"timed out|not responding|commlib error|zero bytes|in standby mode|LSF is down"
    r"|unable to (contact|send)|(cannot|can't|failed to) connect"
    r"|connection (refused|failure|reset)|temporarily (unavailable|unable|disabled)"
    r"|try again|retry later|retrying|rate limit",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Answer:
    status: int | None  # None if the command was killed for taking too long
    stdout: str
    stderr: str

    @property
    def has_succeeded(self) -> bool:
        return self.status == 0

    @property
    def is_passing(self) -> bool:
        """Whether this is an outage, as opposed to a refusal of the request."""
        if self.status is None:
            return True
        lines = (self.stderr.strip() or self.stdout.strip()).splitlines()
        return bool(_PASSING.search("\n".join(lines[-_LAST_LINES:])))

    @property
    def words(self) -> str:
        """What the site has said on both streams, in one line."""
        parts = [_end_of(text) for text in (self.stdout, self.stderr) if text.strip()]
        if self.status is None:
            parts.append(f"no answer within {TIMEOUT_SECONDS:g} s")
        return "; ".join(parts) or f"no message, and the exit status {self.status}"


def call(
    words: Sequence[str], *, stdin: str = "", environment: Mapping[str, str] | None = None
) -> Answer:
    """Run a command. If it overruns its time, it is killed with all that it has started."""
    # Pipes would stay open for as long as any child of a wrapper lives.
    with TemporaryFile() as given, TemporaryFile() as stdout, TemporaryFile() as stderr:
        given.write(os.fsencode(stdin))
        given.seek(0)
        try:
            process = subprocess.Popen(
                words,
                stdin=given,
                stdout=stdout,
                stderr=stderr,
                env=environment,
                start_new_session=True,  # a process group of its own, which Ctrl-C does not reach
            )
        except OSError as error:
            return Answer(_NOT_FOUND, "", f"{words[0]}: {error.strerror}")
        status = _wait_or_kill(process)
        return Answer(status, _text_in(stdout), _text_in(stderr))


def _wait_or_kill(process: subprocess.Popen[bytes]) -> int | None:
    """The exit status, or None if the command has overrun its time."""
    try:
        return process.wait(TIMEOUT_SECONDS)
    except subprocess.TimeoutExpired:
        return None
    finally:
        if process.returncode is None:
            # A setuid command cannot be killed, and one that hangs on a disk cannot end.
            with suppress(OSError, subprocess.TimeoutExpired):
                os.killpg(process.pid, signal.SIGKILL)
                process.wait(timeout=_DYING_SECONDS)


def _text_in(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read().decode(errors="replace")


def _end_of(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _CHARACTERS_SHOWN else f"… {line[-_CHARACTERS_SHOWN:]}"
