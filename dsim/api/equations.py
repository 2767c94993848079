"""A model's equations, to look at."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from dsim.errors import DsimError, InputError
from dsim.estimation.design import fixed_coefficients
from dsim.estimation.held import HeldModel
from dsim.language.printer import print_statement
from dsim.model.expressions import variables_in
from dsim.model.model import Equation, qualified
from dsim.presentation.models import equation_sections, equations_sections
from dsim.presentation.sections import Displayed, Section
from dsim.text import Names


class _UnknownEquationError(InputError, KeyError):
    """It is a KeyError too, so that `in` and `get` work as on any mapping."""

    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class EquationView(Displayed):
    """One equation: its text and coefficients, what it reads, and what reads it."""

    _model: HeldModel
    #: The variable that it determines.
    variable: str

    @property
    def text(self) -> str:
        """In the .dsim language, with its own settings. `Model.replace` reads it back."""
        return print_statement(self._equation)

    @property
    def coefficients(self) -> pd.Series:
        """The values of its own coefficients, with names such as `C.c1`."""
        names = [qualified(self.variable, name) for name in self._equation.coefficients]
        estimated = bool(self._equation.estimated)
        values = self._model.estimates.values if estimated else fixed_coefficients(self._model.spec)
        return coefficient_series({name: values[name] for name in names})

    @property
    def reads(self) -> tuple[str, ...]:
        """The other variables in it, at any lag."""
        names = variables_in(self._equation.left, self._equation.right)
        return tuple(name for name in names if name != self.variable)

    @property
    def read_by(self) -> tuple[str, ...]:
        """The variables of the other equations in which its own stands, at any lag."""
        return tuple(
            other.variable
            for other in self._model.dataset.model.equations
            if other.variable != self.variable
            and self.variable in variables_in(other.left, other.right)
        )

    @property
    def _equation(self) -> Equation:
        return self._model.dataset.model.by_variable[self.variable]

    def _shown(self) -> list[Section]:
        coefficients: Mapping[str, float] | str
        try:
            coefficients = self.coefficients.to_dict()
        except DsimError as error:
            coefficients = str(error)
        model = self._model.dataset.model
        return equation_sections(model, self._equation, coefficients, self.reads, self.read_by)


@dataclass(frozen=True, eq=False, repr=False)
class Equations(Displayed, Mapping[str, EquationView]):
    """By variable, in the model's order. A name may differ in case."""

    _model: HeldModel

    def __getitem__(self, variable: str) -> EquationView:
        names = Names(self)
        found = names.find(str(variable))
        if found is not None:
            return EquationView(self._model, found)
        if self._model.dataset.names.find(str(variable)):
            raise _UnknownEquationError(f"{variable} is exogenous, so it has no equation")
        raise _UnknownEquationError(names.unknown(str(variable), "endogenous variable"))

    def __iter__(self) -> Iterator[str]:
        return iter(self._model.spec.endogenous)

    def __len__(self) -> int:
        return len(self._model.spec.equations)

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    def _shown(self) -> list[Section]:
        return equations_sections(self._model.dataset.model)


def coefficient_series(values: Mapping[str, float]) -> pd.Series:
    return pd.Series(values, dtype=float, name="value").rename_axis("coefficient")
