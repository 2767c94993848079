"""The reader for bimets' Model Description Language."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lark import Token, v_args

from dsim.errors import InputError
from dsim.language.branches import first_that_holds
from dsim.language.mdl_behavioural import Behavioural
from dsim.language.syntax import ExpressionBuilder, Fragment
from dsim.model.expressions import (
    MAX_DEPTH,
    MAX_PARTS,
    Call,
    Expression,
    Lag,
    Number,
    Variable,
    binary,
    rewrite,
    written_size,
)
from dsim.model.model import Equation, ModelSpec, Settings
from dsim.text import Names, bad_input

_KEYWORD = re.compile(
    r"\s*(?:(MODEL|END)\s*$"
    r"|(IDENTITY|EQ|IF|COMMENT|BEHAVIORAL|EQUATION|COEFF|ERROR|RESTRICT|PDL|IV|STORE)\s*>)",
    re.IGNORECASE,
)
_ALIASES = {"LAG": "TSLAG", "LEAD": "TSLEAD", "DEL": "TSDELTA", "MAVE": "MOVAVG", "MTOT": "MOVSUM"}
_OF_ONE_VALUE = ("LOG", "EXP", "ABS")
_OVER_TIME = {"TSDELTA": "d", "TSDELTALOG": "dlog", "MOVAVG": "movavg", "MOVSUM": "movsum"}
_FUNCTIONS = (*_OF_ONE_VALUE, *_OVER_TIME, "TSLAG", "TSLEAD", "TSDELTAP")


@dataclass
class _Branch:
    """One IDENTITY> group."""

    fragment: Fragment
    sides: tuple[Expression, Expression] | None = None
    condition: Expression | None = None


def is_mdl(text: str) -> bool:
    return bool(re.search(r"^[ \t]*(IDENTITY|BEHAVIORAL|EQUATION)[ \t]*>", text, re.I | re.M))


def read_mdl(text: str, source: str, folder: Path) -> ModelSpec:
    #: In the file's order: each behavioural equation, and each identity with all its branches.
    groups: list[Behavioural | tuple[str, list[_Branch]]] = []
    branches: dict[str, list[_Branch]] = {}
    current: _Branch | Behavioural | None = None
    problems: list[str] = []
    notes: list[str] = []
    for keyword, fragment in _statements(text, source):
        with _noting(problems):
            if keyword in ("BEHAVIORAL", "EQUATION"):
                groups.append(current := Behavioural(fragment))
            elif keyword == "IDENTITY":
                current = _Branch(fragment)
                if (name := _identity_name(fragment)) not in branches:
                    groups.append((name, branches.setdefault(name, [])))
                branches[name].append(current)
            elif keyword == "STORE":
                notes.append(f"{source}:{fragment.line}: ignored STORE>, which affects no result")
            elif isinstance(current, Behavioural):
                current.add(keyword, fragment)
            else:
                _add(current, keyword, fragment)
    equations = []
    for group in () if problems else groups:
        with _noting(problems):
            equations.append(
                group.equation(_parsed) if isinstance(group, Behavioural) else _equation(*group)
            )
    if problems:
        raise bad_input(problems)
    estimated = {equation.variable for equation in equations if equation.stochastic}
    for unused in [e for e in equations if e.variable in estimated and not e.stochastic]:
        equations.remove(unused)
        notes.append(
            f"{source}:{unused.line}: ignored the identity for {unused.variable}, as bimets does, "
            "since it has a behavioural equation too"
        )
    # bimets uses instruments only when asked to, and takes variances about the residuals' mean.
    estimator = "ols" if any(equation.settings.instruments for equation in equations) else None
    defaults = Settings(estimator=estimator, divisor="T-k centred" if estimated else None)
    model = ModelSpec(tuple(equations), defaults=defaults, source=source, notes=tuple(notes))
    return model if "pi" in model.endogenous else model.rewritten(lambda e: rewrite(e, _with_pi))


@contextmanager
def _noting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems.append(str(error))


def _parsed(fragment: Fragment, rule: str) -> Any:
    builder = _Builder(fragment)
    parsed = builder.build(fragment.parse("mdl", rule))
    return parsed if rule == "equation" else builder.bounded(parsed)


def _statements(text: str, source: str) -> Iterator[tuple[str, Fragment]]:
    """Each keyword with the text up to the next one."""
    lines = text.split("\n")
    found: list[tuple[str, int, list[str]]] = [("", 1, [])]
    for number, line in enumerate(lines, start=1):
        match = _KEYWORD.match(line)
        keyword = (match[1] or match[2]).upper() if match else ""
        if keyword == "END":
            break
        if keyword in ("COMMENT", "MODEL") or line.lstrip().startswith("$"):
            found[-1][2].append("")
        elif match:
            found.append((keyword, number, [" " * match.end() + line[match.end() :]]))
        else:
            found[-1][2].append(line)
    for keyword, number, held in found:
        fragment = Fragment(source, number, "\n".join(held), lines)
        if keyword or fragment.text.strip():
            yield keyword, fragment


def _identity_name(fragment: Fragment) -> str:
    if not fragment.text.strip().isidentifier():
        raise fragment.error("syntax error: IDENTITY> takes one name, and EQ> or IF> comes next")
    return fragment.text.strip()


def _add(branch: _Branch | None, keyword: str, fragment: Fragment) -> None:
    if branch is None:
        raise fragment.error("syntax error: this belongs below an IDENTITY> or BEHAVIORAL> line")
    if keyword == "EQ" and branch.sides is None:
        branch.sides = _parsed(fragment, "equation")
    elif keyword == "IF" and branch.condition is None:
        branch.condition = _parsed(fragment, "condition")
    else:
        raise fragment.error(f"an identity takes one EQ> and at most one IF>, not this {keyword}>")


def _equation(name: str, group: list[_Branch]) -> Equation:
    """One equation from a variable's branches.

    As in bimets, the last branch that holds wins, and where none does the data stand.
    """
    cases: list[tuple[Expression, Expression]] = []
    lefts: list[Expression] = []
    for branch in group:
        if branch.sides is None:
            raise branch.fragment.error(f"the identity for {name} has no EQ>")
        lefts.append(branch.sides[0])
        if lefts[-1] != lefts[0]:
            raise branch.fragment.error(f"the branches for {name} need the same left side")
        if branch.condition is not None:
            cases.append((branch.condition, branch.sides[1]))
        elif len(group) > 1:
            other = group[1] if branch is group[0] else group[0]
            raise branch.fragment.error(
                f"two equations determine {name}, this one and the one on line "
                f"{other.fragment.line}. Give each an IF>."
            )
        else:
            return Equation(name, *branch.sides, line=branch.fragment.line)
    if len(cases) > MAX_DEPTH // 2:
        raise group[0].fragment.error(f"{name} has more than {MAX_DEPTH // 2} branches")
    right = first_that_holds(cases[::-1], otherwise=Call("actual", (lefts[0],)))
    equation = Equation(name, lefts[0], _Builder(group[0].fragment).bounded(right))
    return replace(equation, line=group[0].fragment.line)


def _with_pi(leaf: Expression) -> Expression:
    return Number(math.pi) if leaf == Variable("pi") else leaf


@v_args(inline=True)
class _Builder(ExpressionBuilder):
    def equation(self, left: Expression, right: Expression) -> tuple[Expression, Expression]:
        return self.bounded(left), self.bounded(right)

    def variable(self, name: Token) -> Variable:
        return Variable(str(name), self.fragment.line_of(name))

    def call(self, name: Token, operand: Expression, *settings: Expression) -> Expression:
        function = _ALIASES.get(name.upper(), name.upper())
        if function not in _FUNCTIONS:
            raise self.fragment.error(Names(_FUNCTIONS).unknown(str(name), "function"), name)
        if len(settings) > (0 if function in _OF_ONE_VALUE else 1):
            raise self.fragment.error(f"too many arguments for {name}", name)
        if function in _OF_ONE_VALUE:
            return Call(function.lower(), (operand,))
        shifts = function in ("TSLAG", "TSLEAD")
        count = self.whole(
            settings[0] if settings else Number(1.0), int(not shifts), "the number of periods", name
        )
        if shifts:
            return Lag(operand, count.value if function == "TSLAG" else -count.value)
        if function == "TSDELTAP":
            # It repeats its argument, so nesting it doubles the model's text each time.
            if 2 * written_size(operand) > MAX_PARTS:
                problem = f"written out, this has more than {MAX_PARTS:,} parts"
                raise self.fragment.error(f"{problem}. Give its argument an identity.", name)
            change = binary(Number(100.0), "*", Call("d", (operand, count)))
            return binary(change, "/", Lag(operand, count.value))
        return Call(_OVER_TIME[function], (operand, count))
