"""A sheet of an Excel workbook as rows of cells."""

import warnings
from pathlib import Path
from typing import Any

from controllers.checks import InputError, listed
from workbench.inputs.text_files import Note, Row


def read_sheet(path: Path, name: str, note: Note) -> list[Row]:
    """The sheet `name`, or the first that holds anything, with the values that Excel last saved."""
    import openpyxl  # slow to load, and seldom needed

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that it leaves out
            values, formulas = (
                openpyxl.load_workbook(path, data_only=only) for only in (True, False)
            )
    except Exception:  # it raises many kinds on a damaged file
        raise InputError(
            f"{path} is not a whole .xlsx workbook: save it again, or as CSV"
        ) from None
    used = [
        s.title for s in formulas.worksheets if any(v is not None for row in s.values for v in row)
    ]
    if not used or (name and name not in used):
        raise InputError(
            f"{path} has numbers in the sheets {listed(used) or 'none'}: name one, as {path}:SHEET"
        )
    if not name and len(used) > 1:
        note(f"{path}: using the sheet {used[0]}; {path}:SHEET chooses another")
    rows = []
    for cells in values[name or used[0]].iter_rows():
        for cell in cells:
            if cell.value is None and formulas[name or used[0]][cell.coordinate].value is not None:
                raise InputError(
                    f"{path}, cell {cell.coordinate}: its formula has no saved value; "
                    "open the workbook in Excel, and save it"
                )
        rows.append(Row(cells[0].row, [_text(cell.value) for cell in cells]))
    return rows


def _text(value: Any) -> str:
    return "" if value is None else str(value).strip()
