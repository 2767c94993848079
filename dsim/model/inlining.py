"""Putting definitions in place of the names that they define."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from dsim.model.expressions import Expression, Variable, rewrite, variables_in
from dsim.model.model import ModelSpec


def inline(expression: Expression, definitions: Mapping[str, Expression]) -> Expression:
    def defined(leaf: Expression) -> Expression:
        return definitions.get(leaf.name, leaf) if isinstance(leaf, Variable) else leaf

    return rewrite(expression, defined)


def inline_series(model: ModelSpec, kept: Collection[str]) -> ModelSpec:
    """Inline each series that is, in all periods, one formula in exogenous variables."""
    steps_left = Counter(series.name for series in model.series)
    definitions: dict[str, Expression] = {}
    for series in model.series:
        reads = {series.name, *variables_in(series.expression)}
        settled = not any(steps_left[name] for name in variables_in(series.expression))
        steps_left[series.name] -= 1
        is_formula = settled and series.span is None and not steps_left[series.name]
        if is_formula and series.name not in kept and reads.isdisjoint(model.by_variable):
            definitions[series.name] = inline(series.expression, definitions)
    equations = tuple(
        replace(e, left=inline(e.left, definitions), right=inline(e.right, definitions))
        for e in model.equations
    )
    return replace(model, equations=equations)
