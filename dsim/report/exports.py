"""Tables for other programs. Users' text stays text in each."""

import pandas as pd

from dsim.text import as_plain_cell


def as_csv(table: pd.DataFrame) -> str:
    def plain(cell: object) -> object:
        return as_plain_cell(cell) if isinstance(cell, str) else cell

    texts = {name: column.map(plain) for name, column in table.items() if column.dtype.kind == "O"}
    return table.assign(**texts).rename(columns=plain).to_csv(index=False, lineterminator="\n")
