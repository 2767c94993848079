"""Which reader a source of data needs."""

import re
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from dsim.data.delimited import read_delimited
from dsim.data.frames import from_pandas
from dsim.data.load_files import is_load_file, read_load_file
from dsim.data.workbooks import read_workbook
from dsim.errors import InputError
from dsim.text import read_text

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | pd.Series

#: A workbook, and perhaps a sheet: `data.xlsx#Quarterly`.
_WORKBOOK = re.compile(r"(.*\.xls[xm])(?:#(.+))?", re.IGNORECASE)
_NOT_YET = (".xls", ".ods", ".parquet", ".dta")


def read_data(source: Source) -> pd.DataFrame:
    """Float columns on an unbroken, rising index of years, quarters or months."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return from_pandas(source, "the data frame")
    if not isinstance(source, str | PathLike):
        raise InputError(f"data must be a file or a pandas frame, not {type(source).__name__}")
    path = Path(source).expanduser()
    if workbook := _WORKBOOK.fullmatch(str(path)):
        return read_workbook(Path(workbook[1]), workbook[2])
    if path.suffix.lower() in _NOT_YET:
        raise InputError(
            f"{path}: dsim reads CSV and .xlsx. Save it as one, or pass a pandas frame."
        )
    text = read_text(path)
    return (read_load_file if is_load_file(text) else read_delimited)(text, path)
