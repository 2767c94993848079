"""Draws the README's picture: `python docs/picture.py`."""

from pathlib import Path

from matplotlib.figure import Figure

import dsim

result = dsim.accuracy("us", keep="GDP,U", seed=1, quiet=True)
figure = Figure(figsize=(11, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
result.plot("fan", keep="GDP", ax=left)
result.plot("sources", keep="GDP", ax=right)
figure.savefig(Path(__file__).with_name("forecast.png"), dpi=90)
