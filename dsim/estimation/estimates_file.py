"""Estimates as a JSON file, which people can read and later runs can use."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dsim._version import __version__
from dsim.errors import InputError
from dsim.estimation.description import estimates_dataset
from dsim.estimation.design import fixed_coefficients
from dsim.estimation.estimates import ModelEstimates
from dsim.estimation.estimators import parse_estimator
from dsim.estimation.specification import EstimationOptions
from dsim.language.printer import print_equation
from dsim.model.model import qualified
from dsim.periods import Span
from dsim.scenario.dataset import Dataset
from dsim.text import bad_input, read_text

FORMAT = "dsim estimates"
#: Raise this, and add a migration, whenever a file of today would be misread.
FORMAT_VERSION = 1
_MATRICES = ("covariance", "error_covariance")
_ATTRIBUTES = ("source", "method", "notes", "objective")
_TEXTS = ("coefficient", "term", "equation", "text", "left", "estimator", "sample")
_NUMBERS = {
    "coefficients": ("estimate", "se", "first_stage_f"),
    "equations": (
        "observations", "instruments", "r2", "sigma", "durbin_watson", "durbin_h", "kappa",
        "overidentification", "overidentification_df", "overidentification_p",
    ),
}  # fmt: skip


def is_estimates_file(path: Path) -> bool:
    return path.is_file() and f'"{FORMAT}"' in read_text(path)[:200]


def save_estimates(result: xr.Dataset, path: Path) -> None:
    """One line for each coefficient, equation and row of a matrix."""
    if path.exists() and not is_estimates_file(path) and path.stat().st_size:
        raise InputError(
            f"{path} holds something other than dsim estimates, and was left untouched"
        )
    head = {"format": FORMAT, "version": FORMAT_VERSION, "dsim": __version__} | result.attrs
    lists: dict[str, list[Any]] = {}
    for dim in ("coefficient", "equation"):
        columns = [name for name in result if result[name].dims == (dim,)]
        lists[f"{dim}s"] = result[columns].to_dataframe().reset_index().to_dict("records")
    lists |= {name: result[name].to_numpy().tolist() for name in _MATRICES}
    parts = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in head.items()]
    for key, rows in lists.items():
        lines = ",\n".join(f"    {json.dumps(_plain(row), ensure_ascii=False)}" for row in rows)
        parts.append(f'  "{key}": [\n{lines}\n  ]')
    partial = path.with_name(f"{path.name}.partial")
    try:
        partial.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {(error.strerror or str(error)).lower()}") from None


def load_estimates(path: Path) -> xr.Dataset:
    try:
        saved = json.loads(read_text(path))
        if saved["format"] != FORMAT:
            raise KeyError("format")
        if saved["version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {saved['version']}, and dsim {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade dsim."
            )
        rows = [
            [
                {k: v for k, v in row.items() if k in _TEXTS}
                | {k: _number(row[k]) for k in numbers}
                for row in saved[key]
            ]
            for key, numbers in _NUMBERS.items()
        ]
        covariance, errors = (np.array(saved[name], dtype=float) for name in _MATRICES)
        result = estimates_dataset(
            rows[0], rows[1], covariance, errors, {key: saved[key] for key in _ATTRIBUTES}
        )
        if missing := [name for name in _TEXTS if name not in result]:
            raise KeyError(missing[0])
        if not (np.isfinite(covariance).all() and np.isfinite(result["estimate"]).all()):
            raise ValueError("an estimate or a covariance is missing")
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}:{error.lineno}:{error.colno}: not a file of estimates: {error.msg}"
        ) from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not a whole file of dsim estimates: {cause}") from None
    return result


def estimates_for(dataset: Dataset, saved: xr.Dataset, where: str) -> ModelEstimates:
    """Saved estimates for a model whose estimated equations are those that were saved."""
    model = dataset.model
    problems = []
    texts = dict(zip(saved["equation"].to_numpy(), saved["text"].to_numpy(), strict=True))
    estimated = [equation for equation in model.equations if equation.estimated]
    names = tuple(qualified(e.variable, name) for e in estimated for name in e.estimated)
    for equation in estimated:
        if equation.variable not in texts:
            problems.append(f"{where} has no estimates for the equation for {equation.variable}")
        elif texts[equation.variable] != print_equation(equation):
            problems.append(
                f"{model.where(equation.line)}: the equation for {equation.variable} has changed since "
                f"{where} was saved, when it was `{texts[equation.variable]}`. Estimate it again."
            )
    if not problems and (lacking := set(names) - set(saved["coefficient"].to_numpy())):
        problems.append(f"{where} has no estimate of {min(lacking)}")
    if problems:
        raise bad_input(problems)
    saved = saved.sel(coefficient=list(names), other_coefficient=list(names))
    values = fixed_coefficients(model) | dict(
        zip(names, saved["estimate"].to_numpy().tolist(), strict=True)
    )
    spans = {
        e.variable: Span.parse(saved["sample"].sel(equation=e.variable).item(), where)
        for e in estimated
    }
    samples = {name: dataset.periods(span, where) for name, span in spans.items()}
    method = saved_options(saved, where)
    return ModelEstimates(method, values, names, saved["covariance"].to_numpy(), samples)


def saved_options(saved: xr.Dataset, where: str) -> EstimationOptions:
    """The estimator and the sample that the user chose for these estimates."""
    estimator = saved.attrs["method"].get("estimator")
    sample = saved.attrs["method"].get("sample")
    return EstimationOptions(
        estimator and parse_estimator(estimator, where), sample and Span.parse(sample, where)
    )


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _number(value: Any) -> float:
    return math.nan if value is None else value if isinstance(value, int) else float(value)
