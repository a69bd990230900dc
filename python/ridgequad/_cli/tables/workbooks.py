"""The sheets of a workbook, through python-calamine."""

import contextlib
import io
import zipfile
from collections.abc import Iterator
from typing import Any

from ..._base.arguments import listing
from .cells import StoredNumber, is_number
from .grids import Sheet
from .surveys import Block, Place, Survey, survey_ods, survey_xlsx

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx, .xlsb and .ods; .xls
_MOST_CELLS = 2 * 10**7  # the reader holds the empty ones too, and aborts when memory runs out
_UNCALCULATED = "uncalculated formula"


class SheetTooLarge(ValueError):
    def __init__(self, path: str, name: str, survey: Survey) -> None:
        super().__init__(
            f"{path}: the sheet {name!r} reaches {survey.corner}, which makes over "
            f"{_MOST_CELLS:,} cells; clear what lies far from its table"
        )


@contextlib.contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in Rust is not an Exception
        raise ValueError(f"cannot read {path} as a workbook: {error}") from None


def _is_too_large(survey: Survey) -> bool:
    return survey.rows * survey.columns > _MOST_CELLS


def _text(value: object) -> str:
    """A float keeps all its digits. A date stays a date, and so is no number."""
    if isinstance(value, float):
        return StoredNumber(repr(value).removesuffix(".0"))
    return str(value).strip()


def _places(block: Block, lines: list[list[str]]) -> Iterator[Place]:
    (top, left), (bottom, right) = block
    for row in range(top, min(bottom + 1, len(lines))):
        for column in range(left, min(right + 1, len(lines[row]))):
            yield row, column


def _fill_merged(lines: list[list[str]], merged: list[Block]) -> None:
    """A merged cell holds for each run that it covers. A name stays with its first column."""
    for block in merged:  # what a merge hides is not data
        for row, column in list(_places(block, lines))[1:]:
            lines[row][column] = ""
    in_use = [any(cells) for cells in lines]
    for block in merged:
        top, left = block.first
        for row, column in _places(block, lines):
            if in_use[row] and lines[top] and (column == left or is_number(lines[top][left])):
                lines[row][column] = lines[top][left]


def _lines(sheet: Any, survey: Survey) -> list[list[str]]:
    rows = sheet.to_python(skip_empty_area=False)
    rows += [[] for _ in range(survey.rows - len(rows))]
    width = max(survey.columns, len(rows[0]) if rows else 0)
    marked = {row for row, _ in survey.errors}
    marked.update(
        *(range(first[0], min(last[0] + 1, len(rows))) for first, last in survey.uncalculated)
    )
    # A note far below the table leaves many empty rows, which get no cells.
    lines = [
        [*map(_text, row), *[""] * (width - len(row))]
        if i in marked or row.count("") < len(row)
        else []
        for i, row in enumerate(rows)
    ]
    for (row, column), error in survey.errors.items():
        lines[row][column] = error
    for block in survey.uncalculated:
        for row, column in _places(block, lines):
            if lines[row][column] in ("", "0"):
                lines[row][column] = _UNCALCULATED
    known = getattr(sheet, "merged_cell_ranges", None) or []  # of an .xls file, in later versions
    _fill_merged(lines, survey.merged or [Block(*corners) for corners in known])
    columns = zip(*filter(None, lines), strict=True)
    margin = next((i for i, cells in enumerate(columns) if any(cells)), 0)
    return [cells[margin:] for cells in lines] if margin else lines


def sheets(path: str, data: bytes, choice: str | None) -> dict[str, Sheet | SheetTooLarge]:
    """The chosen sheet, by its name or its number from 1, or else all that are not hidden."""
    try:
        import python_calamine as calamine
    except ImportError:
        raise ImportError(
            f"{path} is a workbook: install ridgequad with its 'workbooks' extra, or save the "
            "table as CSV"
        ) from None
    with _reading(path):
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(SIGNATURES[0]) else None
        parts = [part.casefold() for part in archive.namelist()] if archive else []
        surveys = survey_ods(archive) if archive and "content.xml" in parts else {}
    for name, survey in surveys.items():  # all the sheets of an .ods file are read at once
        if _is_too_large(survey):
            raise SheetTooLarge(path, name, survey)
    with _reading(path):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    known = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    if choice is None:
        names = [s.name for s in known if s.visible == calamine.SheetVisibleEnum.Visible]
    else:
        names = [s.name for s in known if s.name.strip().casefold() == choice.strip().casefold()]
        names = names or [s.name for i, s in enumerate(known, 1) if str(i) == choice]
    if not names:
        raise ValueError(
            f"{path} has no sheet {'in view' if choice is None else repr(choice)}; --sheet takes "
            f"{listing([repr(s.name) for s in known], 30)}"
        )
    found: dict[str, Sheet | SheetTooLarge] = {}
    for name in names:
        with _reading(path):
            survey = surveys.get(name, Survey())
            if archive and "xl/workbook.xml" in parts:
                survey = survey_xlsx(archive, name)
            if _is_too_large(survey):
                found[name] = SheetTooLarge(path, name, survey)
            else:
                lines = _lines(book.get_sheet_by_name(name), survey)
                found[name] = Sheet(f"{path}, sheet {name!r}", lines)
    return found
