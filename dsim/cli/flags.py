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
    _text("--estimator", "NAME", "ols or 2sls, for every equation."),
    _text("--sample", "A:B", "Replaces the default sample, and cuts an equation's own."),
]
SCENARIO = [
    _text("--periods", "A:B", "To solve. [default: the model's, or the last 8 with data]"),
    _switch("--static", "Take every lag from the data."),
    _switch("--track", "Add the residuals, so that the baseline is the data."),
    _text(
        "--set", "CHANGE", "Change or hold a variable: 'G += 50 @ 2012Q1:2012Q4'.", multiple=True
    ),
    _text("--adjust", "CHANGE", "Change an add-factor: 'R += 1 @ 2012Q1'.", multiple=True),
]
NUMERICS = [
    _text("--tolerance", "X", "Relative, and absolute near zero. [default: 1e-8]", type=float),
    _text("--engine", "NAME", "numba or numpy. [default: numba]"),
]
KEEP = [_text("--keep", "NAMES", "Only these variables: a,b,c or @FILE.")]
DRAW = [_text("--draw", "SOURCES", "errors, coefficients, or both. [default: errors]")]
ERRORS = [
    _text("--errors", "NAME", "normal, mccarthy or bootstrap. [default: normal]"),
    _text("--residual-sample", "A:B", "Of the errors. [default: the estimation sample]"),
    _text("--stochastic", "NAMES", "The equations that get errors: a,b,c or @FILE."),
]
TRIALS = [
    _text("--trials", "N", "How many. [default: 10000]"),
    _text("--seed", "S", "Of the random numbers. [default: a new one, which is printed]"),
    _text("--store", "PATH", "Keep the trials in this Zarr store, or resume it."),
]
QUANTILES = [_text("--quantiles", "LIST", "To show. [default: 0.05,0.5,0.95]")]
RUNTIME = [
    _text("--max-failed", "SHARE", "More failed trials give status 1. [default: 10%]"),
    _text("--workers", "N", "Local cores to use. [default: all]"),
    _text("--scheduler", "ADDRESS", "Run on this Dask cluster."),
    _switch("--quiet", "Show no progress bar and no dashboard link."),
]
FORMAT = [
    click.option(
        "--format",
        type=click.Choice(["table", "csv", "json"]),
        help="csv and json are tidy, and at full precision. [default: table]",
    )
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
