"""Rows of text from CSV and xlsx files, and back, with every cell kept as text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

from flowgraph.errors import ModelError, excerpt, invalid

MAX_ROWS = 250_000
MAX_COLUMNS = 200
MAX_UNPACKED = 200_000_000

_RISKY = re.compile(r"'*\s*[=+\-@\t\r]")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Row:
    cells: list[str]
    place: str
    sheet: str = ""
    #: Whether commas divide the cells, so that a decimal comma would have split one.
    by_commas: bool = False


def read_csv(text: str, name: str) -> list[Row]:
    """The delimiter is that of a `sep=` line, else whichever puts 'from' and 'to' in cells of their own."""
    hint = re.match(r'"?sep=(.)"?\n', text)
    problem = invalid(name, "no row has the headers 'from' and 'to'. Add them above the transitions.")
    for delimiter in hint[1] if hint else ",;\t|":
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True
        )
        rows: list[Row] = []
        try:
            for cells in reader:
                rows.append(
                    Row(
                        [_unguarded(cell.strip()) for cell in cells],
                        f"{name}:{reader.line_num}",
                        "",
                        delimiter == ",",
                    )
                )
                _check_size(rows)
        except csv.Error as error:
            if any(map(is_transition_header, rows)):
                raise invalid(
                    f"{name}:{reader.line_num}", f"not valid CSV: {error}. Check the quotes."
                ) from None
        if any(map(is_transition_header, rows)):
            return rows[bool(hint) :]
    raise problem


def heading(cell: str) -> str:
    """A header without its case, its spaces or a unit in brackets."""
    word = re.sub(r"[\s_-]+", "_", re.sub(r"\s*[(\[].*[)\]]$|:$", "", cell).strip().lower())
    aliases = {"from_state": "from", "to_state": "to", "probability": "prob"}
    return aliases.get(word, word)


def is_transition_header(row: Row) -> bool:
    return {"from", "to"} <= set(map(heading, row.cells)) and bool(
        {"rate", "after", "gain"} & set(map(heading, row.cells))
    )


def _check_size(rows: list[Row]) -> None:
    if len(rows) > MAX_ROWS:
        raise invalid(rows[-1].place, f"past the limit of {MAX_ROWS:,} rows. Generate large graphs by rules.")


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _RISKY.match(cell) else cell


def write_csv(rows: Iterable[Sequence[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    guarded = (
        ["'" + c if isinstance(c, str) and _RISKY.match(c) and not _NUMBER.fullmatch(c) else c for c in row]
        for row in rows
    )
    csv.writer(buffer, lineterminator="\n").writerows(guarded)
    # The mark makes spreadsheets read it as UTF-8.
    return "\ufeff" * (not buffer.getvalue().isascii()) + buffer.getvalue()


def read_xlsx(data: bytes, name: str) -> list[Row]:
    import openpyxl

    rows: list[Row] = []
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED:
            raise invalid(name, f"it unpacks past the limit of {MAX_UNPACKED:,} bytes. Remove unused sheets.")
        books = [
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=flag) for flag in (True, False)
        ]
        for sheet, formulas in zip(books[0].worksheets, books[1].worksheets, strict=True):
            sheet.reset_dimensions()
            formulas.reset_dimensions()
            for number, (values, typed) in enumerate(zip(sheet.values, formulas.values, strict=True), 1):
                place = f"{name}:{sheet.title}:{number}"
                rows.append(
                    Row(
                        [
                            normalize("NFC", _text(*pair))
                            for pair in zip(values[:MAX_COLUMNS], typed, strict=False)
                        ],
                        place,
                        sheet.title,
                    )
                )
                _check_size(rows)
    except ModelError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part raises
        raise invalid(
            name, f"not a readable xlsx workbook: {excerpt(str(error))}. Save it again as .xlsx."
        ) from None
    return rows


#: What a cell reads as when it has no usable value; only a cell that is used is refused.
UNSAVED, DATE = "\0formula", "\0date"


def _text(value: Any, typed: Any) -> str:
    if value is None:
        return "" if typed is None else UNSAVED
    if isinstance(value, float):
        return f"{value:.15g}" if float(f"{value:.15g}") == value else repr(value)
    return str(value).strip() if isinstance(value, str | int) else DATE


def write_xlsx(sheets: Mapping[str, Sequence[Sequence[Any]]]) -> bytes:
    import openpyxl
    from openpyxl.utils.exceptions import IllegalCharacterError

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                if len(str(value)) > 32_000:
                    raise invalid(
                        "", f"'{excerpt(value)}' is too long for a spreadsheet cell. Use YAML or CSV."
                    )
                try:
                    cell = sheet.cell(number, column, value if value != "" else None)
                except IllegalCharacterError:
                    raise invalid(
                        "", f"'{excerpt(value)}' holds a control character, which xlsx cannot. Remove it."
                    ) from None
                if value and isinstance(value, str):
                    cell.data_type = "s"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
