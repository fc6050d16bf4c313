"""A sheet of an Excel workbook, as lines of text with tabs between their cells."""

import contextlib
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from elastoscope.errors import UserError
from elastoscope.readers.lab import limits
from elastoscope.readers.lab.labels import plain

_READABLE = (".xlsx", ".xlsm")
_OTHERS = (".xlsb", ".ods", ".numbers")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# Excel's own limit.
_MOST_ROWS = 2**20
_TOP_ROWS = 200
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?")


def is_workbook(path: Path) -> bool:
    """Refuses the kinds that cannot be read. Instruments also give the name .xls to text."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if file.read(4) == _OLD_EXCEL or path.suffix.lower() in _OTHERS:
            raise UserError(
                f"{path}: this kind of workbook, or one with a password, is not read; save it as .xlsx or CSV"
            )
    return path.suffix.lower() in _READABLE


@contextlib.contextmanager
def _errors(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions.
            warnings.simplefilter("ignore")
            yield
    except UserError:
        raise
    # openpyxl raises anything on a damaged file.
    except Exception as error:
        raise UserError(f"{path}: it is truncated, damaged or no workbook ({str(error)[:200]})") from None


def _rows(sheet: Any) -> Iterator[list[str]]:
    # The size that a file states may be wrong.
    sheet.reset_dimensions()
    for row in itertools.islice(sheet.iter_rows(values_only=True), _MOST_ROWS):
        yield ["" if cell is None else " ".join(str(cell).replace('"', " ").split()) for cell in row]


def _top_cells(sheet: Any) -> Iterator[str]:
    return itertools.chain.from_iterable(itertools.islice(_rows(sheet), _TOP_ROWS))


def _chosen(path: Path, workbook: Any, name: str | None) -> Any:
    """The sheet of this name, or else the only one that holds numbers."""
    filled = [sheet for sheet in workbook.worksheets if any(_top_cells(sheet))]
    if name:
        chosen = [sheet for sheet in filled if plain(sheet.title) == plain(name)]
    else:
        chosen = [sheet for sheet in filled if any(map(_NUMBER.fullmatch, _top_cells(sheet)))] or filled
    if len(chosen) != 1:
        raise UserError(
            f"{path}: name one of its sheets, with the option array or for positions as FILE:SHEET: "
            f"{', '.join(sheet.title for sheet in filled) or 'all are empty'}"
        )
    return chosen[0]


def sheet_lines(path: Path, name: str | None) -> Iterator[tuple[int, str]]:
    """The filled rows with their numbers, from the table's first column on. A formula counts as its stored value."""
    import openpyxl

    with path.open("rb") as file:
        with _errors(path):
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            limits.check_bytes(path, unpacked, limits.MOST_BYTES_READ_WHOLE, "an unpacked workbook")
            sheet = _chosen(path, openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False), name)
        rows = ((number, cells) for number, cells in enumerate(_rows(sheet), 1) if any(cells))

        def next_rows() -> list[tuple[int, list[str]]]:
            with _errors(path):
                return list(itertools.islice(rows, _TOP_ROWS))

        block = next_rows()
        filled = [index for _, cells in block for index, cell in enumerate(cells) if cell]
        first, width = min(filled), max(filled) + 1
        while block:
            for number, cells in block:
                yield number, "\t".join((cells + [""] * (width - len(cells)))[first:])
            block = next_rows()
