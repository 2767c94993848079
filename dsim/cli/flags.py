"""Each flag, once. Its name is the API's keyword, and the API checks its value and has its default."""

from collections.abc import Callable
from typing import Any

import click

from dsim.cli.config import read_config

Flag = Callable[[Any], Any]


def _text(name: str, metavar: str, text: str, **settings: Any) -> Flag:
    return click.option(name, metavar=metavar, help=text, **settings)


def _switch(name: str, text: str) -> Flag:
    return click.option(name, is_flag=True, default=None, help=text)


MODEL = [click.argument("model")]
STORE = [click.argument("store")]
DATA = [_text("--data", "FILE", "Data. Repeatable: later files override.", multiple=True)]
ESTIMATION = [
    _text(
        "--estimator",
        "NAME",
        "For every equation: ols, 2sls, liml, 3sls, fiml, live, 2sls+pc and more.",
    ),
    _text("--sample", "A:B", "Replaces the default sample, and cuts an equation's own."),
]
SAVED = [_text("--estimates", "FILE", "Use these saved estimates.")]
OUT = [_text("--out", "FILE", "Save the estimates. `dsim estimate FILE` shows them again.")]
TRACK = [_switch("--track", "Add the residuals, so that the baseline is the data.")]
ROUND = [
    _switch("--use-actuals", "Keep the data published so far, and solve the rest."),
    _text(
        "--extend",
        "RULE",
        "Carry on a series: 'G: grow 2%', '*: hold', 'add(C): decay 0.5'.",
        multiple=True,
    ),
    _text("--add-factors", "FILE", "Add these to the equations."),
]
TARGETS = [
    _text("--target", "CHANGE", "A path to reach: 'U = 5 @ 2012Q1:2012Q4'.", multiple=True),
    _text("--free", "NAME", "What moves to reach it: G, or add(R).", multiple=True),
]
DIFFERENCE = [_text("--difference", "FORM", "level or percent, from the baseline with no changes.")]
EXPRESSIONS = [
    _text("--expression", "TEXT", "Add rows for 'g = 100*dlog(GDP)'. Repeatable.", multiple=True),
    _text("--growth", "NAMES", "Add their growth, in percent at an annual rate."),
]
FIGURES = [
    *EXPRESSIONS,
    _text("--annual", "NAMES", "Add their yearly averages, and the growth of those."),
]
ADD_FACTORS_OUT = [_text("--add-factors-out", "FILE", "Save the add-factors that were used.")]
RESIDUALS = [_text("--out", "FILE", "Save them, for --add-factors to read.")]
INSTRUMENT = [
    _text("--instrument", "NAME", "G, add(R), or 'G @ 2012Q1'. Repeatable.", multiple=True)
]
PROBLEM = [
    _text("--problem", "FILE", "In TOML. [default: the model's file, ending in .toml]"),
    _text("--draw", "SOURCES", "For --method expected. [default: errors,coefficients]"),
]
STEPS = [_text("--horizon", "H", "Errors of forecasts 1 to H periods ahead, from every period.")]
PERIODS = [
    _text("--periods", "A:B", "To solve. [default: the model's, or the last 8 with data]"),
]
SCENARIO = [
    *PERIODS,
    _text(
        "--set", "CHANGE", "Change or hold a variable: 'G += 50 @ 2012Q1:2012Q4'.", multiple=True
    ),
    _text("--adjust", "CHANGE", "Change an add-factor: 'R += 1 @ 2012Q1'.", multiple=True),
]
STATIC = [_switch("--static", "Take every lag from the data.")]
NUMERICS = [
    _text("--tolerance", "X", "Relative, and absolute near zero. [default: 1e-8]", type=float),
    _text("--engine", "NAME", "numba or numpy. [default: numba]"),
]
KEEP = [_text("--keep", "NAMES", "Only these variables: a,b,c or @FILE.")]
DRAW = [_text("--draw", "SOURCES", "Of errors,coefficients,exogenous. [default: errors]")]
ERRORS = [
    _text(
        "--errors",
        "NAME",
        "normal, bootstrap, mccarthy, truncated, block and more. [default: normal]",
    ),
    _text("--residual-sample", "A:B", "Of the errors. [default: the estimation sample]"),
    _text("--stochastic", "NAMES", "The equations that get errors: a,b,c or @FILE."),
]
COEFFICIENTS = [
    _text("--covariance", "FORM", "Of drawn coefficients: full or block-diagonal. [default: full]"),
    _text(
        "--resample", "FORM", "Re-estimate on static or dynamic samples. [default: as the forecast]"
    ),
]
METHOD = [
    _text("--method", "NAMES", "Of analytic,draw,parametric,bootstrap. [default: analytic]"),
]
MEASUREMENT = [
    _text(
        "--measurement",
        "NAME=P",
        "A variable's greatest error, in percent. Repeatable.",
        multiple=True,
    ),
    _text("--measurement-scale", "LIST", "Multiples of those errors, such as 0.5,1,1.5."),
    _switch("--measurement-identities", "Solve the identities again in the measured data."),
    _switch("--measurement-forecast", "Disturb the forecast's exogenous values too."),
]
EFFICIENCY = [
    _switch("--antithetic", "Draw in mirrored pairs."),
    _switch("--control-variates", "Sharpen means and variances with the linearised model."),
    _text(
        "--precision", "SHARE", "Run until Monte Carlo errors are this share of the sd, as in 0.1%."
    ),
]
TRIM = [_text("--trim", "SHARE", "Also show the spread without this share of extreme trials.")]
EVENT = [
    _text("--event", "TEXT", "Add the probability of 'd(GDP) < 0'. Repeatable.", multiple=True)
]
READING = [
    _text("--quantiles", "LIST", "To show. [default: 0.05,0.5,0.95]"),
    *FIGURES,
    *EVENT,
    _text("--joint", "NAMES", "Show their covariance, joint region and test. In CSV, only those."),
    _switch("--detail", "Also show the forecast's error and bias."),
    *TRIM,
]
SOURCES = [
    _text("--coefficients", "SOURCE", "draw, parametric or bootstrap. [default: draw]"),
    *COEFFICIENTS,
    _text("--exogenous", "NAMES", "To draw. [default: all but dummies, trends and constants]"),
    _text("--exogenous-errors", "FORM", "changes, levels or equations. [default: changes]"),
    _text("--exogenous-scale", "X", "Multiplies their estimated variances. [default: 1]"),
    _text("--exogenous-sd", "NAME=X", "Your own standard error. Repeatable.", multiple=True),
    _text(
        "--exogenous-lags", "N", "Of their autoregressions. [default: 8, or fewer in short samples]"
    ),
]
WINDOWS = [
    _text("--first-end", "PERIOD", "Where the first window's sample ends."),
    _text("--windows", "N", "How many. [default: all from --first-end on, or the last 35]"),
    _text("--horizon", "H", "Periods that each forecasts. [default: as many as --periods]"),
    _text("--gap", "N", "Periods left out between a sample and its forecast. [default: 0]"),
    _switch("--rolling", "Keep the sample's length, not its start."),
    _text("--trending", "NAMES", "The variables to treat in percent, or none. [default: a guess]"),
    _switch("--d-trend", "Let the mean of d follow a trend."),
    _text("--against", "MODEL", "Compare with this model, or naive. Repeatable.", multiple=True),
    _text("--adjusted", "FILE", "Past forecasts, to correct row d for your own judgement."),
]
BY_WINDOW = [_switch("--by-window", "Show each window's forecast and d in place of Fair's table.")]
TRIALS = [
    _text("--trials", "N", "How many. [default: 10000]"),
    _text("--seed", "S", "Of the random numbers. [default: a new one, which is printed]"),
    _text("--store", "PATH", "Keep the trials in this Zarr store, or resume it."),
    _text("--part", "I/N", "Fill only this part of the store, as one task of a job array."),
    _switch("--dry-run", "Run a few trials, and estimate the time and size of them all."),
]
PLACEMENT = [
    _text("--workers", "N", "Local cores to use, or the most workers on a queue. [default: all]"),
    _text("--scheduler", "WHERE", "A Dask address or scheduler file, slurm, pbs, sge or mpi."),
    _switch("--quiet", "Show no progress bar and no dashboard link."),
]
RUNTIME = [
    _text("--max-failed", "SHARE", "More failed trials give status 1. [default: 10%]"),
    *PLACEMENT,
]
FORMAT = [
    click.option(
        "--format",
        type=click.Choice(["table", "csv", "json", "latex"]),
        help="csv and json are tidy, and at full precision. [default: table]",
    ),
    _text("--excel", "FILE", "Also save the tidy table as an .xlsx workbook."),
]
PLOT = [
    _text("--out", "FILE", "A .png, .svg or .pdf file.", required=True),
    _text(
        "--kind",
        "KIND",
        "For simulate: fan, density or convergence. For accuracy: sources, fan, d or calibration. "
        "For multipliers: multiplier or cumulated. [default: the first]",
    ),
    _text("--horizon", "H", "Periods ahead, for the kinds that show only one."),
]
REPORT = [
    _text("--out", "FILE", "The HTML page. [default: the store's name]"),
    _text("--title", "TEXT", "Its heading."),
]
CONFIG = [
    _text(
        "--config",
        "FILE",
        "A TOML file of these options. Flags override it.",
        callback=read_config,
        is_eager=True,
        expose_value=False,
    )
]
