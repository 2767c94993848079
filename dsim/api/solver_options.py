"""The options that say how a model is solved."""

from dataclasses import dataclass
from typing import get_args

from dsim.api import parsing
from dsim.api.parsing import Engine
from dsim.solution.compiled import Numerics


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    tolerance: float = 1e-8
    engine: Engine = "numba"

    def numerics(self) -> Numerics:
        tolerance = parsing.number(self.tolerance, "tolerance", 1e-15, 0.1)
        return Numerics(parsing.choice(self.engine, get_args(Engine), "engine"), tolerance)
