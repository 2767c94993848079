"""A Fair-Parke program's declarations as a model."""

import math
import operator
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from dsim.errors import InputError
from dsim.language.fair_parke.program import Program, Regression, Term
from dsim.model.expressions import (
    MAX_DEPTH,
    MAX_PARTS,
    Call,
    Chain,
    Coefficient,
    Date,
    Expression,
    Lag,
    Number,
    Variable,
    binary,
    rewrite,
    variables_in,
)
from dsim.model.inlining import can_be_written_out, inline
from dsim.model.model import Equation, Hold, ModelSpec, Series, Settings
from dsim.periods import Span
from dsim.text import listing

#: Ends the name of an equation's own value, where LHS does more than undo its dependent variable.
_BEFORE_LHS = "_EQ"
_ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "neg": operator.neg,
    "abs": abs,
    "log": math.log,
    "exp": math.exp,
    "sqrt": math.sqrt,
}


def translate(program: Program, source: str) -> ModelSpec:
    real = {
        n: r for n, r in sorted(program.regressions.items()) if not r.dependent.startswith("NONE")
    }
    samples = Counter(regression.sample for regression in real.values())
    sample = samples.most_common(1)[0][0] if samples else None
    translation = _Translation(program, real, source)
    equations = [
        e for regression in real.values() for e in translation.equations(regression, sample)
    ]
    taken = {equation.variable for equation in equations}
    for name, step in (*program.identities.items(), *program.generated.items()):
        if name not in taken:
            equations.append(
                Equation(name, Variable(name), translation.identity(step), line=step.line)
            )
            taken.add(name)
    holds = [translation.hold(hold) for hold in program.holds]

    notes = list(translation.notes)
    if placeholders := [n for n in program.regressions if n not in real]:
        notes.append(f"{source}: left out the placeholder equations {listing(placeholders)}")
    if program.skipped:
        notes.append(f"{source}: skipped these commands: {listing(list(program.skipped), most=80)}")
    model = ModelSpec(
        tuple(equations),
        data_files=tuple(program.files),
        defaults=Settings(sample=sample, divisor=program.divisor),
        periods=program.periods,
        holds=tuple(holds),
        source=source,
        notes=tuple(notes),
    ).rewritten(lambda expression: rewrite(expression, translation.named_coefficient))
    model = replace(model, series=_needed(translation.steps, model))
    if program.formulas:
        _require_writable(model)
    return model


def _require_writable(model: ModelSpec) -> None:
    for expression, line in model.expressions():
        if not can_be_written_out(expression):
            raise InputError(
                f"{model.where(line)}: with the variables that hold COEF written out, this has more "
                f"than {MAX_PARTS:,} parts or {MAX_DEPTH} levels. Define some of them with IDENT."
            )


class _Translation:
    def __init__(self, program: Program, regressions: dict[int, Regression], source: str) -> None:
        self._program, self._regressions, self._source = program, regressions, source
        self.steps = list(program.steps)
        self.notes: dict[str, None] = {}
        #: Each GENR variable in terms of variables that are not generated.
        self._expanded: dict[str, Expression] = {}
        for name, step in program.generated.items():
            self._expanded[name] = inline(step.expression, self._expanded)

    def equations(self, regression: Regression, default_sample: Span | None) -> Iterator[Equation]:
        if not regression.regressors:
            raise InputError(f"{self._source}:{regression.line}: this equation has no regressors")
        variable, left = self._left_side(regression)
        terms = [binary(Coefficient(_name(t)), "*", self._term(t)) for t in regression.regressors]
        instruments = regression.instruments if regression.estimator == "2SLS" else []
        settings = Settings(
            sample=None if regression.sample == default_sample else regression.sample,
            instruments=tuple(map(self._term, instruments)) or None,
        )
        right = Chain(tuple(terms), ("+",) * (len(terms) - 1)) if len(terms) > 1 else terms[0]
        line = regression.line
        yield Equation(variable, left, right, True, ar=regression.rho, settings=settings, line=line)
        if regression.lhs and regression.lhs[0] != variable:
            name, value = regression.lhs
            self.steps.append(Series(variable, Variable(regression.dependent), None, line))
            value = inline(inline(value, {regression.dependent: left}), self._program.formulas)
            yield Equation(name, Variable(name), value, line=line)

    def identity(self, step: Series) -> Expression:
        """A GENR that starts later than its variable's data leaves the earlier data standing."""
        loaded = self._program.loaded.get(step.name)
        if step.span is None or loaded is None or step.span.first <= loaded.first:
            return step.expression
        started = binary(Call("period"), ">=", Date(step.span.first))
        return Call("if", (started, step.expression, Call("actual", (Variable(step.name),))))

    def hold(self, hold: Hold) -> Hold:
        """Holding a dependent variable holds the variable that LHS makes of it."""
        for regression in self._regressions.values():
            if regression.dependent == hold.variable and regression.lhs:
                name, value = regression.lhs
                self.steps.append(Series(name, value, hold.span, hold.line))
                return replace(hold, variable=name)
        return hold

    def named_coefficient(self, leaf: Expression) -> Expression:
        if not (isinstance(leaf, Coefficient) and leaf.equation):
            return leaf
        regression = self._regressions.get(int(float(leaf.equation)))
        names = [_name(term) for term in regression.regressors] if regression else []
        names += [f"rho{lag + 1}" for lag in range(regression.rho if regression else 0)]
        if regression is None or not 1 <= float(leaf.name) <= len(names):
            raise InputError(f"{self._source}: there is no COEF({leaf.name},{leaf.equation})")
        return Coefficient(names[int(float(leaf.name)) - 1], self._left_side(regression)[0])

    def _term(self, term: Term) -> Expression:
        name, lag = term
        value = self._program.formulas.get(name, Variable(name))
        return Lag(value, lag) if lag else value

    def _left_side(self, regression: Regression) -> tuple[str, Expression]:
        """`LOGC`, with `LHS C=EXP(LOGC)`, is an equation for C whose left side is log(C)."""
        if regression.lhs is None:
            return regression.dependent, Variable(regression.dependent)
        name, value = regression.lhs
        left = inline(self._term((regression.dependent, 0)), self._expanded)
        value = inline(value, {regression.dependent: Variable(_BEFORE_LHS)})
        value = inline(inline(value, self._program.formulas), self._expanded)
        if not (can_be_written_out(left) and can_be_written_out(value)):
            note = (
                f"{self._source}:{regression.line}: the GENR lines behind this equation are too long "
                f"to write out, so it determines {name}{_BEFORE_LHS}, and {name} has an identity"
            )
            self.notes[note] = None
        elif _undoes(left, name, value):
            return name, left
        return name + _BEFORE_LHS, Variable(name + _BEFORE_LHS)


def _name(term: Term) -> str:
    name, lag = term
    return name + (f"_lag{lag}" if lag > 0 else f"_lead{-lag}" if lag else "")


def _undoes(left: Expression, name: str, value: Expression) -> bool:
    """Whether `left` gives back the dependent variable when `name` is `value`, tried on numbers."""
    try:
        for z in (-30.0, -0.7, 1.3, 30.0):
            given = {name: _number(value, {_BEFORE_LHS: z})}
            if not math.isclose(_number(left, given), z, rel_tol=1e-9):
                return False
    except (ArithmeticError, ValueError):
        return False
    return True


def _number(expression: Expression, given: dict[str, float]) -> float:
    """The value with these current variables, and arbitrary positive numbers for all else."""
    # By `id` and lag, since a GENR variable is shared among the places that read it.
    found: dict[tuple[int, float], float] = {}

    def value_of(part: Expression, lag: float) -> float:
        if (id(part), lag) not in found:
            found[id(part), lag] = computed(part, lag)
        return found[id(part), lag]

    def computed(part: Expression, lag: float) -> float:
        match part:
            case Number(value):
                return value
            case Variable(name) if name in given and not lag:
                return given[name]
            case Lag(operand, periods):
                return value_of(operand, lag + periods)
            case Call(function, (operand,)):
                return _FUNCTIONS[function](value_of(operand, lag))
            case Chain(operands, operators):
                total = value_of(operands[0], lag)
                for sign, operand in zip(operators, operands[1:], strict=True):
                    total = _ARITHMETIC[sign](total, value_of(operand, lag))
                return total
            case Variable(name) | Coefficient(name):
                return 0.1 + zlib.crc32(f"{name} {lag:g}".encode()) / 2**34
        raise ValueError(part)

    return value_of(expression, 0)


def _needed(steps: Sequence[Series], model: ModelSpec) -> tuple[Series, ...]:
    """The steps that the model's variables depend on."""
    wanted = set(variables_in(*(expression for expression, _ in model.expressions())))
    kept = []
    for step in reversed(steps):
        if step.name in wanted:
            kept.append(step)
            wanted.update(variables_in(step.expression))
    return tuple(reversed(kept))
