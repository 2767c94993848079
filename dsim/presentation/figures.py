"""What all charts share: colours, a panel for each variable, and an axis of periods."""

import io
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsim.errors import InputError
from dsim.periods import parse_period, per_year

#: Draws one variable.
Draw = Callable[[Axes, str], None]

#: Okabe and Ito's colours, which stay apart under each common colour blindness.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
INK, GREY = "#222222", "#8a8a8a"
#: Lines differ in dashes too, for print in black and white.
DASHES = ("-", "--", "-.", ":")
_PANEL = (4.6, 3.1)  # inches
#: Users' names are text, not formulas, and an SVG keeps its text as text.
_SETTINGS: Any = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "dsim"}


class Chart(Figure):
    """A figure that shows in a notebook without pyplot, and so holds no global state."""

    def _repr_png_(self) -> bytes:
        return image(self, "png", dpi=100)


def image(figure: Figure, form: str, dpi: int = 150) -> bytes:
    file = io.BytesIO()
    metadata = dict.fromkeys(["Date", "Creator"]) if form == "svg" else None
    with rc_context(_SETTINGS):
        figure.savefig(file, format=form, dpi=dpi, metadata=metadata)
    return file.getvalue()


def panels(draw: Draw, names: Sequence[str], ax: Axes | Sequence[Axes] | None) -> Figure:
    """Each variable on one of the axes given, or else on a new figure with one legend."""
    with rc_context(_SETTINGS):
        if ax is not None:
            given = list(np.ravel(np.array(ax, dtype=object)))
            if len(given) < len(names):
                raise InputError(
                    f"ax: {len(names)} variables need {len(names)} axes. Choose some with `keep`."
                )
            for axes, name in zip(given, names, strict=False):
                _draw(draw, axes, name)
            given[0].legend(fontsize="small", frameon=False)
            return given[0].figure
        columns = len(names) if len(names) < 4 else 2 if len(names) == 4 else 3
        rows = math.ceil(len(names) / columns)
        scale = 1.5 if len(names) == 1 else 1
        size = (scale * _PANEL[0] * columns, scale * _PANEL[1] * rows + 0.4)
        figure = Chart(figsize=size, layout="constrained")
        for number, name in enumerate(names, start=1):
            _draw(draw, figure.add_subplot(rows, columns, number), name)
        _legend(figure, "outside lower center")
        return figure


def svg(draw: Draw, name: str) -> bytes:
    """One variable, with fixed margins, which draw several times faster than fitted ones."""
    with rc_context(_SETTINGS | {"font.size": 9}):
        figure = Figure(figsize=(_PANEL[0], _PANEL[1] + 0.4))
        _draw(draw, figure.add_axes((0.16, 0.28, 0.81, 0.63)), name)
        _legend(figure, "lower center")
        return image(figure, "svg")


def as_periods(labels: Iterable[object]) -> pd.PeriodIndex:
    return pd.PeriodIndex([parse_period(str(label)) for label in labels])


def period_axis(ax: Axes, labels: Iterable[object], title: str = "period") -> np.ndarray:
    """Labels the x axis, and gives the position of each period on it."""
    periods = as_periods(labels)
    frequency = per_year(periods)
    places = periods.asi8
    first = places.min()
    last = places.max()
    if last - first >= 3 * frequency:
        locator = MaxNLocator(7, integer=True, steps=[1, 2, 5, 10])
        years = locator.tick_values(1970 + first / frequency, 1970 + last / frequency)
        ticks = {(int(year) - 1970) * frequency: f"{year:.0f}" for year in years}
    else:
        every = pd.period_range(periods.min(), periods.max())
        ticks = {period.ordinal: str(period) for period in every[:: math.ceil(len(every) / 5)]}
    shown = {place: text for place, text in ticks.items() if first <= place <= last}
    ax.set_xticks(list(shown), list(shown.values()))
    ax.set_xlabel(title)
    return places


def horizon_axis(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel("periods ahead")


def band(ax: Axes, x: np.ndarray, low: np.ndarray, high: np.ndarray, **style: Any) -> None:
    """A shaded range, which is a bar where there is only one period."""
    if len(x) == 1:
        x = x + np.array([-0.2, 0.2])
        low = np.repeat(low, 2)
        high = np.repeat(high, 2)
    ax.fill_between(x, low, high, linewidth=0, **style)


def _draw(draw: Draw, ax: Axes, name: str) -> None:
    ax.set_title(name, loc="left", fontweight="bold")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e4e4e4", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.ticklabel_format(axis="y", useOffset=False)
    draw(ax, name)


def _legend(figure: Figure, place: Any) -> None:
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    letters = figure.get_figwidth() * 72 / (0.6 * rcParams["font.size"])
    columns = max(int(letters // (max(map(len, entries), default=0) + 8)), 1)
    figure.legend(entries.values(), entries, loc=place, ncols=columns, frameon=False)
