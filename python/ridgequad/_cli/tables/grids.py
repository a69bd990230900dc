"""Text and sheets as rows of cells, and the ways in which a line may be a header."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from .cells import is_number
from .names import BRACKETED

_DELIMITERS = (",", ";", "\t", "|", " ")
WHOLE_LINE = "\x1f"  # as the delimiter of a single column; no text holds it
_NEARBY = 30  # lines that hold a header with wrapped names, its units and its first run
_COMMENT = re.compile(r"%|#(?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?|NULL!|###)")
_RULE = re.compile(r"[-=:+#]*(---|===)[-=:+#]*|#+|```\w*")
_WORD = rf"(?:{BRACKETED}|\S)+"
_UNIT_AND_PLACE = rf"(?: ?(?:{BRACKETED}))*(?:, \w+: {_WORD}| @ {_WORD}(?:(?<=,) {_WORD})*)?"


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        """A spreadsheet's #N/A or #### is not one."""
        return bool(self.cells and _COMMENT.match(self.cells[0]))

    @property
    def is_filler(self) -> bool:
        text = "".join(self.cells)
        return not text or self.is_comment or bool(_RULE.fullmatch(text))


class Header(NamedTuple):
    start: int  # the index of its first line
    delimiter: str
    cells: list[str]


class Sheet(NamedTuple):
    path: str
    lines: list[list[str]]

    def rows(self, start: int, delimiter: str) -> Iterator[Row]:
        return (Row(i + 1, self.lines[i]) for i in range(start, len(self.lines)))

    def headers(self, start: int, names: Sequence[str]) -> Iterator[Header]:
        yield Header(start, "", self.lines[start])


class Text(NamedTuple):
    path: str
    lines: list[str]

    def rows(self, start: int, delimiter: str) -> Iterator[Row]:
        lines = (self.lines[i] for i in range(start, len(self.lines)))
        if delimiter == " ":
            lines = (line.replace("\t", " ").replace("\xa0", " ").strip() for line in lines)
        # A comment's quotation marks need not be closed.
        lines = (line.replace('"', "") if _COMMENT.match(line) else line for line in lines)
        lines = (_requoted(line, delimiter) for line in lines)
        reader = csv.reader(
            (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True
        )
        number = start + 1
        try:
            for cells in reader:
                yield Row(number, [cell.strip() for cell in cells])
                number = start + reader.line_num + 1
        except csv.Error as error:
            raise ValueError(
                f"{self.path}, line {number}: a quotation mark is not closed, or this is not a "
                f"table ({error})"
            ) from None

    def between_single_spaces(self, number: int) -> list[str]:
        """The cells on a line, if each space ends one."""
        try:
            return next(csv.reader([_requoted(self.lines[number - 1], " ")], delimiter=" "))
        except csv.Error:
            return []

    def headers(self, start: int, names: Sequence[str]) -> Iterator[Header]:
        line = self.lines[start].lstrip("#% ")
        nearby = Text(self.path, [line, *self.lines[start + 1 : start + _NEARBY]])
        wrapped = line.count('"') % 2  # a name goes on to the next line
        for delimiter in _DELIMITERS:
            if delimiter not in line and delimiter != " " and not wrapped:
                continue
            try:
                rows = nearby.rows(0, delimiter)
                splits = _splits(line, next(rows).cells, delimiter, names)
                if len(splits) > 1:  # the first run says how many names there are
                    runs = (r for r in rows if not r.is_filler and any(map(is_number, r.cells)))
                    widths = [len(run.cells) for run in islice(runs, 1)]
                    splits = [cells for cells in splits if len(cells) in widths] or splits
            except ValueError:
                continue
            yield Header(start, delimiter, splits[0])
            if delimiter == " " and len(splits[0]) == 1:  # a cell may be 1 360,5 or "no result"
                yield Header(start, WHOLE_LINE, splits[0])


def _requoted(line: str, delimiter: str) -> str:
    """R's write.table puts a backslash before a quotation mark, where CSV doubles the mark.

    It leaves other backslashes alone, so one may also be the last character of a field.
    """
    if '\\"' not in line:
        return line
    field = rf'(?<![^{delimiter}])"((?:%s|[^"])*)"(?![^{delimiter}])'
    if '"' not in re.sub(field % '""', "", line):
        return line
    return re.sub(field % r'\\"', lambda found: '"' + found[1].replace('\\"', '""') + '"', line)


def _splits(line: str, plain: list[str], delimiter: str, names: Sequence[str]) -> list[list[str]]:
    """Names that hold the delimiter are not always quoted. COMSOL pads them to a fixed width, and
    leaves a single space after one that is too long."""
    if '"' in line or not any(c.isalpha() and c not in "eE" for c in line):
        return [plain]
    if delimiter == "," and line.count(", ") not in (0, line.count(",")):
        return [plain, re.split(r",(?! )", line)]
    if delimiter != " ":
        return [plain]
    line = line.replace("\xa0", " ").strip()
    spaced = sorted((name for name in names if " " in name), key=len, reverse=True)
    known = "".join(rf"{re.escape(name)}(?!\w)|" for name in spaced)
    splits = [
        re.split(r"\s{2,}|\t", line),
        re.split(r"\s{2,}|\t|(?<=[)\]]) (?![(\[@])", line),
        re.findall(rf"(?:{known}{_WORD}){_UNIT_AND_PLACE}", line, re.IGNORECASE),
    ]
    return [splits[2]] if splits[0] == splits[2] else [splits[2], *splits[:2]]


Grid = Text | Sheet
