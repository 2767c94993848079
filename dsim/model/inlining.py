"""Putting definitions in place of the names that they define."""

from collections.abc import Mapping

from dsim.model.expressions import (
    MAX_DEPTH,
    MAX_PARTS,
    Expression,
    Variable,
    extent,
    rewrite,
    written_size,
)


def inline(expression: Expression, definitions: Mapping[str, Expression]) -> Expression:
    """A definition is shared among the places that name it, and is not copied."""

    def defined(leaf: Expression) -> Expression:
        return definitions.get(leaf.name, leaf) if isinstance(leaf, Variable) else leaf

    return rewrite(expression, defined)


def can_be_written_out(expression: Expression) -> bool:
    """Whether it stays within bounds when each definition is written in every place."""
    depth, _ = extent(expression)
    return depth <= MAX_DEPTH and written_size(expression) <= MAX_PARTS
