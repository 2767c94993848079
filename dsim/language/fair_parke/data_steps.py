"""The commands that change data over the sample period, as the model's `series` steps."""

from collections.abc import Iterator

from dsim.language.fair_parke.commands import Command
from dsim.model.expressions import Expression, Lag, Number, Variable, binary
from dsim.model.model import Series
from dsim.periods import Span, per_year

#: Each way to change a variable: from its last value or its own, and how.
_CHANGES = {"CHG": 1, "ADD": 0}
_METHODS = (
    "SAMEVALUE",
    *(f"{a}{b}{c}" for a in _CHANGES for b in ("SAME", "DIF") for c in ("ABS", "PCT")),
)


def capital(command: Command, sample: Span) -> Iterator[Series]:
    """K = (1 − DEPRATE) K(−1) + I, forwards and backwards from a benchmark."""
    name, line = command.option("K").upper(), command.body.line
    stock, flow = Variable(name, line), Variable(command.option("I").upper(), line)
    kept = Number(1 - command.number(command.option("DEPRATE")))
    benchmark = command.span(*[command.option("BENCHPER")] * 2)
    if per_year(benchmark.first) != per_year(sample.first):
        raise command.body.error("BENCHPER is not a period like those of SMPL")
    yield Series(name, Number(command.number(command.option("BENCHVAL"))), benchmark, line)
    if benchmark.last < sample.last:
        forwards = binary(binary(kept, "*", Lag(stock, 1)), "+", flow)
        yield Series(name, forwards, Span(benchmark.last + 1, sample.last), line)
    if sample.first < benchmark.first:
        backwards = binary(Lag(binary(stock, "-", flow), -1), "/", kept)
        yield Series(name, backwards, Span(sample.first, benchmark.first - 1), line)


def change_variables(command: Command, sample: Span) -> Iterator[Series]:
    """Each variable has a line with its name and perhaps a method, and then its values."""
    entries: list[tuple[list[str], list[float]]] = []
    for line in command.body.text.upper().replace(";", " ").splitlines():
        words = line.split()
        if words and words[0][0].isalpha():
            entries.append((words, []))
        elif words and not entries:
            raise command.body.error("CHANGEVAR needs a variable's name before its values")
        elif words:
            entries[-1][1].extend(map(command.number, words))
    periods = sample.on(per_year(sample.first), "")
    for (name, *rest), values in entries:
        # With no method, one value serves for all periods.
        method = rest[0] if rest else "SAMEVALUE" if len(values) == 1 else ""
        at = command.body.text.upper().find(name)
        if rest and method not in _METHODS:
            raise command.body.error(f"unknown method {method} for {name}", at)
        spans = [sample] if "SAME" in method else [Span(period, period) for period in periods]
        if len(values) != len(spans):
            raise command.body.error(f"{name} has {len(values)} values, and needs {len(spans)}", at)
        for span, value in zip(spans, values, strict=True):
            yield Series(name, _changed(name, method, value), span, command.body.line)


def _changed(name: str, method: str, value: float) -> Expression:
    if method[:3] not in _CHANGES:
        return Number(value)
    base = Lag(Variable(name), 1) if _CHANGES[method[:3]] else Variable(name)
    if method.endswith("ABS"):
        return binary(base, "+", Number(value))
    return binary(base, "*", binary(Number(1), "+", Number(value)))


def outside(series: Series, span: Span) -> Iterator[Series]:
    """What is left of a step once data are loaded over a span."""
    assert series.span is not None
    first, last = series.span.first, series.span.last
    for start, end in ((first, min(last, span.first - 1)), (max(first, span.last + 1), last)):
        if start <= end:
            yield Series(series.name, series.expression, Span(start, end), series.line)
