"""How a model is to be estimated, once its own settings and the user's are weighed."""

from dataclasses import dataclass
from functools import cache

import networkx as nx

from dsim.errors import InputError
from dsim.estimation.choices import ESTIMATORS, Estimator, Family
from dsim.estimation.design import Design, compile_design
from dsim.estimation.instruments import block_of, predetermined
from dsim.model.model import Equation, ModelSpec
from dsim.periods import Span
from dsim.program.graph import Graph, Node
from dsim.program.lowering import lower
from dsim.text import listing


@dataclass(frozen=True)
class EstimationOptions:
    """The user's choices, which override the model's."""

    estimator: Estimator | None = None
    #: Replaces the default sample, and cuts an equation's own.
    sample: Span | None = None

    def record(self) -> dict[str, object]:
        return {name: value and str(value) for name, value in vars(self).items()}


@dataclass(frozen=True)
class Specification:
    design: Design
    estimator: Estimator
    #: What the first stage starts from. Empty if the estimator has none.
    instruments: tuple[Node, ...]
    #: The equation's own predetermined variables, if the first stage needs them.
    own: tuple[Node, ...]
    divisor: str


def specify(model: ModelSpec, method: EstimationOptions) -> list[Specification]:
    """Each equation with something to estimate, after those whose coefficients it borrows."""
    graph = Graph()
    defaults = model.defaults
    of_the_model = cache(lambda: predetermined(model, model.equations, graph))
    specifications = []
    for equation in _lenders_first(model):
        listed = equation.settings.instruments or defaults.instruments
        named = equation.settings.estimator or defaults.estimator or ("2sls" if listed else "ols")
        estimator = method.estimator or Estimator.parse(named, model.where(equation.line))
        steps = [step.name for step in estimator.first_stage]
        instruments: tuple[Node, ...] = ()
        if "block" in steps:
            instruments = predetermined(model, block_of(model, equation), graph)
        elif estimator.kind.instruments:
            instruments = tuple(lower(graph, part) for part in listed) if listed else of_the_model()
        own = predetermined(model, [equation], graph) if "own-pc" in steps else ()
        divisor = equation.settings.divisor or defaults.divisor or "T"
        design = compile_design(model, equation, graph)
        specifications.append(Specification(design, estimator, instruments, own, divisor))
    _check_company(model, [specification.estimator for specification in specifications])
    return specifications


def _check_company(model: ModelSpec, estimators: list[Estimator]) -> None:
    whole = next((one for one in estimators if one.kind.family is not Family.SINGLE), None)
    if whole and any(one.method != whole.method for one in estimators):
        raise InputError(
            f"{model.source}: {whole.name} estimates the whole model, so no equation can have "
            "another estimator. Remove their `estimator` lines, or use --estimator."
        )
    if model.restrictions and not (whole and whole.kind.family is Family.SYSTEM):
        systems = [name for name, kind in ESTIMATORS.items() if kind.family is Family.SYSTEM]
        raise InputError(
            f"{model.where(model.restrictions[0].line)}: a restriction across equations needs a "
            f"system estimator: {listing(systems, 'or')}"
        )


def _lenders_first(model: ModelSpec) -> list[Equation]:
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
