"""The charts of each part of a round's report."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from dsim.api.galleries import gallery
from dsim.api.results import Result
from dsim.presentation.figures import svgs
from dsim.presentation.labels import labelled_chart
from dsim.presentation.page import Gallery
from dsim.presentation.rounds import charts
from dsim.presentation.rounds.facts import RoundFacts


def round_galleries(
    facts: RoundFacts, revision: Result | None, variance: Result | None
) -> dict[str, list[Gallery]]:
    names = [figure.name for figure in facts.figures]

    def own(draw: Callable[[RoundFacts, Axes, str], None]) -> list[Gallery]:
        images, legend = svgs(labelled_chart(partial(draw, facts), facts.labels), names)
        return [Gallery("", images, len(names), legend, names)]

    galleries = {"forecast": own(charts.fan)}
    if facts.scenarios:
        galleries["scenarios"] = own(charts.scenarios)
    if revision is not None:
        bars = gallery(revision, "bars", names)._replace(caption="The revision in each period")
        galleries["revision"] = [bars, _waterfalls(facts, revision)]
    if variance is not None:
        known = [name for name in names if name in variance._charted("bars")]
        galleries["uncertainty"] = [gallery(variance, "bars", known)._replace(caption="")]
    return galleries


def _waterfalls(facts: RoundFacts, revision: Result) -> Gallery:
    """For the year or the period that the findings speak of."""
    name, when = facts.focus()
    is_year = name != facts.figures[0].name
    periods = revision._dataset["period"].to_numpy().tolist()
    horizon = max(number for number, one in enumerate(periods, start=1) if one.startswith(when))
    names = [one.annual if is_year and one.annual else one.name for one in facts.figures]
    found = gallery(revision, "waterfall", names, horizon=horizon)
    return found._replace(caption=f"From one forecast of {when} to the other")
