"""Opening a text file in whichever Unicode encoding an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import TextIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_text(path: Path) -> TextIO:
    """With any line ending. Bytes of a legacy code page become U+FFFD, harmless in a comment."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
        return path.open(encoding=_encoding(start), errors="replace")
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Our files start with ASCII, so in UTF-16 without a mark every other byte is zero.
    if len(start) == 4 and all(start[::2]) and not any(start[1::2]):
        return "utf-16-le"
    if len(start) == 4 and all(start[1::2]) and not any(start[::2]):
        return "utf-16-be"
    return "utf-8-sig"
