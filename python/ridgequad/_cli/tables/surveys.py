"""What python-calamine does not tell of a sheet, from the XML of an .xlsx or .ods file."""

import dataclasses
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

Place = tuple[int, int]  # a row and a column, from 0
_REFERENCE = re.compile(r"\$?([A-Za-z]+)\$?(\d+)")


class Block(NamedTuple):
    first: Place
    last: Place


@dataclasses.dataclass
class Survey:
    rows: int = 0  # as far as there are values; a cell that is only formatted does not count
    columns: int = 0
    merged: list[Block] = dataclasses.field(default_factory=list)
    uncalculated: list[Block] = dataclasses.field(default_factory=list)  # formulas
    errors: dict[Place, str] = dataclasses.field(default_factory=dict)  # such as #DIV/0!

    def reach(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)

    @property
    def corner(self) -> str:
        letters, rest = "", self.columns
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.rows}"


def _local(name: str) -> str:
    """Without the namespace, which differs between versions of the formats."""
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


def _elements(archive: zipfile.ZipFile, part: str, *tags: str) -> Iterator[ElementTree.Element]:
    """Each element of these kinds, once it is complete. It is then emptied, to save memory."""
    with archive.open(part) as file:
        for _, element in ElementTree.iterparse(file):
            if _local(element.tag) in tags:
                yield element
                element.clear()


def _place(reference: str) -> Place:
    if not (found := _REFERENCE.fullmatch(reference)):
        raise ValueError(f"{reference!r} is not a cell")
    column = 0
    for letter in found[1].upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(found[2]) - 1, column - 1


def _block(reference: str) -> Block:
    corners = reference.split(":")
    return Block(_place(corners[0]), _place(corners[-1]))


def _survey_cell(survey: Survey, cell: ElementTree.Element, place: Place, stale: bool) -> None:
    parts = {_local(part.tag): part for part in cell}
    value = parts["v"].text or "" if "v" in parts else ""
    if value or "is" in parts or "f" in parts:
        survey.reach(*place)
    if cell.get("t") == "e":
        survey.errors[place] = value
    if "f" in parts and ((stale and value == "0") or not (value or cell.get("t") == "str")):
        spans = parts["f"].get("ref") if parts["f"].get("t") == "array" else None
        survey.uncalculated.append(_block(spans) if spans else Block(place, place))


def _survey_xlsx(archive: zipfile.ZipFile, part: str, stale: bool) -> Survey:
    survey, row = Survey(), -1
    for element in _elements(archive, part, "row", "mergeCell"):
        if _local(element.tag) == "mergeCell":
            survey.merged.append(_block(element.attrib["ref"]))
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            row, column = _place(cell.attrib["r"]) if "r" in cell.attrib else (row, column + 1)
            _survey_cell(survey, cell, (row, column), stale)
    return survey


def survey_xlsx(archive: zipfile.ZipFile, sheet: str) -> Survey:
    """A writer that cannot calculate stores 0 for each formula, and asks for a calculation."""
    parts = {name.casefold(): name for name in archive.namelist()}
    stale, link = False, None
    for element in _elements(archive, parts["xl/workbook.xml"], "sheet", "calcPr"):
        found = _attributes(element)
        link = found["id"] if found.get("name") == sheet else link
        stale |= found.get("fullCalcOnLoad") in ("1", "true")
        stale |= found.get("calcOnSave") in ("0", "false") and found.get("calcMode") == "manual"
    for element in _elements(archive, parts["xl/_rels/workbook.xml.rels"], "Relationship"):
        if element.get("Id") == link:
            target = posixpath.normpath(posixpath.join("/xl", element.attrib["Target"]))
            part = parts.get(target[1:].casefold()) or parts[element.attrib["Target"].casefold()]
            return _survey_xlsx(archive, part, stale)
    raise ValueError(f"the sheet {sheet!r} is missing")


def _survey_ods_row(survey: Survey, cells: ElementTree.Element, row: int, repeats: int) -> None:
    column = 0
    for cell in cells:
        found = _attributes(cell)
        width = int(found.get("number-columns-repeated", 1))
        if "value-type" in found:
            survey.reach(row + repeats - 1, column + width - 1)
        down, across = (int(found.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            survey.merged.append(Block((row, column), (row + down - 1, column + across - 1)))
        if found.get("value-type") == "error":  # beside a value of 0, or an empty string
            places = ((row + i, column + j) for i in range(repeats) for j in range(width))
            survey.errors |= dict.fromkeys(places, "".join(cell.itertext()) or "#VALUE!")
        column += width


def survey_ods(archive: zipfile.ZipFile) -> dict[str, Survey]:
    surveys, survey, row = {}, Survey(), 0
    for element in _elements(archive, "content.xml", "table", "table-row"):
        found = _attributes(element)
        if _local(element.tag) == "table":
            surveys[found.get("name", "")], survey, row = survey, Survey(), 0
        else:
            repeats = int(found.get("number-rows-repeated", 1))
            _survey_ods_row(survey, element, row, repeats)
            row += repeats
    return surveys
