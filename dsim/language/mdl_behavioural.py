"""The statements of a BEHAVIORAL> group in MDL, as one stochastic equation."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from dsim.language.syntax import Fragment
from dsim.model.expressions import (
    MAX_LAG,
    Call,
    Chain,
    Coefficient,
    Expression,
    Lag,
    Number,
    Variable,
    children,
    rewrite,
    variables_in,
)
from dsim.model.model import Equation, Restriction, Settings
from dsim.periods import Span

#: Parses a fragment by a rule of the grammar.
Parse = Callable[[Fragment, str], Expression | tuple[Expression, Expression]]

KEYWORDS = ("EQ", "COEFF", "ERROR", "RESTRICT", "PDL", "IV")
_HEAD = re.compile(
    r"\s*([^\W\d]\w*)\s*(?:TSRANGE\W+(\d{4})\W+(\d\d?)\W+(\d{4})\W+(\d\d?)\W*)?", re.I
)
_PDL = re.compile(r"\s*(\w+)\s+(\d{1,4})\s+(\d{1,4})((?:\s+[NF]\b)*)\s*", re.IGNORECASE)


@dataclass
class Behavioural:
    head: Fragment
    statements: dict[str, list[Fragment]] = field(default_factory=dict)

    def add(self, keyword: str, fragment: Fragment) -> None:
        if keyword not in KEYWORDS or (
            keyword in ("EQ", "COEFF", "ERROR") and keyword in self.statements
        ):
            raise fragment.error(f"this behavioural equation cannot take this {keyword}>")
        self.statements.setdefault(keyword, []).append(fragment)

    def equation(self, parse: Parse) -> Equation:
        head = _HEAD.fullmatch(self.head.text)
        if head is None:
            raise self.head.error("syntax error: write a name, then perhaps TSRANGE 1990 1 2019 4")
        if "EQ" not in self.statements or "COEFF" not in self.statements:
            raise self.head.error(f"the equation for {head[1]} needs EQ> and COEFF>")
        (written,), (listed,) = self.statements["EQ"], self.statements["COEFF"]
        names, (left, right) = listed.text.split(), _sides(parse, written)
        if absent := [name for name in names if name not in variables_in(right)]:
            raise listed.error(
                f"the coefficient {absent[0]} is not in the equation", listed.text.find(absent[0])
            )
        right, restrictions, distributed = _with_coefficients(right, names), [], []
        for fragment in self._lines("PDL"):
            right, name, ends = _with_pdl(right, fragment)
            distributed.append(name)
            restrictions += [
                Restriction(Coefficient(end), Number(0.0), fragment.line) for end in ends
            ]
        for fragment in self._lines("RESTRICT"):
            sides = [
                _weights(_with_coefficients(side, None), distributed)
                for side in _sides(parse, fragment)
            ]
            restrictions.append(Restriction(sides[0], sides[1], fragment.line))
        where = f"{self.head.source}:{self.head.line}"
        settings = Settings(
            sample=Span.parse("{1}.{2}:{3}.{4}".format(*head.groups()), where) if head[2] else None,
            instruments=tuple(_one(parse, fragment) for fragment in self.statements.get("IV", ()))
            or None,
        )
        return Equation(
            head[1], left, right, True, ar=self._order(), settings=settings,
            restrictions=tuple(restrictions), line=self.head.line,
        )  # fmt: skip

    def _lines(self, keyword: str) -> Iterator[Fragment]:
        """Each line after this keyword is a statement of its own."""
        for fragment in self.statements.get(keyword, ()):
            for offset, text in enumerate(fragment.text.split("\n")):
                if text.strip():
                    yield Fragment(fragment.source, fragment.line + offset, text, fragment.lines)

    def _order(self) -> int:
        for fragment in self.statements.get("ERROR", ()):
            if match := re.fullmatch(
                r"\s*AUTO\s*\(\s*(\d\d?)\s*\)\s*", fragment.text, re.IGNORECASE
            ):
                return int(match[1])
            raise fragment.error("syntax error: write ERROR> AUTO(n)")
        return 0


def _sides(parse: Parse, fragment: Fragment) -> tuple[Expression, Expression]:
    sides = parse(fragment, "equation")
    assert isinstance(sides, tuple)
    return sides


def _one(parse: Parse, fragment: Fragment) -> Expression:
    expression = parse(fragment, "condition")
    assert not isinstance(expression, tuple)
    return expression


def _with_coefficients(expression: Expression, names: Sequence[str] | None) -> Expression:
    """These names, or with none given all names, are coefficients."""

    def named(leaf: Expression) -> Expression:
        is_one = isinstance(leaf, Variable) and (names is None or leaf.name in names)
        return Coefficient(leaf.name) if isinstance(leaf, Variable) and is_one else leaf

    return rewrite(expression, named)


def _with_pdl(right: Expression, fragment: Fragment) -> tuple[Expression, str, list[str]]:
    """Also returns the coefficient's name, and the weights that are tied to zero."""
    match = _PDL.fullmatch(fragment.text)
    if match is None or not int(match[2]) < int(match[3]) <= MAX_LAG or int(match[3]) < 2:
        raise fragment.error("write PDL> coefficient degree length, with a degree below the length")
    name, degree, lags = match[1], int(match[2]), int(match[3]) - 1
    is_sum = isinstance(right, Chain) and right.operators[0] in "+-"
    terms = list(children(right) if is_sum else (right,))
    for position, term in enumerate(terms):
        match term:
            case Chain((Coefficient(found), *rest), ("*", *operators)) if found == name:
                x = Chain(tuple(rest), tuple(operators)) if operators else rest[0]
                terms[position] = Call(
                    "pdl", (Coefficient(name), x, Number(float(lags)), Number(float(degree)))
                )
                ends = [f"{name}_{0 if end == 'N' else lags}" for end in match[4].upper().split()]
                return (
                    (
                        Chain(tuple(terms), right.operators)
                        if isinstance(right, Chain) and is_sum
                        else terms[0]
                    ),
                    name,
                    ends,
                )
    raise fragment.error(f"the equation has no term that starts with {name}*")


def _weights(expression: Expression, distributed: Sequence[str]) -> Expression:
    """In a restriction, LAG(c, 2) is the weight of a distributed lag, and c its first."""
    match expression:
        case Lag(Coefficient(name), periods):
            return Coefficient(f"{name}_{periods:g}")
        case Coefficient(name) if name in distributed:
            return Coefficient(f"{name}_0")
        case Chain(operands, operators):
            return Chain(tuple(_weights(part, distributed) for part in operands), operators)
        case Call(function, arguments):
            return Call(function, tuple(_weights(part, distributed) for part in arguments))
    return expression
