"""Open-loop optimal control, with the standard errors of the optimum (Calzolari and others 1982)."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from dsim.arrays import Array
from dsim.coordinates import by_variable_and_period
from dsim.errors import ComputationError, InputError
from dsim.language.problems import ControlProblem, Goal
from dsim.methods.spread import standard_errors
from dsim.program.graph import Kind
from dsim.runs.run import Run
from dsim.sampling.streams import GROUP
from dsim.solution.levers import Instrument, Levers, Response
from dsim.solution.optimiser import Local, Loss, Objective
from dsim.solution.optimum import Optimum, require_unique
from dsim.text import Names, counted
from dsim.uncertainty.forecast import Forecast, SimulationSpec, checksum

EXPECTED = "expected"


def control(
    simulation: SimulationSpec,
    problem: ControlProblem,
    methods: Sequence[str],
    run: Run,
    drawn: SimulationSpec | None,
) -> xr.Dataset:
    """The model has each target as a variable. `drawn` says what an expected loss is taken over."""
    scenario = simulation.scenario
    periods = simulation.scenario.periods
    instruments = [
        Instrument.parse(goal.text, scenario, goal.where) for goal in problem.instruments
    ]
    uncertainties = Forecast.of(drawn).uncertainties if drawn else []
    disturbed = [name for one in uncertainties if one.kind is Kind.ERROR for name in one.names]
    levers = Levers(scenario, simulation.estimates, simulation.numerics, instruments, disturbed)
    variables = Names(levers.variables)
    targets = [variables.require(goal.text, goal.where) for goal in problem.targets]
    objective = Objective(levers, loss := _loss(problem, levers, targets))
    require_unique(objective, targets, periods)
    x, response, converged = objective.optimum(levers.coefficients, objective.start)
    if not converged[0]:
        raise ComputationError(
            f"{problem.source}: the optimisation did not converge. The optimum may lie at a kink, such as "
            "a bound inside the model: bound the instruments, or give them more weight."
        )

    names = [*targets, *map(str, instruments)]
    value = by_variable_and_period(objective.values(x, response)[..., 0], names, periods)
    constants = xr.Dataset(
        {
            "value": value,
            "desired": value.copy(data=np.where(loss.weights > 0, loss.desired, np.nan)),
        }
    )
    constants["loss"] = np.sum(objective.misses(x, response) ** 2)
    constants["is_instrument"] = ("variable", np.arange(len(names)) >= len(targets))
    if drawn:
        constants = constants.assign(_expected(objective, x, uncertainties, run, value))
    numbers = [loss.desired, loss.weights, loss.lower, loss.upper, objective.free]
    options = {
        "problem": checksum(np.concatenate(numbers)),
        EXPECTED: [one.kind.name.lower() for one in uncertainties],
    }
    standard = [method for method in methods if method != EXPECTED] or ["analytic"]
    return standard_errors(
        "control", Optimum(objective, x[0]), simulation, standard, run, constants, options
    )


def _loss(problem: ControlProblem, levers: Levers, targets: Sequence[str]) -> Loss:
    def path(goal: Goal, key: str, default: Any) -> Array:
        given = goal.paths.get(key, default)
        if np.size(given) not in (1, levers.periods) or (
            isinstance(given, list) and len(given) != levers.periods
        ):
            raise InputError(
                f"{goal.where}: {goal.text} has {counted(np.size(given), 'number')} in `{key}` "
                f"for {counted(levers.periods, 'period')}"
            )
        return np.broadcast_to(np.asarray(given, dtype=float), levers.periods)

    desired = [path(goal, "values", 0.0) for goal in problem.targets]
    desired += [
        path(goal, "values", base)
        for goal, base in zip(problem.instruments, levers.base, strict=True)
    ]
    weights = [path(goal, "weight", 1.0) for goal in problem.targets]
    weights += [path(goal, "weight", float("values" in goal.paths)) for goal in problem.instruments]
    lower, upper = (
        np.array([path(goal, key, bound) for goal in problem.instruments])
        for key, bound in (("lower", -np.inf), ("upper", np.inf))
    )
    for goal, low, high in zip(problem.instruments, lower, upper, strict=True):
        if (low > high).any():
            raise InputError(f"{goal.where}: {goal.text} has a lower bound above its upper one")
    discounted = np.array(weights) * problem.discount ** np.arange(levers.periods)
    return Loss(
        [levers.variables.index(name) for name in targets],
        np.array(desired),
        discounted,
        lower,
        upper,
    )


def _expected(
    objective: Objective,
    certain: Array,
    uncertainties: Sequence[Any],
    run: Run,
    value: xr.DataArray,
) -> dict[str, Any]:
    """The policy with the least mean loss over fixed draws, beside the certainty-equivalent one.

    Draws that cannot be solved under that one are left out, and counted.
    """
    levers = objective.levers
    size = levers.batch(certain.shape[1])

    def each(x: Array, measure: Callable[[Array, Response], Any]) -> Iterator[Any]:
        for first in range(0, run.trials, GROUP):
            group = range(first, min(first + GROUP, run.trials))
            drawn = {one.kind: one.draws(run.seed, 0, group)[0].values for one in uncertainties}
            for start in range(0, len(group), size):
                part = {kind: values[..., start : start + size] for kind, values in drawn.items()}
                copies = np.repeat(x, min(size, len(group) - start), axis=0)
                coefficients = part.get(Kind.COEFFICIENT, levers.coefficients)
                yield measure(
                    copies,
                    levers.solve(objective.moves(copies), coefficients, part.get(Kind.ERROR)),
                )

    def losses(x: Array) -> Array:
        return np.concatenate(
            list(each(x, lambda x, solved: (objective.misses(x, solved) ** 2).sum(axis=1)))
        )

    def mean(x: Array, measure: Callable[[Array, Response], Sequence[Array]]) -> list[Array]:
        """Over the usable draws, of arrays that have the trial axis first."""
        sums = []
        first = 0
        for arrays in each(x, measure):
            keep = usable[first : first + len(arrays[0])]
            first = first + len(arrays[0])
            sums.append([array[keep].sum(axis=0) for array in arrays])
        return [np.sum(parts, axis=0)[None] / usable.sum() for parts in zip(*sums, strict=True)]

    def measured(x: Array, solved: Response) -> list[Array]:
        curvature, slope, length, noise = objective.local(x, solved)
        return [curvature, slope, length**2, noise]

    def local(x: Array) -> Local:
        curvature, slope, squares, noise = mean(x, measured)
        return Local(curvature, slope, np.sqrt(squares), noise)

    before = losses(certain)
    usable = np.isfinite(before)
    with np.errstate(all="ignore"):
        x, converged = objective.minimise(
            certain, local, lambda x: np.sqrt(losses(x)[usable].mean(keepdims=True))
        )
    if not converged[0]:
        raise ComputationError(
            "the expected loss did not converge; a few extreme draws may dominate it"
        )
    (values,) = mean(x, lambda x, solved: [np.moveaxis(objective.values(x, solved), -1, 0)])
    gains = (before - losses(x))[usable]
    return {
        "expected_value": value.copy(data=values[0]),
        "expected_loss": before[usable].mean() - gains.mean(),
        "certainty_equivalent_loss": before[usable].mean(),
        "gain_se": gains.std() / np.sqrt(len(gains)),
        "expected_trials": usable.sum(),
        "expected_failed": (~usable).sum(),
        "expected_seed": run.seed,
    }
