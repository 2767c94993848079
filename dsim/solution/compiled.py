"""A scenario's system, compiled once for all the scenarios and threads that share its structure."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from dsim.memo import Memo
from dsim.program.graph import Kind
from dsim.scenario.scenario import ScenarioSpec, Structure
from dsim.solver.careful import CarefulSolver
from dsim.solver.fast import FastSolver
from dsim.solver.linearisation import Linearisation

#: The kind and the name of each input that is drawn or moved.
Inputs = Collection[tuple[Kind, str]]
#: Optimisers and differences need solutions far finer than their own tolerance.
FINE_TOLERANCE = 1e-11


@dataclass(frozen=True)
class Numerics:
    engine: str = "numba"
    tolerance: float = 1e-8

    @property
    def fine(self) -> "Numerics":
        return replace(self, tolerance=min(self.tolerance, FINE_TOLERANCE))


@dataclass(frozen=True, eq=False)
class CompiledSystem:
    careful: CarefulSolver
    memo: Memo = field(default_factory=Memo)

    def fast(self, varying: Inputs) -> FastSolver:
        return self.memo.get(
            ("fast", frozenset(varying)), lambda: FastSolver(self.careful, varying)
        )

    def linearisation(self, moved: Inputs) -> Linearisation:
        key = ("linearisation", frozenset(moved))
        return self.memo.get(key, lambda: Linearisation(self.careful, moved))


def compile_system(
    scenario: ScenarioSpec, structure: Structure, numerics: Numerics
) -> CompiledSystem:
    def compiled() -> CompiledSystem:
        careful = CarefulSolver(
            structure.system(scenario.dataset.model),
            static=scenario.static,
            engine=numerics.engine,
            tolerance=numerics.tolerance,
        )
        return CompiledSystem(careful)

    return scenario.dataset.compiled.get((structure, scenario.static, numerics), compiled)
