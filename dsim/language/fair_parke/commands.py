"""The commands of a Fair-Parke program, and the pieces that they are made of."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from lark import Token, v_args

from dsim.language.syntax import ExpressionBuilder, Fragment
from dsim.model.expressions import Call, Coefficient, Expression, Lag, Number, Variable
from dsim.periods import Span, fair_parke_period, per_year

#: CHANGEVAR runs to a semicolon on a line of its own. A set-up command may lack its semicolon.
_COMMAND = re.compile(
    r"(CHANGEVAR)\s*;(.*?)^[ \t]*;|(SETUP\w*)([^;]*?)(?:;|(?=\n\s*(?:SMPL|SETUP|LOAD|EQ\b)))"
    r"|([\w-]+)([^;]*)(?:;|\Z)",
    re.DOTALL | re.MULTILINE | re.IGNORECASE,
)
_FUNCTIONS = ("LOG", "EXP", "ABS", "SQRT")


@dataclass(frozen=True)
class Command:
    name: str
    #: What follows the name.
    body: Fragment

    @property
    def words(self) -> list[str]:
        return self.body.text.upper().split()

    def option(self, name: str) -> str:
        """The value after `NAME=`."""
        match = re.search(rf"\b{name}\s*=\s*(\S+)", self.body.text, re.IGNORECASE)
        if match is None:
            raise self.body.error(f"{self.name} needs {name}=")
        return match[1]

    def number(self, text: str) -> float:
        try:
            return float(text.upper().replace("D", "E"))
        except ValueError:
            at = max(self.body.text.upper().find(text.upper()), 0)
            raise self.body.error(f"'{text}' is not a number", at) from None

    def span(self, *ends: str) -> Span:
        periods = [fair_parke_period(end) for end in ends]
        match periods:
            case [first, last] if (
                first and last and per_year(first) == per_year(last) and first <= last
            ):
                return Span(first, last)
        raise self.body.error(f"cannot read the periods of {self.name}; write 1952.1 2013.3")

    def assignment(self) -> tuple[str, Expression]:
        """COEF(i, j) comes back as coefficient i of an equation named j."""
        return _Builder(self.body).build(self.body.parse("fair_parke", "assignment"))


def split_commands(text: str, source: str, *, titled: bool = False) -> Iterator[Command]:
    lines = text.split("\n")
    code = [
        "" if line.lstrip().startswith("@") or (titled and not number) else line
        for number, line in enumerate(lines)
    ]
    text, line, counted_to = "\n".join(code), 1, 0
    for match in _COMMAND.finditer(text):
        group = next(group for group in (1, 3, 5) if match[group])
        start = match.start(group + 1)
        line, counted_to = line + text.count("\n", counted_to, start), start
        margin = " " * (start - text.rfind("\n", 0, start) - 1)
        yield Command(
            match[group].upper(), Fragment(source, line, margin + match[group + 1], lines)
        )


@v_args(inline=True)
class _Builder(ExpressionBuilder):
    def assignment(self, name: Token, expression: Expression) -> tuple[str, Expression]:
        return name.upper(), self.bounded(expression)

    def variable(self, name: Token) -> Variable:
        return Variable(name.upper(), self.fragment.line_of(name))

    def call(self, name: Token, *arguments: Expression) -> Expression:
        match arguments:
            case (_,) if name.upper() in _FUNCTIONS:
                return Call(name.lower(), arguments)
            case (Number(position), Number(equation)) if name.upper() == "COEF":
                return Coefficient(f"{position:g}", f"{equation:g}")
            case (Number(lead),):
                return Lag(self.variable(name), -lead)
            case (Call("neg", (Number(lag),)),):
                return Lag(self.variable(name), lag)
        raise self.fragment.error(f"unknown function {name}; a lag is written {name}(-1)", name)
