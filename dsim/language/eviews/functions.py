"""EViews' functions of series and of the calendar, in dsim's own terms."""

import math
import re
from collections.abc import Callable

from dsim.model.expressions import Call, Chain, Date, Expression, Lag, Number, binary
from dsim.periods import make_period, parse_period, per_year

_ONE, _PERIOD, _SEASON, _PER_YEAR = Number(1.0), Call("period"), Call("season"), Call("peryear")


def _growth(x: Expression) -> Expression:
    return binary(binary(x, "/", Lag(x, 1.0)), "-", _ONE)


def _annualised(x: Expression) -> Expression:
    return binary(binary(binary(x, "/", Lag(x, 1.0)), "^", _PER_YEAR), "-", _ONE)


def _on_the_year(x: Expression) -> Expression:
    return binary(binary(x, "/", Call("yearago", (x,))), "-", _ONE)


def _percent(share: Callable[[Expression], Expression]) -> Callable[[Expression], Expression]:
    return lambda x: binary(Number(100.0), "*", share(x))


def _same(function: str) -> Callable[..., Expression]:
    return lambda *arguments: Call(function, arguments)


_MONTH = binary(Chain((binary(_SEASON, "-", _ONE), Number(12.0), _PER_YEAR), ("*", "/")), "+", _ONE)
_QUARTER = Chain((_ONE, *(binary(_MONTH, ">", Number(m)) for m in (3.0, 6.0, 9.0))), ("+",) * 3)
# Counted in whole periods, so that the year is exact.
_SINCE_2000 = Call("trend", (Date(make_period(2000, 1, 12), numbered=True),))
_YEAR = binary(
    Number(2000.0), "+", binary(Chain((_SINCE_2000, _SEASON, _ONE), ("-", "+")), "/", _PER_YEAR)
)

#: Those whose arguments are all series: how many each takes, and what it stands for.
OF_SERIES: dict[str, tuple[int, Callable[..., Expression]]] = {
    **{name: (1, _same(name)) for name in ("log", "exp", "abs", "sqrt")},
    "sqr": (1, _same("sqrt")),
    "inv": (1, lambda x: binary(_ONE, "/", x)),
    "log10": (1, lambda x: binary(Call("log", (x,)), "/", Number(math.log(10)))),
    "logit": (1, lambda x: binary(_ONE, "/", binary(_ONE, "+", Call("exp", (Call("neg", (x,)),))))),
    "pmax": (2, _same("max")),
    "pmin": (2, _same("min")),
    "recode": (3, _same("if")),
    "iff": (3, _same("if")),
    "pch": (1, _growth),
    "pcha": (1, _annualised),
    "pchy": (1, _on_the_year),
    "pc": (1, _percent(_growth)),
    "pca": (1, _percent(_annualised)),
    "pcy": (1, _percent(_on_the_year)),
    "seas": (1, lambda number: binary(_SEASON, "==", number)),
    "date": (0, lambda: _PERIOD),
    "year": (0, lambda: _YEAR),
    "quarter": (0, lambda: _QUARTER),
    "month": (0, lambda: _MONTH),
}


def observation(text: str) -> Date | None:
    """`2009Q4`, `2009M10`, or `2009:4` at the data's frequency. A year stands for its start."""
    numbered = re.fullmatch(r"(\d{4})(?:[:.](\d\d?))?", text.strip())
    period = parse_period(f"{numbered[1]}M{numbered[2] or 1}" if numbered else text)
    return None if period is None else Date(period, numbered=bool(numbered))


def instant(text: str) -> Expression | None:
    """What `@dateval` gives: the start of a period at any frequency, or a day."""
    day = re.fullmatch(r"(?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d{4})", text) or re.fullmatch(
        r"(?P<y>\d{4})[-/](?P<m>\d\d?)[-/](?P<d>\d\d?)", text
    )
    date = observation(f"{day['y']}M{day['m']}" if day else text)
    if date is None or date.numbered:
        return date
    days = int(day["d"]) - 1 if day else 0
    return Number(1970 + date.period.ordinal / per_year(date.period) + days / 372)


def after_end(text: str) -> Expression | None:
    """Whether the period has passed."""
    if re.fullmatch(r"\d{4}", text):
        return binary(_PERIOD, ">=", Number(float(text) + 1))
    date = observation(text)
    if date is None or date.numbered:
        return date and binary(_PERIOD, ">", date)
    return binary(_PERIOD, ">=", Number(1970 + (date.period.ordinal + 1) / per_year(date.period)))
