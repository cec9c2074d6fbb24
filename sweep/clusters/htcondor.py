"""Make a job of HTCondor behave as a script does on the other batch systems.

HTCondor takes a description of a job, with a program and its arguments, and not a script.
"""

import re
import shlex
from collections.abc import Mapping, Sequence

# A job gets none of the user's environment unless it asks. Every user of the pool can read what it
# gets, so this must name nothing that may hold a secret.
_VARIABLES = (
    "HOME",
    "PATH",
    "PYTHONPATH",
    "LD_LIBRARY_PATH",
    "CONDOR_CONFIG",
    "NUMBA_CACHE_DIR",
    "XDG_CACHE_HOME",
    "XDG_STATE_HOME",
)
# These macros of condor_submit mean nothing to a shell, so whoever writes one means the macro.
_MACRO = r"\$\((?i:Cluster|ClusterId|Process|ProcId|DOLLAR)\)|\$(?:ENV|F)\([\w.]+\)"
_ESCAPES = {"$": r"\0044", "\\": r"\0134", "\n": r"\n"}  # as `printf %b` reads them


def htcondor_directives(theirs: Mapping[str, str], name: str) -> dict[str, str]:
    """The user's directives overrule ours, except for the name by which jobs are recognized."""
    ours = {
        "getenv": ", ".join(_VARIABLES),
        "transfer_executable": "false",  # this host's shell may not run on the node
    }
    return {**ours, **theirs, "batch_name": name}


def script_as_one_line(lines: Sequence[str]) -> str:
    """A command for `sh -c` that runs these lines in Bash, and that condor_submit leaves whole.

    condor_submit would take `$(hostname)` for a macro and drop it, even within quotes. Lines that
    are merely joined by semicolons would end at the first comment.
    """

    def escape(match: re.Match[str]) -> str:
        return _ESCAPES.get(match[0], match[0])

    escaped = re.sub(rf"{_MACRO}|[$\\\n]", escape, "\n".join(lines))
    return f'exec bash -c "$(DOLLAR)(printf %b {shlex.quote(escaped)})"'
