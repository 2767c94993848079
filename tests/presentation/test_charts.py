import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm

import dsim
from tests.support import KLEIN, annual, wide

WALK = "identity y = y(-1)\n    sd 2\n"
TRIALS = 40_000
CAUSES = {"G": "exogenous: G", "T": "exogenous: T", "C": "add-factor: C"}


@pytest.fixture(scope="module")
def walk():
    data = annual(y=[7, 9, 10, 11])
    return dsim.simulate(WALK, data=data, periods="2003:2006", trials=TRIALS, seed=1)


def drawn(figure, label):
    ax = figure.axes[0]
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    return drawn_in(figure, label)


def drawn_in(figure, label):
    handles, labels = figure.axes[0].get_legend_handles_labels()
    return handles[labels.index(label)]


def edges(band, end=np.max):
    x, y = band.get_paths()[0].vertices.T
    return y[x == end(x)].min(), y[x == end(x)].max()


@pytest.mark.parametrize("share", [0.5, 0.7, 0.9])
def test_fan_of_a_random_walk_has_the_normal_bands_and_opens_from_history(walk, share):
    figure, p = walk.plot(), (1 + share) / 2
    error = np.sqrt(p * (1 - p) / TRIALS) / norm.pdf(norm.ppf(p)) * 4
    band = drawn(figure, f"{share:.0%} band")
    assert edges(band) == pytest.approx(norm.interval(share, 10, 4), abs=4 * error)
    assert edges(band, np.min) == (10, 10)
    assert drawn(figure, "history").get_ydata().tolist() == [7, 9, 10]
    assert drawn(figure, "outcome").get_ydata()[0] == 11


def test_density_is_that_of_the_chosen_horizon(walk):
    density, bounds, _ = drawn(walk.plot("density", horizon=1), "trials").get_data()
    expected = np.diff(norm.cdf(bounds, 10, 2))
    assert (abs(density * np.diff(bounds) - expected) < 5 * np.sqrt(expected / TRIALS)).all()


def test_convergence_follows_the_trials_in_order(walk):
    counts, sd = drawn(walk.plot("convergence"), "sd of the trials so far").get_data()
    last = walk.paths.isel(variable=0, period=-1).to_numpy()
    np.testing.assert_allclose(sd, [last[:count].std(ddof=1) for count in counts], rtol=1e-10)


def test_accuracy_charts_show_the_figures_of_its_tables():
    result = dsim.accuracy("klein1", keep="I", trials=1024, seed=1, windows=6, horizon=2)
    table, windows = result.to_pandas(), result.windows.query("horizon == 1")
    line = drawn(result.plot(), "b: + coefficients")
    np.testing.assert_array_equal(line.get_ydata(), table["b"])
    np.testing.assert_array_equal(
        drawn(result.plot("d"), "d of one window").datavalues, windows["d"]
    )
    x, y = drawn(result.plot("calibration"), "record, 1 ahead").get_data()
    assert np.array(y)[np.array(x) <= 50][-1] == pytest.approx(100 * table["cover50"][0])
    low, high = edges(drawn(result.plot("fan"), "90% band"))
    assert high - low == pytest.approx(2 * norm.ppf(0.95) * table["d"].fillna(table["c"])[1])


def test_policy_charts_show_the_figures_of_their_tables():
    result = dsim.multipliers("klein1", instrument="G", keep="Y")
    first = result.to_pandas().query("shock_period == '1934'")
    np.testing.assert_array_equal(
        drawn(result.plot(), "G + 1 in 1934").get_ydata(), first["multiplier"]
    )
    low, high = edges(drawn(result.plot("cumulated"), "± 1.64 se, analytic"))
    assert high - low == pytest.approx(2 * norm.ppf(0.95) * first["cumulated_se"].iloc[-1])
    best = dsim.control("klein1")
    np.testing.assert_array_equal(
        drawn(best.plot(keep="G"), "optimal").get_ydata(), wide(best)["G"]
    )


def test_chart_goes_on_the_users_axes():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    solution = dsim.solve("klein1", track=True)
    assert solution.plot(keep="Y", ax=right) is figure
    assert not left.lines
    np.testing.assert_allclose(right.lines[0].get_ydata(), KLEIN["Y"][-8:])
    with pytest.raises(dsim.InputError, match="6 variables need 6 axes"):
        solution.plot(ax=[left, right])


def test_plot_command_saves_an_expression_whose_name_is_no_formula(cli, walk, tmp_path):
    out = tmp_path / "fan.svg"
    assert cli("plot", walk.store, "--expression", "`$_{$` = d(y)", "--out", out).status == 0
    assert "$_{$" in out.read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--keep", "yy"], "Did you mean 'y'"),
        (["--kind", "calibration"], "fan, density"),
        (["--kind", "density", "--horizon", "9"], "horizon"),
        (["--out", "fan.doc"], "must end in .png"),
        (["--out", "nowhere/fan.png"], "cannot write"),
    ],
)
def test_bad_request_for_a_chart_is_told_its_fault(cli, walk, flags, message, tmp_path):
    outcome = cli("plot", walk.store, "--out", tmp_path / "a.png", *flags)
    assert outcome.status == 2
    assert message in outcome.err


def test_fan_of_growth_has_its_history():
    run = dsim.simulate("klein1", growth="Y", keep="Y", trials=100, seed=1)
    history = drawn(run.plot(keep=["Y growth"]), "history").get_ydata()
    np.testing.assert_allclose(history, 100 * KLEIN["Y"].pct_change().loc[1921:1933])


@pytest.mark.parametrize("size", [3e7, 2e-5])
def test_axis_shows_whole_numbers_and_no_factor_beside_the_title(size):
    figure = dsim.solve(
        "identity y = x\n", data=annual(x=[size, 2 * size]), periods="2000:2001"
    ).plot()
    figure.draw_without_rendering()
    axis = figure.axes[0].yaxis
    assert axis.get_offset_text().get_text() == ""
    shown = [float(tick.get_text().replace(",", "")) for tick in axis.get_ticklabels()]
    np.testing.assert_allclose(shown, axis.get_ticklocs())


def test_bars_stack_the_parts_on_each_side_of_zero_and_the_waterfall_joins_the_ends():
    result = dsim.explain("klein1", set=["G += 2", "T += 1"], adjust="C += 1", keep="Y")
    parts = result.to_pandas().pivot(index="period", columns="name", values="contribution")
    figure = result.plot()
    bars = {name: drawn_in(figure, label) for name, label in CAUSES.items()}
    for name, own in bars.items():
        np.testing.assert_allclose(own.datavalues, parts[name])
    np.testing.assert_allclose([bar.get_y() for bar in bars["C"]], parts["G"])
    assert {bar.get_y() for bar in bars["T"]} == {0}
    np.testing.assert_allclose(drawn_in(figure, "total").get_ydata(), parts.sum(axis=1))
    steps = result.plot("waterfall", horizon=2).axes[0].containers[0]
    assert steps[0].get_x() == pytest.approx(wide(dsim.solve("klein1"))["Y"].iloc[1])
    np.testing.assert_allclose(steps.datavalues, parts.iloc[1][["G", "C", "T"]])
