"""Putting definitions in place of the names that they define."""

from collections.abc import Mapping

from dsim.model.expressions import Expression, Variable, rewrite


def inline(expression: Expression, definitions: Mapping[str, Expression]) -> Expression:
    def defined(leaf: Expression) -> Expression:
        return definitions.get(leaf.name, leaf) if isinstance(leaf, Variable) else leaf

    return rewrite(expression, defined)
