"""Read the files that users write, however they were saved."""

import codecs
import re
from pathlib import Path

from tasks.errors import InputError

LARGEST_FILE = 32_000_000  # bytes

_END_OF_FILE = "\x1a"  # Ctrl-Z, with which some programs on Windows end a text
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and PDFs make of ASCII; none of these can mean anything else here.
_PLAIN = str.maketrans("−\u00a0\u2009\u202f", "-   ")


def read_bytes(path: Path, if_too_large: str = "write long axes as ranges") -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path}: {cause}; check the path") from None
    if len(content) > LARGEST_FILE:
        raise InputError(f"{path} is larger than {LARGEST_FILE / 1e6:.0f} MB; {if_too_large}")
    return content


def decode(content: bytes) -> str:
    """Text with plain line ends. A legacy code page need not be known: all agree on ASCII."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return re.sub(r"\r\n?", "\n", text).rstrip(_END_OF_FILE).translate(_PLAIN)


def _encoding(content: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    if b"\0" in content[:2]:  # UTF-16 without a mark, in which half of an ASCII letter is 0
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"
