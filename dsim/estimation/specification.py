"""How each equation is to be estimated, once the model's settings and the user's are weighed."""

from dataclasses import dataclass
from functools import cache

import networkx as nx

from dsim.errors import InputError
from dsim.estimation.design import Design, compile_design
from dsim.estimation.instruments import predetermined
from dsim.model.model import Equation, Model
from dsim.periods import Span
from dsim.program.graph import Graph, Node
from dsim.program.lowering import lower
from dsim.text import Names, listing

#: Each estimator, and whether it uses instruments.
ESTIMATORS = {"ols": False, "2sls": True}


@dataclass(frozen=True)
class Method:
    """The user's choices, which override the model's."""

    estimator: str | None = None
    #: Replaces the default sample, and cuts an equation's own.
    sample: Span | None = None

    def record(self) -> dict[str, object]:
        return {
            "estimator": self.estimator and self.estimator.lower(),
            "sample": self.sample and str(self.sample),
        }


@dataclass(frozen=True)
class Specification:
    design: Design
    estimator: str
    instruments: tuple[Node, ...]
    #: Whether the model lists the instruments, as against leaving them to us.
    listed: bool
    divisor: str


def specify(model: Model, method: Method) -> list[Specification]:
    """Each equation with something to estimate, after those whose coefficients it borrows."""
    if model.restrictions:
        raise InputError(
            f"{model.where(model.restrictions[0].line)}: a restriction across equations needs a "
            f"system estimator, and dsim has {listing(list(ESTIMATORS))}"
        )
    chosen = method.estimator and Names(ESTIMATORS).require(
        method.estimator, "estimator", "estimator"
    )
    graph, defaults = Graph(), model.defaults
    by_default = cache(lambda: predetermined(model, graph))
    specifications = []
    for equation in _lenders_first(model):
        own = equation.settings
        listed = own.instruments or defaults.instruments
        name = chosen or own.estimator or defaults.estimator or ("2sls" if listed else "ols")
        name = Names(ESTIMATORS).require(name, model.where(equation.line), "estimator")
        instruments: tuple[Node, ...] = ()
        if ESTIMATORS[name]:
            instruments = tuple(lower(graph, part) for part in listed) if listed else by_default()
        design = compile_design(model, equation, graph)
        divisor = own.divisor or defaults.divisor or "T"
        specifications.append(Specification(design, name, instruments, bool(listed), divisor))
    return specifications


def _lenders_first(model: Model) -> list[Equation]:
    estimated = {e.variable: number for number, e in enumerate(model.equations) if e.estimated}
    loans = nx.DiGraph()
    loans.add_nodes_from(estimated)
    for name in estimated:
        lenders = {part.equation for part in model.by_variable[name].borrowed} - {name}
        loans.add_edges_from((lender, name) for lender in estimated if lender in lenders)
    if not nx.is_directed_acyclic_graph(loans):
        cycle = [name for name, _ in nx.find_cycle(loans)]
        raise InputError(
            f"{model.source}: the equations for {listing(cycle)} borrow each other's "
            "coefficients, so none can be estimated first"
        )
    order = nx.lexicographical_topological_sort(loans, key=estimated.get)
    return [model.by_variable[name] for name in order]
