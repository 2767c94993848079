"""The lines of an EViews model: equations, add-factors and innovations."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from dsim.errors import InputError
from dsim.language.eviews.expressions import EquationBuilder, Vocabulary
from dsim.language.native import is_dsim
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
    binary,
    current_variables,
    rewrite,
)
from dsim.model.model import Equation, ModelSpec, Series
from dsim.text import Names, bad_input, listing

_COMMENT = re.compile(r'"[^"]*"|(\'.*)')
_APPEND = re.compile(r"^[ \t]*[\w{}%!]+\.append[ \t]", re.IGNORECASE | re.MULTILINE)
_CONTINUED = re.compile(r"(?<![\w$])_\s*$")
_IDENTITY = re.compile(r"\s*@identity\b", re.IGNORECASE)
_DIRECTIVE = re.compile(r"\s*@(add|innov)\b\s*(?:\((\w*)\))?(.*)", re.IGNORECASE | re.DOTALL)
#: Lines that name the model or its output series, and change no result.
_IDLE = re.compile(r"\s*(@?assign|model|@trace)\s+[\w@{][^=]*$", re.IGNORECASE)
_ERROR_TERMS = re.compile(r"\+?\s*\[([^][]*)\]\s*$")
_AR = re.compile(r"ar\((\d{1,4})\)=(?:c\((\d+)\)|([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d\d?)?))")
_ESTIMATION_NOTES = ("uncond", "estsmpl", "backcast")


def is_eviews(text: str) -> bool:
    return "=" in text and (bool(_APPEND.search(text)) or not is_dsim(text))


def read_eviews(text: str, source: str, folder: Path) -> ModelSpec:
    fragments = list(_fragments(text, source))
    bare = re.findall(r"(?<![@\w])\w+\b(?!\s*\()", " ".join(f.text for f in fragments))
    reader = _Reader(Vocabulary(frozenset(name.lower() for name in bare)))
    problems: list[str] = []
    # A directive may stand above the equation that it concerns.
    for fragment in sorted(fragments, key=lambda one: bool(_DIRECTIVE.match(one.text))):
        try:
            reader.read(fragment, directives=not problems)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise bad_input(problems)
    return reader.model(source)


def _blank(match: re.Match[str]) -> str:
    return re.sub(r"[^\n]", " ", match[0])


def _fragments(text: str, source: str) -> Iterator[Fragment]:
    """A statement goes on after ` _`, and where a line ends or starts with an operator."""
    lines, held, first, goes_on = text.split("\n"), list[str](), 0, False
    for number, line in enumerate(lines, start=1):
        code = _APPEND.sub(_blank, _COMMENT.sub(lambda m: "" if m[1] else m[0], line))
        if code.strip():
            if held and not goes_on and code.lstrip()[0] not in "+-*/^)":
                yield Fragment(source, first, "\n".join(held).rstrip(), lines)
                held = []
            goes_on = bool(_CONTINUED.search(code[-200:])) or code.rstrip()[-1] in "+-*/^(,="
            first = first if held else number
        if held or code.strip():
            held.append(_CONTINUED.sub("", code))
    if held:
        yield Fragment(source, first, "\n".join(held).rstrip(), lines)


class _Reader:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._equations: list[Equation] = []
        self._positions: dict[str, int] = {}
        self._owners: dict[str, str] = {}  # of each coefficient
        self._add_factors: dict[str, Series] = {}
        self._skipped: list[str] = []
        self._innovations = False

    def read(self, fragment: Fragment, *, directives: bool) -> None:
        if _IDLE.match(fragment.text):
            self._skipped.append(f"`{fragment.text.split()[0]}` on line {fragment.line}")
        elif fragment.text.lstrip().startswith(":"):
            raise fragment.error(
                "this links to an object in the workfile. In EViews, choose Proc, Links, Break "
                "All Links, and save the model's text again."
            )
        elif not (directive := _DIRECTIVE.match(fragment.text)):
            self._equation(fragment)
        elif directives:
            words = directive[3].replace(",", " ").split()
            if not words or len(words) % 2 or (directive[2] or "i").lower() not in ("i", "v"):
                raise fragment.error("write `@add Y Y_A`, `@add(v) Y Y_A` or `@innov Y 0.01`")
            for name, value in zip(words[::2], words[1::2], strict=True):
                if directive[1].lower() == "innov":
                    self._innovation(fragment, name, value)
                else:
                    self._add_factor(fragment, name, value, (directive[2] or "").lower() == "v")

    def model(self, source: str) -> ModelSpec:
        notes = list(self._vocabulary.notes)
        if self._skipped:
            notes.append(f"{source}: skipped {listing(self._skipped)}, which affects no result")
        equations = self._equations
        if self._innovations:  # then the file says which equations have errors
            equations = [e if e.coefficients else replace(e, stochastic=False) for e in equations]
        series = tuple(self._add_factors.values())
        return ModelSpec(tuple(equations), series, source=source, notes=tuple(notes))

    def _equation(self, fragment: Fragment) -> None:
        identity = _IDENTITY.match(fragment.text)
        text = _IDENTITY.sub(_blank, fragment.text, count=1) if identity else fragment.text
        terms = _ERROR_TERMS.search(text) if text.endswith("]") else None
        bare = replace(fragment, text=text[: terms.start()] if terms else text)
        builder = EquationBuilder(bare, self._vocabulary)
        left, right = builder.build(bare.parse("eviews", "equation"))
        if terms:
            right = builder.bounded(_with_errors(left, right, terms, fragment))
        if (variable := next(current_variables(left), None)) is None:
            raise fragment.error("the left side has no current variable to solve for")

        def owned(leaf: Expression) -> Expression:
            if not isinstance(leaf, Coefficient):
                return leaf
            if (owner := self._owners.setdefault(leaf.name, variable)) == variable:
                return leaf
            shared = f"{variable} shares c({leaf.name[1:]}) with {owner}"
            self._vocabulary.notes[f"{fragment.source}:{fragment.line}: {shared}"] = None
            return Coefficient(leaf.name, owner)

        left, right = rewrite(left, owned), rewrite(right, owned)
        self._positions[variable.casefold()] = len(self._equations)
        self._equations.append(Equation(variable, left, right, not identity, line=fragment.line))

    def _innovation(self, fragment: Fragment, name: str, value: str) -> None:
        try:
            sd = float(value)
        except ValueError:
            sd = math.nan
        if not 0 <= sd < math.inf:
            raise fragment.error(f"the standard deviation of {name} must be a number, 0 or more")
        self._innovations = True
        key = name.casefold()
        if key not in self._positions and key in self._vocabulary.spellings:
            note = f"{name} is exogenous, so give its error with --exogenous-sd {name}={value}"
            self._vocabulary.notes[f"{fragment.source}:{fragment.line}: {note}"] = None
            return
        at = self._position(fragment, name)
        self._equations[at] = replace(self._equations[at], sd=sd)

    def _add_factor(self, fragment: Fragment, name: str, series: str, shifts: bool) -> None:
        at = self._position(fragment, name)
        if not re.fullmatch(r"[^\W\d][\w$]*", series):
            raise fragment.error(f"the add-factor of {name} must be the name of a series")
        old, added = self._equations[at], Variable(self._vocabulary.spelt(series), fragment.line)
        if shifts and not isinstance(old.left, Variable):
            self._equations[at] = replace(
                old, left=_shifted(old.left, old.variable, added, fragment)
            )
        else:
            self._equations[at] = replace(old, right=binary(old.right, "+", added))
        if added.name.casefold() not in self._positions:
            zero = Series(added.name, Number(0.0), line=fragment.line, fills=True)
            self._add_factors.setdefault(added.name, zero)

    def _position(self, fragment: Fragment, name: str) -> int:
        if name.casefold() not in self._positions:
            known = Names(equation.variable for equation in self._equations)
            raise fragment.error(known.unknown(name, "endogenous variable"))
        return self._positions[name.casefold()]


def _with_errors(
    left: Expression, right: Expression, terms: re.Match[str], fragment: Fragment
) -> Expression:
    """The right side with `[AR(1)=0.5, ...]` written out."""
    carried: list[Expression] = []
    for term in "".join(terms[1].lower().split()).split(","):
        if (ar := _AR.fullmatch(term)) and 0 < int(ar[1]) <= MAX_LAG:
            size = Coefficient(f"c{ar[2]}") if ar[2] else Number(abs(float(ar[3])))
            rho = Call("neg", (size,)) if term.partition("=")[2][0] == "-" else size
            carried.append(binary(rho, "*", Lag(binary(left, "-", right), float(ar[1]))))
        elif not term.startswith(_ESTIMATION_NOTES):
            raise fragment.error(f"of error terms, dsim reads AR, but not {term}", terms.start(1))
    return Chain((right, *carried), ("+",) * len(carried)) if carried else right


def _shifted(part: Expression, name: str, added: Variable, fragment: Fragment) -> Expression:
    """A left side with the variable's current value less its add-factor. Its lags stay."""
    if name not in current_variables(part):
        return part

    def shift(inner: Expression) -> Expression:
        return _shifted(inner, name, added, fragment)

    match part:
        case Chain(operands, operators):
            return Chain(tuple(map(shift, operands)), operators)
        case Call("d" | "dlog" as function, (x, Number(lag))):
            level = Call("log", (x,)) if function == "dlog" else x
            return binary(shift(level), "-", Lag(level, lag))
        case Call(function, arguments) if not function.startswith("mov"):
            return Call(function, tuple(map(shift, arguments)))
        case Variable():
            return binary(part, "-", added)
    raise fragment.error(f"`@add(v)` cannot shift {name} inside a moving average or a lag")
