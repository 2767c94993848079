"""Estimates as tables: one estimator in full, several side by side, or their Monte Carlo record."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsim.presentation.drawn import drawn_lines
from dsim.presentation.forecasts import failure_sections, stacked, tidy, trials_line
from dsim.presentation.sections import Section, fixed, significant
from dsim.text import counted, listing

_MOST_CORRELATED = 12
_LARGE_CORRELATION = 0.5


def estimates_table(results: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    return stacked(
        {name: _coefficients(result).drop(columns="term") for name, result in results.items()},
        "estimator",
    )


def equations_table(results: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    return pd.concat(map(_equations, results.values()), ignore_index=True)


def estimates_sections(results: Mapping[str, xr.Dataset]) -> list[Section]:
    if len(results) > 1:
        return _side_by_side(results)
    (result,) = results.values()
    table = _coefficients(result)
    sections = []
    for fit in _equations(result).to_dict("records"):
        rows = table[table["equation"] == fit["equation"]]
        title = f"{fit['left']}: {fit['estimator'].upper()}, {fit['sample']}"
        title += f", {counted(fit['observations'], 'observation')}"
        if fit["instruments"]:
            title += f", {counted(fit['instruments'], 'instrument')}"
        columns = {
            "coefficient": rows["coefficient"].tolist(),
            "term": rows["term"].tolist(),
            "estimate": significant(rows["estimate"]),
            "se": [cell or "dropped" for cell in significant(rows["se"])],
            "t": fixed(rows["t"], 2),
        }
        if rows["first_stage_f"].notna().any():
            columns["first-stage F"] = fixed(rows["first_stage_f"], 1)
        sections.append(
            Section(title, _statistics(fit), columns, labels=2, about=[fit["equation"]])
        )
    return [*sections, *_correlations(result), *_objectives(results)]


def stored_estimates_sections(rows: Sequence[Mapping[str, Any]]) -> list[Section]:
    """The coefficients that a store keeps, in one table."""
    if not rows:
        return [Section(lines=["The model has no estimated coefficients."])]
    table = pd.DataFrame(rows).astype({"se": float})
    repeated = table.duplicated(["equation", "sample"])
    columns = {name: table[name].mask(repeated, "").tolist() for name in ("equation", "sample")}
    columns |= {name: table[name].tolist() for name in ("coefficient", "term")}
    columns |= {name: significant(table[name]) for name in ("estimate", "se")}
    return [Section(columns=columns | {"t": fixed(table["estimate"] / table["se"], 2)}, labels=4)]


def comparison_table(result: xr.Dataset) -> pd.DataFrame:
    return _with_equations(tidy(result, ("estimator", "coefficient")))


def comparison_sections(result: xr.Dataset) -> list[Section]:
    options = result.attrs["options"]
    kind = "static" if options["static"] else "dynamic"
    title = f"{result.attrs['source']}: estimators on {kind} samples simulated over {options['periods']}"
    table = tidy(result, ("coefficient", "estimator"))
    repeated = table["coefficient"].duplicated()
    columns = {
        "coefficient": table["coefficient"].mask(repeated, "").tolist(),
        "estimator": table["estimator"].tolist(),
        "true": significant(table["true"].mask(repeated), 4),
    }
    for name in ("bias", "bias_se", "sd", "rmse", "median_bias", "robust_sd"):
        columns[name.replace("_", " ")] = significant(table[name], 3)
    columns |= {name: fixed(table[name], 0) for name in ("trials", "failed")}
    lines = [
        *drawn_lines(result),
        trials_line(result),
        "LIML, FIML and just-identified estimators have no moments: judge them by the last two figures.",
    ]
    return [Section(title, lines), Section(columns=columns, labels=2), *failure_sections(result)]


def _with_equations(table: pd.DataFrame) -> pd.DataFrame:
    """`C.a1` as an equation and a coefficient."""
    parts = table["coefficient"].str.rpartition(".")
    table.insert(table.columns.get_loc("coefficient"), "equation", parts[0])
    return table.assign(coefficient=parts[2])


def _coefficients(result: xr.Dataset) -> pd.DataFrame:
    table = _with_equations(
        tidy(result[["estimate", "se", "first_stage_f", "term"]], ["coefficient"])
    )
    table.insert(4, "t", table["estimate"] / table["se"].where(table["se"] > 0))
    return table


def _equations(result: xr.Dataset) -> pd.DataFrame:
    columns = [name for name in result if result[name].dims == ("equation",) and name != "text"]
    return tidy(result[columns], ["equation"])


def _statistics(fit: dict) -> list[str]:
    first = f"R-squared {fit['r2']:.4f}   standard error {fit['sigma']:.5g}"
    first += f"   Durbin-Watson {fit['durbin_watson']:.2f}"
    if np.isfinite(fit["durbin_h"]):
        first += f"   Durbin's h {fit['durbin_h']:.2f}"
    second = []
    if np.isfinite(fit["overidentification"]):
        second.append(
            f"Overidentification (Sargan) {fit['overidentification']:.2f} on "
            f"{fit['overidentification_df']:.0f} degrees of freedom, p = {fit['overidentification_p']:.3f}"
        )
    if np.isfinite(fit["kappa"]):
        second.append(f"k = {fit['kappa']:.5f}")
    return [first, "   ".join(second)] if second else [first]


def _correlations(result: xr.Dataset) -> list[Section]:
    names = result["equation"].to_numpy().tolist()
    covariance = result["error_covariance"].to_numpy()
    if len(names) < 2 or np.isnan(covariance).all():
        return []
    with np.errstate(all="ignore"):
        correlation = covariance / np.sqrt(
            np.outer(np.diagonal(covariance), np.diagonal(covariance))
        )
    title = "Correlations of the residuals"
    if len(names) <= _MOST_CORRELATED:
        lower = np.where(np.tri(len(names), k=-1, dtype=bool), correlation, np.nan)[1:]
        columns = {name: fixed(lower[:, i], 2) for i, name in enumerate(names[:-1])}
        return [Section(title, columns={"": names[1:], **columns})]
    found = np.argwhere(np.tril(np.abs(correlation) >= _LARGE_CORRELATION, -1))
    pairs = sorted(found, key=lambda pair: -abs(correlation[*pair]))
    large = [f"{names[j]} with {names[i]} {correlation[i, j]:.2f}" for i, j in pairs]
    return [Section(title, [f"Of size {_LARGE_CORRELATION} or more: {listing(large) or 'none'}."])]


def _objectives(results: Mapping[str, xr.Dataset]) -> list[Section]:
    lines = [
        f"{result['estimator'][0].item().upper()}: {name} {value:.10g}"
        for result in results.values()
        for name, value in (result.attrs["objective"] or {}).items()
    ]
    return [Section(lines=lines)] if lines else []


def _side_by_side(results: Mapping[str, xr.Dataset]) -> list[Section]:
    tables = {name: _coefficients(result) for name, result in results.items()}
    fits = {name: _equations(result).set_index("equation") for name, result in results.items()}
    first = next(iter(tables.values()))
    shown = {"sigma": "standard error", "r2": "R-squared", "durbin_watson": "Durbin-Watson"}
    sections = [Section(lines=["Estimates, with standard errors in brackets."])]
    for equation, rows in first.groupby("equation", sort=False):
        columns = {
            "coefficient": [
                *(cell for name in rows["coefficient"] for cell in (name, "")),
                "sample",
                *shown.values(),
            ],
            "term": [
                *(cell for term in rows["term"] for cell in (term, "")),
                *[""] * (1 + len(shown)),
            ],
        }
        for name, table in tables.items():
            own = table.loc[rows.index]
            fit = fits[name].loc[equation]
            pairs = zip(significant(own["estimate"], 5), significant(own["se"], 3), strict=True)
            cells = [cell for estimate, se in pairs for cell in (estimate, f"({se or 'dropped'})")]
            columns[name] = [*cells, fit["sample"], *significant(fit[list(shown)], 4)]
        sections.append(Section(fit["left"], columns=columns, labels=2))
    return [*sections, *_objectives(results)]
