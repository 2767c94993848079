"""Solutions and simulations as tables."""

from collections.abc import Mapping, Sequence
from textwrap import wrap

import numpy as np
import pandas as pd
import xarray as xr

from dsim.report.sections import Section, decimals_for, fixed, significant
from dsim.text import counted, listing

_VARIABLES_ACROSS = 7
_FAILURES_SHOWN = 10


def tidy(dataset: xr.Dataset, dims: Sequence[str]) -> pd.DataFrame:
    """One row for each combination of the dimensions, and a column for each array."""
    return dataset.to_dataframe(dim_order=list(dims)).reset_index()


def stacked(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """One table below another. If there are several, a last column names them."""
    named = [t.assign(**{column: name}) if len(tables) > 1 else t for name, t in tables.items()]
    return pd.concat(named, ignore_index=True)


def quantile_name(probability: float) -> str:
    """q05, q50, q97.5."""
    whole, _, fraction = f"{100 * probability:.8f}".rstrip("0").partition(".")
    return f"q{whole:0>2}" + (f".{fraction}" if fraction else "")


def simulation_table(result: xr.Dataset) -> pd.DataFrame:
    table = tidy(
        result[["deterministic", "mean", "sd", "mean_se", "sd_se"]], ("variable", "period")
    )
    for probability in result["probability"].to_numpy():
        values = result["quantiles"].sel(probability=probability)
        table[quantile_name(probability)] = values.to_numpy().ravel()
    return table.assign(trials=result.attrs["trials"], failed=result.attrs["failed"])


def solution_sections(result: xr.Dataset) -> list[Section]:
    names, periods = (result[dim].to_numpy().tolist() for dim in ("variable", "period"))
    values = result["value"].to_numpy()
    sections = [Section(result.attrs["title"])]
    for first in range(0, len(names), _VARIABLES_ACROSS):
        rows = range(first, min(first + _VARIABLES_ACROSS, len(names)))
        columns = {names[i]: fixed(values[i], decimals_for(values[i], 6)) for i in rows}
        sections.append(Section(columns={"period ": periods, **columns}))
    return sections


def simulation_sections(result: xr.Dataset, probabilities: Sequence[float]) -> list[Section]:
    options, periods = result.attrs["options"], result["period"].to_numpy().tolist()
    kind = "static" if options["static"] else "dynamic"
    title = f"{result.attrs['source']}: {kind} stochastic simulation, {options['periods']}"
    names = ["deterministic", "mean", "sd", *map(quantile_name, probabilities)]
    moments = [result[name].to_numpy() for name in names[:3]]
    quantiles = result["quantiles"].sel(probability=list(probabilities)).to_numpy()
    values = np.stack([*moments, *np.moveaxis(quantiles, -1, 0)], axis=1)

    order = ["variable", "period", *names[:3], "sd %", *names[3:], "trials", "failed"]
    columns: dict[str, list[str]] = {name: [] for name in order}
    for variable, block in zip(result["variable"].to_numpy(), values, strict=True):
        level, mean, sd = block[:3]
        decimals = max(min(decimals_for(sd, 3), decimals_for(level, 7)), decimals_for(level, 3))
        columns["variable"] += [variable] + [""] * (len(periods) - 1)
        columns["period"] += periods
        for name, row in zip(names, block, strict=True):
            columns[name] += fixed(row, decimals)
        # A percentage means little for a variable that can change sign.
        with np.errstate(all="ignore"):
            columns["sd %"] += fixed(np.where(mean > 2 * sd, 100 * sd / mean, np.nan), 2)
    for name in ("trials", "failed"):
        columns[name] = [str(result.attrs[name])] * len(columns["period"])
    head = Section(title, [*drawn_lines(result), trials_line(result), *_precision(result)])
    return [head, Section(columns=dict(columns), labels=2), *failure_sections(result)]


def drawn_lines(result: xr.Dataset) -> list[str]:
    options, parts = result.attrs["options"], []
    if "errors" in options["draw"]:
        sample = options["residual_sample"]
        whence = f", from the residuals of {sample}" if sample else ""
        parts.append(
            f"errors of {counted(len(options['stochastic']), 'equation')} ({options['errors']}{whence})"
        )
    if "coefficients" in options["draw"]:
        parts.append(f"coefficients ({options['covariance']} covariance)")
    lines = [f"Drawn: {listing(parts)}."] if parts else []
    if drawn := result.attrs["exogenous"]:
        form = options["exogenous_errors"]
        how = "as equations" if form == "equations" else f"on {form}"
        sizes = [f"{name} {sd:.3g}" for name, sd in drawn.items()]
        lines += wrap(
            f"Exogenous variables drawn {how}, with standard errors: {listing(sizes, most=500)}.",
            100,
        )
    if alone := result.attrs["left_alone"]:
        lines += wrap(f"Exogenous variables left alone: {listing(alone, most=500)}.", 100)
    return lines


def trials_line(result: xr.Dataset) -> str:
    trials, failed, planned = (result.attrs[name] for name in ("trials", "failed", "planned"))
    line = (
        f"{counted(trials, 'trial')} succeeded and {failed:,} failed. Seed {result.attrs['seed']}."
    )
    if trials + failed < planned:
        line += f" UNFINISHED: {trials + failed:,} of {planned:,} trials are in the store."
    return line


def failure_sections(result: xr.Dataset) -> list[Section]:
    failures = result.attrs["failures"]
    if not failures:
        return []
    shown, rest = failures[:_FAILURES_SHOWN], failures[_FAILURES_SHOWN:]
    columns = {key: [str(row[key]) for row in shown] for key in shown[0]}
    sections = [
        Section("Failed trials, which no statistic counts", columns=dict(columns), labels=3)
    ]
    if rest:
        others = counted(sum(row["trials"] for row in rest), "other")
        sections.append(Section(lines=[f"{others} failed in {counted(len(rest), 'other place')}."]))
    return sections


def _precision(result: xr.Dataset) -> list[str]:
    sd, sd_se = result["sd"].to_numpy(), result["sd_se"].to_numpy()
    shares = sd_se[sd > 0] / sd[sd > 0]
    shares = 100 * shares[np.isfinite(shares)]
    if not shares.size:
        return []
    typical, worst = significant([np.median(shares), shares.max()], 2)
    return [
        f"The Monte Carlo standard error of an sd is typically {typical}% of it, at most {worst}%."
    ]
