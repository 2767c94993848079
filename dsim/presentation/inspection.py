"""What `check` found, as tables."""

import pandas as pd
import xarray as xr

from dsim.presentation.forecasts import tidy
from dsim.presentation.sections import Section, significant
from dsim.text import counted, listing

#: An identity holds if it is out by no more than this share of its left side.
_ROUNDING = 1e-6
_IDENTITIES_SHOWN = 20


def inspection_sections(result: xr.Dataset) -> list[Section]:
    table = tidy(result, ["variable"])
    sections = [_structure(table, result)]
    if "first" in table:
        sections += [_coverage(table, result), _identities(table[table["role"] == "identity"])]
    if lacking := result.attrs.get("lacking"):
        columns = {"periods": list(lacking), "series": [listing(n) for n in lacking.values()]}
        sections.append(Section(f"Lacking, to solve {result.attrs['periods']}", [], columns, 2))
    if unused := result.attrs.get("unused"):
        sections.append(Section("Unused series", [f"Nothing reads {listing(unused, most=60)}."]))
    if problems := result.attrs["problems"]:
        verdict = f"Found {counted(len(problems), 'problem')}."
    elif "first" in table:
        verdict = f"The model has all that it needs to solve {result.attrs['periods']}."
    else:
        verdict = "No data were given, so only the structure was checked."
    return [*sections, Section(lines=[verdict])]


def _structure(table: pd.DataFrame, result: xr.Dataset) -> Section:
    roles = table["role"].value_counts()
    lines = [
        f"{counted(roles.get('stochastic', 0), 'stochastic equation')}, "
        f"{counted(roles.get('identity', 0), 'identity', 'identities')}, "
        f"{counted(roles.get('exogenous', 0), 'exogenous variable')}, "
        f"{counted(result.attrs['coefficients'], 'coefficient')} to estimate."
    ]
    for number, block in table[table["block"] > 0].groupby("block"):
        feedback = block.loc[block["feedback"], "variable"].tolist()
        lines.append(
            f"Simultaneous block {number}: {counted(len(block), 'equation')} "
            f"({listing(block['variable'].tolist(), most=8)}), with feedback on {listing(feedback)}."
        )
    if len(lines) == 1 and not result.attrs["problems"]:
        lines.append("The model is recursive: no equations need to be solved together.")
    return Section(result.attrs["source"], lines)


def _coverage(table: pd.DataFrame, result: xr.Dataset) -> Section:
    columns: dict[str, list[str]] = {"periods": [], "variables": []}
    for (first, last, gaps), rows in table.groupby(["first", "last", "gaps"]):
        inside = f", but for {gaps}" if gaps else ""
        columns["periods"].append(f"{first}:{last}{inside}" if first else "none")
        columns["variables"].append(listing(rows["variable"].tolist()))
    return Section(f"Data, {result.attrs['data']}", columns=dict(columns), labels=2)


def _identities(table: pd.DataFrame) -> Section:
    checked = table.dropna(subset="identity_share")
    broken = checked[checked["identity_share"] > _ROUNDING]
    line = f"{len(checked) - len(broken)} hold in the data, and {len(broken)} do not."
    if len(checked) < len(table):
        line += f" {len(table) - len(checked)} lack the data to tell."
    if broken.empty:
        return Section("Identities", [line])
    worst = broken.nlargest(_IDENTITIES_SHOWN, "identity_share")
    columns = {
        "identity": worst["variable"].tolist(),
        "worst in": worst["identity_period"].tolist(),
        "left - right": significant(worst["identity_error"], 4),
    }
    return Section(
        "Identities",
        [f"{line} The worst, against their left sides:"],
        columns,
        labels=2,
        about=columns["identity"],
    )
