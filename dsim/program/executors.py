"""Running a program with either executor."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from dsim.arrays import Array, Mask
from dsim.program.assembly import assemble
from dsim.program.graph import Graph, Node, Symbol
from dsim.program.program import BoundProgram, bind
from dsim.stopping import stop_if_asked

#: Imported on first use, so that the NumPy engine never pays for loading Numba.
ENGINES = {"numba": "dsim.program.numba_executor", "numpy": "dsim.program.numpy_executor"}


def execute(run: BoundProgram, inputs: Array, engine: str) -> tuple[Array, Mask]:
    """From inputs (row, trial) to outputs (output, period, trial), and which trials stalled."""
    stop_if_asked()
    trials = inputs.shape[1]
    inputs = np.require(inputs, dtype=float, requirements=["C", "W"])
    outputs = np.empty((run.outputs, len(run.addresses), trials))
    stalled = np.zeros(trials, dtype=bool)
    import_module(ENGINES[engine]).execute(run, inputs, outputs, stalled)
    return outputs, stalled


@dataclass(frozen=True)
class Function:
    """A program for one period with no loops, in which every leaf is an input."""

    run: BoundProgram

    @classmethod
    def of(cls, graph: Graph, inputs: Sequence[Node], outputs: Sequence[Node]) -> "Function":
        program = assemble(graph, inputs, outputs)
        uniform = graph.evaluate(program.uniforms, dict[Symbol, float]().__getitem__, (1,))
        return cls(bind(program, uniform, np.empty(0), np.arange(len(inputs))[None]))

    def __call__(self, inputs: Array, engine: str) -> Array:
        """From (input, trial) to (output, trial)."""
        return execute(self.run, inputs, engine)[0][:, 0]
