"""One EViews equation, from its parse tree to its two sides."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

from lark import Token, v_args

from dsim.language.eviews.functions import OF_SERIES, after_end, instant, observation
from dsim.language.syntax import ExpressionBuilder, Fragment
from dsim.model.expressions import (
    Call,
    Chain,
    Coefficient,
    Expression,
    Lag,
    Number,
    Variable,
    binary,
    setting,
    walk,
    written_size,
)
from dsim.text import Names

_WITHOUT_SIGN = ("log", "exp", "abs", "sqr", "d", "dlog")
_OTHERS = "d dlog movav mav movsum lag elem trend dateval before after during isperiod".split()  # noqa: SIM905
_MOST_DIFFERENCES = 10
#: Of the argument of a function such as `@pc`, which repeats it. Nesting those doubles each time.
_MOST_PARTS = 20_000
_PERIOD = Call("period")


@dataclass
class Vocabulary:
    """What the equations of one file have in common."""

    #: The names that stand somewhere without brackets, so that `c(1)` and `exp(-1)` are lags.
    series: frozenset[str]
    spellings: dict[str, str] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)

    def spelt(self, name: str) -> str:
        """EViews ignores case, so each name keeps its first spelling."""
        return self.spellings.setdefault(name.casefold(), str(name))


@v_args(inline=True)
class EquationBuilder(ExpressionBuilder):
    def __init__(self, fragment: Fragment, vocabulary: Vocabulary) -> None:
        super().__init__(fragment)
        self._vocabulary = vocabulary
        self._bracketed: dict[int, Expression] = {}

    def equation(
        self, left: Expression, _: Token, right: Expression
    ) -> tuple[Expression, Expression]:
        sides = self.bounded(left), self.bounded(right)
        for part in walk(*sides):
            if (
                isinstance(part, Chain)
                and part.operators[0] in "+-*/^"
                and _PERIOD in part.operands
            ):
                raise self.fragment.error("`@date` can only be compared. To count, use `@trend`.")
        return sides

    def bracketed(self, inside: Expression) -> Expression:
        self._bracketed[id(inside)] = inside
        return inside

    def nested(self, *items: Any) -> Expression:
        base = items[0]
        signed = isinstance(base, Call) and base.function == "neg"
        if items[1] == "^" and signed and id(base) not in self._bracketed:
            self._note(f"line {self.fragment.line_of(items[1])}: as in EViews, -x^2 means (-x)^2")
        pairs = zip(items[1::2], items[2::2], strict=True)
        return reduce(lambda left, pair: self.chain(left, *pair), pairs, base)

    def logic(self, *items: Any) -> Expression:
        words = [token.lower() for token in items[1::2]]
        if "or" in words and "and" in words[words.index("or") :]:
            raise self.fragment.error("put brackets to say if `or` or `and` goes first", items[1])
        return self.nested(*items)

    def variable(self, name: Token) -> Expression:
        if name.lower() == "na":
            raise self.fragment.error("an equation cannot give NA: a solution needs a number", name)
        return Variable(self._vocabulary.spelt(name), self.fragment.line_of(name))

    def named(self, name: Token, *arguments: Any) -> Expression:
        word, shift = name.lower(), _constant(arguments[0]) if len(arguments) == 1 else None
        is_series = word in self._vocabulary.series
        if word in _WITHOUT_SIGN and (shift is None or not (is_series or word == "d")):
            return self.function(name, *arguments)
        if shift is None or not shift.is_integer():
            problem = f"unknown function '{name}'. A lag is a whole number, as in {name}(-1)."
            raise self.fragment.error(problem, name)
        if word == "c" and shift > 0 and not is_series:
            return Coefficient(f"c{shift:.0f}")
        return Lag(self.variable(name), -shift) if shift else self.variable(name)

    def function(self, name: Token, *given: Any) -> Expression:
        word, arguments = name.lower().lstrip("@"), [one for one in given if one is not None]
        if word not in OF_SERIES and word not in _OTHERS:
            known = Names(f"@{function}" for function in (*OF_SERIES, *_OTHERS))
            raise self.fragment.error(known.unknown(str(name), "function"), name)
        series = [one for one in arguments if not isinstance(one, Token)]
        if word.startswith("pc") and sum(map(written_size, series)) > _MOST_PARTS:
            raise self.fragment.error(f"the argument has more than {_MOST_PARTS:,} parts", name)
        if word in OF_SERIES:
            count, meaning = OF_SERIES[word]
            result = meaning(*series) if len(series) == len(arguments) == count else None
        else:
            result = self._of_time(word, arguments, name)
        if result is None:
            raise self.fragment.error(f"{name} does not take these arguments", name)
        return result

    def _of_time(self, word: str, arguments: list[Any], at: Token) -> Expression | None:
        match word, arguments:
            case "trend", []:
                self._note("@trend is 0 in the first period of the data. Give it a date to fix it.")
                return Call("trend")
            case "trend", [date]:
                return Call("trend", (self._date(date, observation, at),))
            case "dateval", [date]:
                return self._date(date, instant, at)
            case "before" | "after", [date]:
                comparison = "<" if word == "before" else ">="
                return binary(_PERIOD, comparison, self._date(date, instant, at))
            case "during" | "isperiod", [Token() as dates] if 0 < len(_text(dates).split()) <= 2:
                ends = _text(dates).split()
                started = binary(_PERIOD, ">=", self._date(ends[0], instant, at))
                return binary(started, "and", Call("not", (self._date(ends[-1], after_end, at),)))
            case _, [] | [Token(), *_]:
                return None
            case "elem", [x, date]:
                return Call("at", (x, self._date(date, observation, at)))
            case "movav" | "mav" | "movsum", [x, count]:
                function = "movsum" if word == "movsum" else "movavg"
                return Call(function, (x, self.whole(count, 1, "the number of periods", at)))
            case "lag", [x, count]:
                return Lag(x, self.whole(count, 0, "the lag", at).value)
            case "d" | "dlog", [x, *orders] if len(orders) <= 2:
                return self._difference(word, x, orders, at)
        return None

    def _difference(self, word: str, x: Expression, orders: list[Any], at: Token) -> Expression:
        """`d(x, n, s)` is (1 − L)ⁿ (1 − Lˢ) x."""
        order = setting(self.whole(orders[0], 0, "the order", at)) if orders else 1
        if order > _MOST_DIFFERENCES:
            raise self.fragment.error(f"the order must be at most {_MOST_DIFFERENCES}", at)
        seasonal = [self.whole(lag, 0, "the seasonal lag", at) for lag in orders[1:]]
        for lag in [lag for lag in seasonal if lag.value] + [Number(1.0)] * order:
            x, word = Call(word, (x, lag)), "d"
        return Call("log", (x,)) if word == "dlog" else x

    def _date(self, given: Any, read: Callable[[str], Expression | None], at: Token) -> Expression:
        text = f"{given.value:g}" if isinstance(given, Number) else _text(given)
        if (date := read(text)) is None:
            raise self.fragment.error(f'{at} needs a date such as "2009Q4" or "2009:04"', at)
        return date

    def _note(self, text: str) -> None:
        self._vocabulary.notes[f"{self.fragment.source}: {text}"] = None


def _text(argument: Any) -> str:
    return argument.strip('" ') if isinstance(argument, str) else ""


def _constant(argument: Any) -> float | None:
    match argument:
        case Number(value):
            return value
        case Call("neg", (Number(value),)):
            return -value
    return None
