"""What a Fair-Parke program has declared by the time that it first solves its model.

The equations are final once all of them have been estimated, and the data once the model is first
solved. Later commands only experiment with the model.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from dsim.language.fair_parke.commands import Command, split_commands
from dsim.language.fair_parke.data_steps import capital, change_variables, outside
from dsim.model.expressions import (
    MAX_LAG,
    Coefficient,
    Expression,
    Lag,
    Variable,
    variables_in,
    walk,
)
from dsim.model.inlining import inline
from dsim.model.model import Hold, Series
from dsim.periods import Span, per_year
from dsim.text import find_file, read_text

Term = tuple[str, int]  # a variable and its lag

_ESTIMATORS = ("OLS", "2SLS")
_OF_EQUATIONS = ("EQ", "MODEQ", "LHS", "IDENT", "EST", "SETUPEST", *_ESTIMATORS)
_SOLUTIONS = ("SOLVE", "RMSE", "RMSEA", "STOSIM", "MULT", "STOMULT", "OPTC")
_NO_EFFECT = ("SPACE", "SETUPSOLVE", "SETUPDFP", "END", "RETURN", "SMPL")
_TERM = re.compile(r"\s*(?:(-)|RHO\s*=\s*(\d{1,2})\b|([A-Z]\w*)(?:\s*\(\s*([-+]?\d+)\s*\))?)")
_DEEPEST_INPUT = 20


@dataclass
class Regression:
    dependent: str
    line: int
    regressors: list[Term] = field(default_factory=list)
    instruments: list[Term] = field(default_factory=list)
    rho: int = 0
    #: The variable that it determines, as an expression in its dependent variable.
    lhs: tuple[str, Expression] | None = None
    sample: Span | None = None
    estimator: str = "2SLS"


class Program:
    def __init__(self, folder: Path) -> None:
        self.regressions: dict[int, Regression] = {}
        self.identities: dict[str, Series] = {}
        #: GENR variables, which hold in every solution too.
        self.generated: dict[str, Series] = {}
        #: Those that hold coefficients. They have no data, so they are put in where they are used.
        self.formulas: dict[str, Expression] = {}
        self.steps: list[Series] = []
        self.holds: list[Hold] = []
        self.files: list[str] = []
        self.loaded: dict[str, Span] = {}
        self.divisor = "T-k"
        self.periods: Span | None = None
        self.skipped: dict[str, None] = {}
        self._folder, self._estimator = folder, "2SLS"
        self._sample: Span | None = None
        self._last_regression: Regression | None = None
        self._depth = 0

    def run(self, commands: Iterable[Command]) -> None:
        for command in commands:
            if command.name in ("QUIT", "EXIT"):
                return
            estimated = bool(self.regressions) and all(r.sample for r in self.regressions.values())
            over = self.periods is not None or (estimated and command.name in _OF_EQUATIONS)
            action = None if over else getattr(self, f"_do_{command.name.lower()}", None)
            if command.name in _SOLUTIONS and not over:
                self.periods = self._sampled(command)
            if action is not None:
                action(command)
            elif command.name not in _NO_EFFECT and not _is_list(command):
                self.skipped[command.name] = None

    def _sampled(self, command: Command) -> Span:
        if self._sample is None:
            raise command.body.error(f"{command.name} needs a SMPL before it")
        return self._sample

    def _do_smpl(self, command: Command) -> None:
        sample = command.span(*command.words)
        if self._sample and per_year(sample.first) != per_year(self._sample.first):
            raise command.body.error("these periods have another frequency than those before")
        self._sample = sample

    def _do_setupest(self, command: Command) -> None:
        for word in command.words:
            self.divisor = {"DIVIDET": "T", "-DIVIDET": "T-k"}.get(word, self.divisor)

    def _do_input(self, command: Command) -> None:
        if self._depth == _DEEPEST_INPUT:
            raise command.body.error("these INPUT files call each other without end")
        path = find_file(self._folder, command.option("FILE"))
        self._depth += 1
        self.run(split_commands(read_text(path), str(path)))
        self._depth -= 1

    def _do_loaddata(self, command: Command) -> None:
        """The model's data files are read first, so undo whatever this load would overwrite."""
        path = find_file(self._folder, command.option("FILE"))
        name = str(path.relative_to(self._folder) if path.is_relative_to(self._folder) else path)
        self.files = [*(file for file in self.files if file != name), name]
        headings = re.findall(r"\b(?:SMPL|LOAD)\b[^;]*;", read_text(path), re.IGNORECASE)
        for inner in split_commands("\n".join(headings), str(path)):
            if inner.name == "SMPL":
                self._do_smpl(inner)
            elif inner.words:
                self._load(inner.words[0], self._sampled(command))

    def _load(self, name: str, span: Span) -> None:
        self.loaded.setdefault(name, span)
        if any(step.name == name for step in self.steps):
            parts = [outside(step, span) if step.name == name else [step] for step in self.steps]
            self.steps = [step for part in parts for step in part]

    def _do_create(self, command: Command) -> Series | None:
        name, expression = command.assignment()
        has_coefficient = any(isinstance(part, Coefficient) for part in walk(expression))
        reads_formula = any(read in self.formulas for read in variables_in(expression))
        expression = inline(expression, self.formulas)
        self.formulas.pop(name, None)
        if has_coefficient or reads_formula:
            self.formulas[name] = expression
            return None
        self.steps.append(Series(name, expression, self._sampled(command), command.body.line))
        return self.steps[-1]

    def _do_genr(self, command: Command) -> None:
        step = self._do_create(command)
        if step and step.name not in variables_in(step.expression):
            self.generated[step.name] = step

    def _do_capital(self, command: Command) -> None:
        self.steps += capital(command, self._sampled(command))

    def _do_changevar(self, command: Command) -> None:
        self.steps += change_variables(command, self._sampled(command))

    def _do_extrapolate(self, command: Command) -> None:
        span, line = self._sampled(command), command.body.line
        names = dict.fromkeys([*self.loaded, *(step.name for step in self.steps)])
        solved = {
            *self.identities,
            *self.generated,
            *(r.lhs[0] if r.lhs else r.dependent for r in self.regressions.values()),
        }
        solved -= {hold.variable for hold in self.holds}
        self.steps += [Series(n, Lag(Variable(n), 1), span, line) for n in names if n not in solved]

    def _do_exogenous(self, command: Command) -> None:
        name = command.option("VARIABLE").upper()
        self.holds.append(Hold(name, self._sampled(command), command.body.line))

    def _do_ident(self, command: Command) -> None:
        name, expression = command.assignment()
        self.identities[name] = Series(
            name, inline(expression, self.formulas), None, command.body.line
        )

    def _do_lhs(self, command: Command) -> None:
        if self._last_regression is None:
            raise command.body.error("LHS needs an EQ before it")
        self._last_regression.lhs = command.assignment()

    def _do_eq(self, command: Command) -> None:
        match = re.match(r"\s*(\d+)\s+([A-Z]\w*)", command.body.text.upper())
        if match is None:
            raise command.body.error("write EQ, the equation's number, and its dependent variable")
        if match[2] == "FSR":
            self._numbered(command, int(match[1])).instruments.clear()
            return self._do_modeq(command)
        self._last_regression = self.regressions[int(match[1])] = Regression(
            match[2], command.body.line
        )
        return _modify(self._last_regression, command, match.end())

    def _do_modeq(self, command: Command) -> None:
        match = re.match(r"\s*(\d+)", command.body.text)
        _modify(
            self._numbered(command, int(match[1]) if match else 0),
            command,
            match.end() if match else 0,
        )

    def _do_ols(self, command: Command) -> None:
        self._estimator = command.name

    _do_2sls = _do_ols

    def _do_est(self, command: Command) -> None:
        for word in command.words:
            if match := re.fullmatch(r"(\d+)(?:-(\d+))?", word):
                first, last = int(match[1]), int(match[2] or match[1])
                for number in [n for n in self.regressions if first <= n <= last] or [first]:
                    regression = self._numbered(command, number)
                    regression.sample, regression.estimator = (
                        self._sampled(command),
                        self._estimator,
                    )

    def _numbered(self, command: Command, number: int) -> Regression:
        if number not in self.regressions:
            raise command.body.error(f"there is no equation {number}")
        return self.regressions[number]


def _is_list(command: Command) -> bool:
    """Whether this is no command, but the names that the command before it reads, one to a line."""
    text = command.body.text
    return text.lstrip(" \t").startswith("\n") and "=" not in text


def _modify(regression: Regression, command: Command, position: int) -> None:
    """Add terms, or after a minus sign remove them. Those after FSR are instruments."""
    text, terms, adding = command.body.text.upper().rstrip(), regression.regressors, True
    while position < len(text):
        match = _TERM.match(text, position)
        if match is None or abs(int(match[4] or 0)) > MAX_LAG:
            at = len(text) - len(text[position:].lstrip())
            raise command.body.error("syntax error: expected a variable, such as X or X(-1)", at)
        position, term = match.end(), (match[3], -int(match[4] or 0))
        if match[1]:
            adding = False
        elif match[2]:
            regression.rho = int(match[2])
        elif match[3] == "FSR":
            terms, adding = regression.instruments, True
        elif adding and term not in terms:
            terms.append(term)
        elif not adding and term in terms:
            terms.remove(term)
