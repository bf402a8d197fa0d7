"""Text as people save it: encodings, comments and the ways to write a number."""

import cmath
import json
import re
from collections.abc import Iterator

from pl_rqsvt.errors import FileFormatError
from pl_rqsvt.support import checks

_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}
)
# A spreadsheet's error cell starts like a comment, but stands where a number was lost.
_ERROR_CELL = r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
_COMMENT = re.compile(rf"({_ERROR_CELL})|[#!].*|//.*|^\s*%.*")
_LONGEST_NUMBER = 200
_UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][+-]?[0-9]+)?"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}", re.I)
_COMPLEX = re.compile(rf"(?:[+-]?{_UNSIGNED}(?=[+-]))?[+-]?{_UNSIGNED}[ji]", re.I)
_SPACED_SIGN = re.compile(r" ?([+-]) ?")

Row = tuple[int, str]
"""A line's number and its text."""


def problem(line: int, cause: str) -> FileFormatError:
    """The error to raise for a fault on this line."""
    return FileFormatError(f"line {line}: {cause}")


def decoded(content: bytes) -> str:
    """Decode the bytes, and make their line endings, minus signs and spaces plain.

    Python's own detector tells UTF-8, UTF-16 and UTF-32 apart, and what is none of them is read as
    Windows-1252. Statistical detectors will not do: a short file of numbers gives them too little
    to go by, and they garble its Unicode minus signs.
    """
    encoding, head = json.detect_encoding(content), content[:200]
    if encoding in ("utf-8", "utf-16-le", "utf-16-be") and head.count(0) > len(head) // 3:
        # The detector mistakes UTF-16 that has no byte order mark and opens with a letter or a
        # sign outside Latin-1, such as a Unicode minus.
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            line = content.count(b"\n", 0, error.start) + 1
            raise problem(line, f"the {encoding} text is damaged or cut short") from None
        # Data is ASCII in every code page, so a wrong guess can only garble a comment.
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise problem(text.count("\n", 0, text.index("\0")) + 1, "this is binary data, not text")
    text = text.translate(_LOOKALIKES)
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def content_lines(text: str) -> Iterator[Row]:
    """Numbered lines, without comments and without the empty ones."""
    for number, line in enumerate(text.split("\n"), 1):
        if line := _COMMENT.sub(r"\1", line).strip():
            yield number, line


def parsed_number(text: str) -> complex | float | None:
    """The number that the text spells, or None.

    It may be real, with an E or D exponent, or complex as Python prints it.
    """
    if len(text) > _LONGEST_NUMBER:
        return None
    if not _REAL.fullmatch(text):
        text = _SPACED_SIGN.sub(r"\1", text[1:-1].strip() if text[:1] + text[-1:] == "()" else text)
        if _COMPLEX.fullmatch(text):
            return complex(text.lower().replace("d", "e").replace("i", "j"))
        if not _REAL.fullmatch(text):
            return None
    return float(text.replace("d", "e").replace("D", "e"))


def number(text: str, line: int) -> complex | float:
    """The finite number that the text spells. Anything else raises an error that names the line."""
    value = parsed_number(text)
    if value is None or not cmath.isfinite(value):
        raise problem(line, f"expected one finite number, got {checks.brief(text)}")
    return value
