"""Warnings of options that were given, and that have no effect with the others."""

from collections.abc import Collection

from dsim.api.draw_options import DrawOptions, reestimating
from dsim.api.run_options import RunOptions
from dsim.errors import warn, warn_of_no_effect
from dsim.sampling.errors import find_generator
from dsim.text import listing
from dsim.uncertainty.forecast import SimulationSpec


def check_draws(
    draws: DrawOptions, simulation: SimulationSpec, methods: Collection[str] = ()
) -> None:
    """`methods` are the command's sources of coefficients, if it has no option `coefficients`."""
    coefficients = simulation.coefficients
    sources = set(methods or ([coefficients.source] if coefficients else []))
    if not simulation.estimates.names or sources.isdisjoint({"analytic", "draw"}):
        warn_of_no_effect("no coefficients are drawn", covariance=draws.covariance)
    errors = simulation.errors
    of_residuals = {"errors": draws.errors, "residual_sample": draws.residual_sample}
    if errors is None:
        others = {"stochastic": draws.stochastic, "ignore_sd": draws.ignore_sd}
        warn_of_no_effect("no errors are drawn", **of_residuals, **others)
        return
    if not errors.ignore_sd:
        warn_of_no_effect("no equation with errors states its `sd`", ignore_sd=draws.ignore_sd)
    if not errors.from_residuals:
        if errors.generator in ("normal", "independent"):
            del of_residuals["errors"]
        reason = "every equation states its `sd`. `ignore_sd` draws from the residuals instead"
        warn_of_no_effect(reason, **of_residuals)
    if errors.with_sd and "bootstrap" in sources:
        warn(
            f"the bootstrap's samples take normal errors of the stated `sd` for "
            f"{listing(errors.with_sd, most=5)}. `ignore_sd` resamples the residuals instead"
        )
    if errors.held == set(errors.equations) and not reestimating(sources):
        named = {"stochastic": draws.stochastic, "draw": "errors"}
        warn_of_no_effect("every equation with errors is held throughout", **of_residuals, **named)
    if not simulation.draw_errors and reestimating(sources):
        is_parametric = find_generator(errors.generator)[0].symmetric
        if ("parametric" if is_parametric else "bootstrap") not in sources:
            reason = "parametric samples take normal errors, and bootstrap samples resampled ones"
            warn_of_no_effect(reason, errors=draws.errors)


def check_run(run: RunOptions, methods: Collection[str]) -> None:
    if set(methods) == {"analytic"}:
        reason = "the analytic method runs no trials"
        warn_of_no_effect(reason, trials=run.trials, seed=run.seed, dry_run=run.dry_run)
