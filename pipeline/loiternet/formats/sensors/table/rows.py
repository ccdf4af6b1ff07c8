"""Text files and workbooks as rows of cells. Nothing here knows of coordinates."""

import csv
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from loiternet.errors import InputError
from loiternet.formats.sensors.points import as_text, check_size
from loiternet.formats.sensors.text.numbers import is_number

SPACES = " "
_DELIMITERS = (";", "\t", "|", ",", SPACES)
# A sheet's XML is several times the size of the same table as CSV.
_XML_OVERHEAD = 4

Row = tuple[int, list[str]]


class Table(NamedTuple):
    rows: Callable[[], Iterator[Row]]  # each row that is not empty, with its number in the file
    delimiter: str = ""
    name: str = ""


def text_tables(text: str) -> list[Table]:
    """Return the text as each delimiter would split it."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if stated := re.match(r'"?sep=(.)"?[;,\t ]*(?=\n)', text, re.IGNORECASE):
        return [Table(partial(_text_rows, text[stated.end() :], stated[1]), stated[1])]
    return [Table(partial(_text_rows, text, mark), mark) for mark in _DELIMITERS]


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines: Iterator[str] = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == SPACES:
        lines = (" ".join(line.split()) + "\n" for line in lines)
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > start and _swallows_rows(cells, delimiter):
                raise csv.Error("a quote is not closed")
            if "".join(cells).strip() and cells != ["EOF"]:
                yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"row {start} opens a quote that runs on into the rows below, or holds a cell too "
            "long to read. Close or remove the quote."
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    inner = (line.split(delimiter) for cell in cells for line in cell.split("\n")[1:])
    return any(len(parts) >= len(cells) and sum(map(is_number, parts)) >= 2 for parts in inner)


@contextmanager
def _workbook_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, OSError):
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        raise InputError(
            f"it is no whole xlsx, xls or ods workbook ({error}). Save it again, or as CSV."
        ) from None


@contextmanager
def workbook_tables(path: Path) -> Iterator[list[Table]]:
    """Yield one table for each visible sheet."""
    with _workbook_errors():
        parts = zipfile.ZipFile(path).infolist() if zipfile.is_zipfile(path) else []
    check_size(sum(part.file_size for part in parts) // _XML_OVERHEAD)
    if not any(part.filename == "xl/workbook.xml" for part in parts):
        yield list(_other_sheets(path))
        return
    from openpyxl import load_workbook  # unlike calamine, it tells that the id 7 shows as 007

    with warnings.catch_warnings(), path.open("rb") as stream:
        warnings.filterwarnings("ignore", module="openpyxl")
        with _workbook_errors():
            book = load_workbook(stream, read_only=True, data_only=True)
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in visible:
            sheet.reset_dimensions()  # some writers state them wrongly
        yield [Table(partial(_sheet_rows, one, _cell_text), name=one.title) for one in visible]


def _other_sheets(path: Path) -> Iterator[Table]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with _workbook_errors(), path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
        for sheet in book.sheets_metadata:
            if sheet.visible == SheetVisibleEnum.Visible:
                rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                yield Table(partial(_sheet_rows, rows, as_text), name=sheet.name)


def _sheet_rows(sheet: Iterable[Iterable[Any]], text_of: Callable[[Any], str]) -> Iterator[Row]:
    with _workbook_errors():
        for number, row in enumerate(sheet, 1):
            cells = list(map(text_of, row))
            if any(cells):
                yield number, cells


def _cell_text(cell: Any) -> str:
    text = as_text(cell.value)
    if type(cell.value) is int and re.fullmatch("0+", cell.number_format or ""):
        return text.zfill(len(cell.number_format))  # the id 7 that shows as 007
    return text
