"""Read TOML, and tell a person who does not know it what to write instead."""

import re
import tomllib
from pathlib import Path
from typing import Any

from sweep.support.error_list import ErrorList
from sweep.support.text_files import decode, read_bytes

_MOST_SLIPS = 10  # after which reading stops
# How much text the patterns below are tried on, since they are slow on a long one.
_LINE_CHARACTERS = 1000
_STATEMENT_LINES = 20
_STATEMENT_CHARACTERS = 300
_CHARACTERS_SHOWN = 100  # of a line in a message
_RANGE = "write a range on one line, as { start = 0, stop = 1, num = 5 }, or with step for num"
# The first pattern that a faulty statement matches gives the remedy.
_REMEDIES = {
    "[“”„‘’«»]": 'write quotes as plain "',
    "[–—]": "write a minus as plain -",
    r'"[^"]*\\': "write a path with / for \\",
    r"^[^=]*[^\x00-\x7f][^=]*=": "spell keys in plain letters, as gamma_bar and gamma",
    r"(range|space)\s*\(|\d\.\.|\d\s*:\s*-?\d|\{[^}]*(:|\n)": _RANGE,
    r"=\s*-?\d{1,3}(,\d{3})+\s*$": "write thousands as 10000 or 1e4, and decimals with a point",
    r"=\s*-?\d+,\d|\d,0\d|\{.*\d,\d": "write decimals with a point, and a list in [brackets]",
    r"[\d)]\s*[*/^×]|\b(pi|sqrt)\b|π": "write the number out, as 3.14159265359 or 1e-6",
    r"(?<![\w.])\.\d|\d\.(?!\d)": "write a digit on both sides of a decimal point",
    r"=\s*\(|\d(\s+|\s*;\s*)-?\d|=\s*-?[\d.]+\s*,": "write a list as [0.1, 0.2]",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*(None|null)?\s*$": "give a value, or remove the line to get the default",
    r"=(.*[\[,])?\s*(?!true|false)[A-Za-z][\w.-]*\s*($|[,\]}])": 'put words in "quotes"',
    r"^\s*\w+\s*:": "write key = value",
}
_NUMBER = r"-?\d+(,\d+)?\s*"
# Slips that TOML takes for something else.
_AMBIGUITIES = {
    rf"(gamma_bar|gamma|angles|times)\s*=\s*\[(?=.*\d,\d)\s*({_NUMBER},\s+)+{_NUMBER}\]": (
        "seems to have decimal commas; write points, or a space after every comma"
    ),
    r"realizations\s*=\s*\d{1,3}\.000\b": "has a decimal point; write thousands as 10000 or 1e4",
}


def read_toml(path: Path, problems: ErrorList) -> dict[str, Any]:
    """What can be read. Each statement that cannot is noted in `problems`, and left out."""
    lines = decode(read_bytes(path)).split("\n")
    for number, line in enumerate(lines, 1):
        for pattern, complaint in _AMBIGUITIES.items():
            if re.match(pattern, _code(line[:_LINE_CHARACTERS]).strip(), re.IGNORECASE):
                problems.append(f"line {number} {complaint}{_quoted(line)}")
    while True:
        try:
            return tomllib.loads("\n".join(lines))
        except (ValueError, RecursionError) as error:
            span = _leave_out(lines, str(error), problems)
        # Without its heading, or with a bracket open to the end, the rest would mean nothing.
        if not span or len(problems) >= _MOST_SLIPS:
            problems.require_none(path)
        lines[span.start : span.stop] = [""] * len(span)
        problems.has_gaps = True


def _leave_out(lines: list[str], error: str, problems: ErrorList) -> range:
    """Note an error of tomllib. Returns the lines without which reading can go on, if any."""
    place = re.search(r"at line (\d+)", error)
    span, closed = _statement(lines, int(place[1]) - 1 if place else len(lines) - 1)
    code = "\n".join(_code(lines[index]) for index in span[:_STATEMENT_LINES])
    code = code[:_STATEMENT_CHARACTERS].rstrip()
    remedy = next((text for pattern, text in _REMEDIES.items() if re.search(pattern, code)), None)
    if "overwrite" in error or "twice" in error:
        remedy = "it is given twice, so remove one"
    elif not closed:
        remedy = "close its bracket"
    cause = error.partition(" (at ")[0]
    problems.append(
        f"line {span.start + 1} is not valid TOML ({cause}); "
        f"{remedy or '`sweep init` writes an example'}{_quoted(lines[span.start])}"
    )
    is_assignment = bool(re.match(r"[^[]*[=:]", code))
    return span if closed and is_assignment else range(0)


def _statement(lines: list[str], index: int) -> tuple[range, bool]:
    """The lines that brackets join to the one at `index`, and whether those are closed."""
    start = depth = 0
    for number, line in enumerate(lines):
        bare = re.sub(r"\"[^\"]*\"|'[^']*'", "", _code(line))
        depth += sum(map(bare.count, "[{(")) - sum(map(bare.count, "]})"))
        if depth <= 0:
            if number >= index:
                return range(start, number + 1), True
            start, depth = number + 1, 0
    return range(start, len(lines)), False


def _code(line: str) -> str:
    """The line without its comment. A # in quotes begins none."""
    return re.sub(r"(\"[^\"]*\"|'[^']*')|#.*", lambda found: found[1] or "", line)


def _quoted(line: str) -> str:
    """The line as the end of a message, or "" if it cannot be printed."""
    text = line.strip()[:_CHARACTERS_SHOWN].expandtabs(1)
    return f"\n    {text}" if text and text.isprintable() else ""
