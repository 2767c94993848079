"""The outcomes of some trials as the store's arrays, each with the trial axis last."""

from collections.abc import Sequence

import numpy as np

from dsim.solver.status import Paths
from dsim.store.blocks import Arrays
from dsim.uncertainty.sources import Drawn

_STATUS_ARRAYS = ("status", "failed_period", "failed_equation")


def as_arrays(paths: Paths) -> dict[str, np.ndarray]:
    return {"paths": paths.values, **{name: getattr(paths, name) for name in _STATUS_ARRAYS}}


def as_paths(arrays: Arrays) -> Paths:
    return Paths(arrays["paths"], *(arrays[name] for name in _STATUS_ARRAYS))


def joined(parts: Sequence[Arrays]) -> dict[str, np.ndarray]:
    if len(parts) == 1:
        return dict(parts[0])
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def fail_unestimated(arrays: Arrays, drawn: Drawn) -> None:
    """Mark as failed, in place, the trials whose coefficients could not be estimated."""
    if drawn.estimated is None:
        return
    lost = drawn.estimated.failed
    arrays["paths"][..., lost] = np.nan
    arrays["status"][lost] = drawn.estimated.status[lost]
    # Its period, if it has one, is in the sample and not in the forecast.
    arrays["failed_period"][lost] = -1
    arrays["failed_equation"][lost] = drawn.estimated.failed_equation[lost]


def coefficients_of(drawn: Drawn) -> np.ndarray:
    """As (coefficient, trial), with NaN where they could not be estimated."""
    return (drawn.estimated or drawn.draws).values[:, 0]
