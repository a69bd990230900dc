"""Separators, failed first runs, and the habits of R, COMSOL and workbooks' writers."""

import io
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from ridgequad._cli.tables import read_table

NAMES = ["span", "load", "y"]
RNG = np.random.default_rng(0)
RUNS = np.c_[RNG.uniform(1, 2, (12, 2)).round(4), RNG.uniform(600, 3000, 12).round(3)]
FROM_R = Path(__file__).parent / "from_r"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("error", UserWarning)


def read(content, names=NAMES, outputs=None, **options):
    Path("runs").write_bytes(content if isinstance(content, bytes) else content.encode())
    if outputs is not None:
        Path("outputs").write_bytes(outputs.encode())
        options["outputs"] = ("outputs", names[-1:])
    return read_table("runs", names, **options).numbers(names, missing="nan")


def text(rows, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def written(value, group, decimal, digits=3):
    return f"{value:,.{digits}f}".translate({ord(","): group, ord("."): decimal})


POINTS = text(RUNS[:, :2], " ")
MARKS = [(",", "."), (".", ","), (" ", ","), (" ", "."), ("\xa0", ","), ("\u202f", ","), ("'", ".")]


@pytest.mark.parametrize(("group", "decimal"), MARKS)
def test_thousands_separators_that_leave_no_doubt(group, decimal):
    rows = [[written(x, group, decimal, 4) for x in row] for row in RUNS]
    quoted = [[f'"{cell}"' for cell in row] for row in rows]
    for table in (text([NAMES, *rows], ";"), text([NAMES, *rows], "\t"), text([NAMES, *quoted])):
        assert np.array_equal(read(table), RUNS)
    for header in ("", "y\n"):
        assert np.array_equal(read(POINTS, outputs=header + text(r[2:] for r in rows)), RUNS)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["11,829", "1,250,000", "987"], [11829, 1250000, 987]),
        (["11,829", "-1,360.5", "0.25"], [11829, -1360.5, 0.25]),
        (["11.829", "1.250.000", "987"], [11829, 1250000, 987]),
        (["11,829", "0,125", "987"], [11.829, 0.125, 987]),
        (["11 829", "12,34,567.5", "nan"], [11829, 1234567.5, np.nan]),
    ],
)
def test_one_cell_settles_the_others(cells, values):
    assert read("1\n2\n4\n", ["x", "y"], "\n".join(cells))[:, 1] == pytest.approx(
        values, nan_ok=True
    )


@pytest.mark.parametrize("header", ["", "y\n"])
@pytest.mark.parametrize(
    "cells",
    [
        ["11,829", "12,004", "987"],
        ["11,829", "12.5", "3.25"],
        ["11,829", "12.004", "3"],
        ["1,360.5", "2,5", "3"],
        ["1.5", "12,34.5", "3"],
    ],
)
def test_doubtful_separators_are_refused_in_either_file(cells, header):
    with pytest.raises(ValueError, match=r"outputs.*line \d"):
        read("1.5\n2\n4\n", ["x", "y"], header + "\n".join(cells))
    with pytest.raises(ValueError, match=r"runs.*line \d"):
        read(text([["x", "y"], *zip([1, 2, 4], cells, strict=True)], "\t"), ["x", "y"])


@pytest.mark.parametrize("between", ", ")
def test_a_rows_number_is_not_its_thousands(between):
    outputs = text([(i + 1, 100.5 + i) for i in range(12)], between)
    with pytest.raises(ValueError, match="2 columns for 1 names"):
        read(POINTS, outputs=outputs)
    assert read(POINTS, ["span", "load", "2"], outputs)[0, 2] == 100.5


@pytest.mark.parametrize(
    "first",
    [
        *("1,1,crash", ",,diverged", "1,1,OOM", "1,1,x", "1,1,-", "NaN,NaN,hung", ",,no licence"),
        *(
            "crash,crash,crash",
            "?,?,?",
            "1,,(stuck)",
            "-,-,stall",
            "N/A,N/A,N/A",
            "NA,NA,stuck",
            ",,#N/A",
            "1,1,N.C.",
        ),
    ],
)
@pytest.mark.parametrize("units", ["", "m,1,Pa\n"])
def test_a_failed_first_run_is_a_run(first, units):
    numbers = read(f"span,load,y\n{units}{first}\n{text(RUNS)}")
    assert np.isnan(numbers[0, 2])
    assert np.array_equal(numbers[1:], RUNS)


@pytest.mark.parametrize(
    "units",
    [
        *(",,MPa", "1,1,Pa", "-,-,-", "[-],[-],[W/(m*K)]", "furlong,kN,°C", "%,deg,kg/m³"),
        "Wing span,Applied load,Peak stress\nm,N,Pa\nfloat,float,float",
    ],
)
def test_rows_that_describe_the_columns_are_no_runs(units):
    assert np.array_equal(read(f"span,load,y\n{units}\n{text(RUNS)}"), RUNS)


def test_other_failed_runs_at_the_ends():
    labelled = text(["B", *row, "ok"] for row in RUNS)
    for first in ("A,,,,crash", "A,,,,"):
        assert len(read(f"case,span,load,y,status\n{first}\n{labelled}")) == 13
    assert len(read(f"span load y study\nspan,load,y\n,,diverged\n{text(RUNS)}")) == 13
    with pytest.warns(UserWarning, match="line 2 as units; it may be a failed run"):
        read(f"span,load,y\n1,1,F\n{text(RUNS)}")
    assert np.isnan(read(f"span,load,y\n{text(RUNS)},,solver diverged\n")[-1]).all()
    for header in ("", "y\n"):
        numbers = read(POINTS, outputs=f"{header}crash\n{text(RUNS[1:, 2:])}")
        assert np.argwhere(np.isnan(numbers)).tolist() == [[0, 2]]
    assert np.array_equal(read(POINTS, [*NAMES[:2], "error"], "error\n" + text(RUNS[:, 2:])), RUNS)


R_NAMES = ["flow rate (m/s)", "2theta", "peak-stress"]
R_RUNS = [[1.5, 20, 1080], [1.25, 21, 1081.5], [1.75, 22, 1079], [1.125, 20.5, 1070]]


@pytest.mark.parametrize("results", [True, False])
@pytest.mark.parametrize("path", sorted(FROM_R.glob("*.txt")), ids=lambda path: path.stem)
def test_tables_that_r_wrote(path, results):
    assert read(path.read_bytes(), R_NAMES, results=results).tolist() == R_RUNS


def test_a_delimiter_after_each_row_is_no_sign_of_row_names():
    rows = [[*row, 7, ""] for row in RUNS]
    for between in ", \t":
        assert np.array_equal(read(text([[*NAMES, "cost"], *rows], between)), RUNS)
        for label in ("{}", '"run {}"'):
            numbered = [[label.format(i), *row] for i, row in enumerate(rows)]
            assert np.array_equal(read(text([["case", *NAMES, "cost"], *numbered], between)), RUNS)


def test_row_names_in_doubt_are_refused():
    shuffled = [[i, *row, ""] for i, row in zip(RNG.permutation(12), RUNS, strict=True)]
    printed = "   span load y note\n" + text(([i, *row] for i, row in enumerate(RUNS)), "  ")
    swept = [[10 * i + 10, *row, ""] for i, row in enumerate(RUNS)]
    numbered = [["case", *NAMES, "note"], *([i + 1, *row] for i, row in enumerate(swept))]
    tables = [text([[*NAMES, "note"], *rows]) for rows in (shuffled, swept)]
    for table in (*tables, printed, text(numbered)):
        with pytest.raises(ValueError, match="may be the row's name or its"):
            read(table)


def test_names_that_r_made_alike_are_refused():
    with pytest.raises(ValueError, match="no single column is 'a-b'"):
        read(text([["a.b", "a.b.1", "y"], *RUNS]), ["a-b", "y"])
    with pytest.raises(ValueError, match="no column is named 'p"):
        read(text([["p..mPa.", "c", "y"], *RUNS]), ["p (MPa)", "y"])
    with pytest.raises(ValueError, match="no column is named 'a-b'"):
        read(text([["a+b", "c", "y"], *RUNS]), ["a-b", "y"])


@pytest.mark.parametrize(("preamble", "between"), [(":        ", "   "), (",", ",")])
def test_comsols_length_unit(preamble, between):
    def export(unit):
        header = [["% x", "y", "T (K)"], *RUNS]
        return f"% Dimension{preamble}2\n% Length unit{preamble}{unit}\n{text(header, between)}"

    for unit, names in [("mm", ["x (mm)", "y", "T"]), ("µm", ["x", "y [um]", "T (K)"])]:
        assert np.array_equal(read(export(unit), names), RUNS)
    with pytest.raises(ValueError, match=r"no column is named 'y \(m\)'.*'y \(mm\)'"):
        read(export("mm"), ["x", "y (m)", "T"])
    with pytest.raises(ValueError, match="line 17: the length unit is 'm'"):
        read(export("mm") + export("m"), ["x", "y", "T"])


def workbook(change=lambda book, sheet: None, rows=RUNS):
    pytest.importorskip("python_calamine")
    with pytest.importorskip("xlsxwriter").Workbook(out := io.BytesIO()) as book:
        sheet = book.add_worksheet("runs")
        for number, row in enumerate([NAMES, *rows]):
            sheet.write_row(number, 0, row)
        change(book, sheet)
    return out.getvalue()


def edited(data, pattern, replacement=b""):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return out.getvalue()


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_formula_that_was_never_calculated_is_no_result(mode):
    def change(book, sheet):
        book.set_calc_mode(mode)
        sheet.write_formula("C2", "=A2*B2")
        sheet.write_formula("C3", "=A3*B3", None, 7.5)
        sheet.write_array_formula("C4:C5", "{=A4:A5*2}")
        sheet.write("C6", 0)
        sheet.write_row("A7", ["=1", "=2", "=3"])

    data = workbook(change)
    assert read(data)[:6, 2] == pytest.approx([np.nan, 7.5, np.nan, np.nan, 0, np.nan], nan_ok=True)
    assert read(edited(data, rb"<calcPr[^>]*>"))[0, 2] == 0  # as saved after a calculation


@pytest.mark.parametrize("dimension", [rb"^$", rb"<dimension[^>]*>"])
def test_cells_far_out(dimension):
    def formatted(book, sheet):
        for each in (sheet, book.add_worksheet()):
            each.write_blank("XFD1048576", None, book.add_format({"bold": True}))

    def on_another_sheet(book, sheet):
        book.add_worksheet("notes").write("XFD1048576", 1)

    assert np.array_equal(read(edited(workbook(formatted), dimension)), RUNS)
    with pytest.raises(ValueError, match="'runs' reaches XFD1048576"):
        read(edited(workbook(lambda _, sheet: sheet.write("XFD1048576", 1)), dimension))
    data = edited(workbook(on_another_sheet), dimension)
    assert np.array_equal(read(data, sheet="runs"), RUNS)
    with pytest.warns(UserWarning, match="'notes' reaches.*not searched"):
        assert np.array_equal(read(data), RUNS)


def test_a_merged_cell_holds_for_each_of_its_runs():
    def change(_, sheet):
        sheet.merge_range("A2:A4", 1.5)
        sheet.merge_range("A6:B7", 1.25)

    expected = RUNS.copy()
    expected[:3, 0], expected[4:6, :2] = 1.5, 1.25
    assert np.array_equal(read(workbook(change)), expected)


def test_a_workbooks_numbers_are_not_regrouped_by_its_text():
    rows = [[1.234, 2, "1.360,5"], [2.345, 3, "2.500"]]
    assert read(workbook(rows=rows)).tolist() == [[1.234, 2, 1360.5], [2.345, 3, 2500]]


def open_document(rows):
    pytest.importorskip("python_calamine")
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="runs">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return out.getvalue()


def test_merged_and_far_cells_of_an_open_document():
    def cell(value, more=""):
        return f'<table:table-cell office:value-type="float" office:value="{value}" {more}/>'

    def row(*cells, repeats=1):
        opening = f'<table:table-row table:number-rows-repeated="{repeats}">'
        return f"{opening}{''.join(cells)}</table:table-row>"

    empty = '<table:table-cell table:number-columns-repeated="16000"/>'
    rows = row(cell(1.5, 'table:number-rows-spanned="2"'), cell(3))
    rows += row("<table:covered-table-cell/>", cell(4)) + row(empty, repeats=10**6)
    assert read(open_document(rows), NAMES[:2], results=False).tolist() == [[1.5, 3], [1.5, 4]]
    with pytest.raises(ValueError, match="reaches WQK1000003"):
        read(open_document(rows + row(empty, cell(1))), NAMES[:2], results=False)
