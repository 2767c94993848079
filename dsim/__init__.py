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
    from dsim.api.results import (
        Accuracy,
        Check,
        Comparison,
        Control,
        Decomposition,
        Estimates,
        Multipliers,
        Result,
        Simulation,
        Solution,
        Status,
        Validation,
    )
    from dsim.api.simulations import simulate, status, summary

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
    "residuals",
    "simulate",
    "solve",
    "status",
    "summary",
    "validate",
]

#: Imported on first use, in this order, so that `dsim --help` loads none of the numerical libraries.
_MODULES = ("results", "models", "estimators", "simulations", "accuracy", "decomposition", "policy")


def __getattr__(name: str) -> object:
    for module in _MODULES if name in __all__ else ():
        if found := getattr(import_module(f"dsim.api.{module}"), name, None):
            return found
    raise AttributeError(f"module 'dsim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
