"""Text as people save it: its encodings, and its ways to write a number."""

import codecs
import contextlib
import re
import unicodedata
from collections.abc import Iterator

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "iso8859_2",
    "iso8859_15",
    "koi8_r",
    "cp850",
    "cp437",
    "cp866",
    "mac_roman",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
    "latin_1",
)
# Fortran writes D for E, and drops the letter from an exponent of three digits.
_NUMBER = re.compile(
    r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[eEdDqQ]([+-]?\d+)|(?<=\d)([+-]\d{3}))?", re.ASCII
)


def _lines(text: str) -> str:
    return re.sub(r"\r*\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")


def decodings(data: bytes) -> Iterator[str]:
    """The likeliest reading first. No file says its code page, so the caller's names decide."""
    start = data[:4096]
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and 8 * start.count(0) > len(start):
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    found = False
    for encoding in encodings or ("utf-8", *_CODE_PAGES):
        with contextlib.suppress(UnicodeDecodeError):
            text = (
                data.decode(encoding)
                if encodings
                else data.removeprefix(codecs.BOM_UTF8).decode(encoding)
            )
            found = True
            yield _lines(text)
            if encoding == "utf-8":
                return
    if not encodings:  # UTF-8 with a stray byte, say from a solver's log
        yield _lines(data.decode("utf-8", errors="replace"))
    elif not found:
        raise ValueError(f"it is not text, or is {encodings[0].upper()} that was cut short")


def plain_name(cell: str) -> str:
    """Without the marks of a commented header, or the guard against formulas."""
    text = " ".join(unicodedata.normalize("NFKC", cell).split())
    return text.lstrip("#%'\" ").rstrip("'\"")


def guarded_name(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + name if unicodedata.normalize("NFKC", name).lstrip()[:1] in tuple("=+-@") else name


def parse_number(cell: str) -> float | None:
    """With either decimal mark; the caller sees to it that a table keeps to one."""
    match = _NUMBER.fullmatch(cell.replace("\N{MINUS SIGN}", "-"))
    if not match or (match[3] and match[1].lstrip("+-").isdigit()):
        return None
    value = float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}")
    return value if abs(value) < float("inf") else None
