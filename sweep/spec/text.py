"""Read the files that users write, however they were saved."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from tasks.errors import InputError

LARGEST_FILE = 32_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and PDFs make of ASCII; none of these can mean anything else here.
_PLAIN = str.maketrans("−\u00a0\u2009\u202f", "-   ")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path}: {cause}; check the path") from None
    if len(content) > LARGEST_FILE:
        raise InputError(
            f"{path} is larger than {LARGEST_FILE / 1e6:.0f} MB; write long axes as ranges"
        )
    return content


def decode(content: bytes) -> str:
    """Text with plain line ends. A legacy code page need not be known: all agree on ASCII."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return re.sub(r"\r\n?", "\n", text).rstrip("\x1a").translate(_PLAIN)


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        quoted = f"\n    {line.strip()[:100]}" if line.isprintable() and line else ""
        raise InputError(f"{path} is not valid TOML: {error}; {_remedy(line)}{quoted}") from None


def _remedy(line: str) -> str:
    code = line.partition("#")[0]
    if re.search("[“”„‘’«»]", code):
        return 'write quotes as plain "'
    if re.search("[–—]", code):
        return "write a minus as plain -"
    if re.search(r"=\s*-?\d+,\d", code):
        return "write decimals with a point, and a list in [brackets]"
    if re.search(r"(?<![\w.])\.\d|\d\.(?!\d)", code):
        return "write a digit on both sides of a decimal point"
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", code):
        return "write true and false in lower case"
    if re.search(r"[=\[,]\s*(?!true|false)[A-Za-z][\w-]*\s*($|[,\]])", code.lstrip("[ ")):
        return 'put words in "quotes"'
    return "`sweep init` writes an example"
