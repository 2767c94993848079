"""Estimate and solve simultaneous-equation macro models, and measure their uncertainty.

The names in `__all__` are the public interface. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dsim._version import __version__
from dsim.errors import ComputationError, DsimError, DsimWarning, InputError

if TYPE_CHECKING:
    from dsim.api.accuracy import accuracy
    from dsim.api.decomposition import decompose
    from dsim.api.estimators import compare, estimate, validate
    from dsim.api.models import check, convert, residuals, solve
    from dsim.api.policy import control, multipliers
    from dsim.api.publishing import plot, report
    from dsim.api.results import Check, Estimates, Result, Solution, Validation
    from dsim.api.simulations import simulate, status, summary
    from dsim.api.trial_results import (
        Accuracy,
        Comparison,
        Control,
        Decomposition,
        Multipliers,
        Simulation,
        Status,
    )

__all__ = [
    "Accuracy",
    "Check",
    "Comparison",
    "ComputationError",
    "Control",
    "Decomposition",
    "DsimError",
    "DsimWarning",
    "Estimates",
    "InputError",
    "Multipliers",
    "Result",
    "Simulation",
    "Solution",
    "Status",
    "Validation",
    "__version__",
    "accuracy",
    "check",
    "compare",
    "control",
    "convert",
    "decompose",
    "estimate",
    "multipliers",
    "plot",
    "report",
    "residuals",
    "simulate",
    "solve",
    "status",
    "summary",
    "validate",
]

#: Each is imported on first use, so that `dsim --help` and `dsim solve` load no more than they need.
_MODULES = {
    "models": ("check", "convert", "residuals", "solve"),
    "estimators": ("estimate", "compare", "validate"),
    "simulations": ("simulate", "status", "summary"),
    "accuracy": ("accuracy",),
    "decomposition": ("decompose",),
    "policy": ("control", "multipliers"),
    "publishing": ("plot", "report"),
    "results": ("Result", "Check", "Estimates", "Solution", "Validation"),
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'dsim' has no attribute '{name}'")
    module = next((key for key, names in _MODULES.items() if name in names), "trial_results")
    return getattr(import_module(f"dsim.api.{module}"), name)


def __dir__() -> list[str]:
    return __all__
