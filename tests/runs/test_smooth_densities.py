import numpy as np
import pytest
import xarray as xr
from scipy.stats import gaussian_kde, norm

import dsim
from tests.support import annual

TRIALS = 60_000
SHAPES = """
identity z = 0*g
    sd 1
identity w = g
    sd 1000
identity floored = max(z + 0.5, 0)
identity corridor = min(max(z, -1), 1)
identity folded = abs(z)
identity cauchy = 1000*z/w
identity tiny = z/1e12
identity constant = 2*g
identity switch = if(z > 0.3, 1, 0)
identity band = if(abs(z) < 0.2, 0, z)
"""
FORECAST = {"data": annual(g=[1, 1, 1]), "periods": "2001:2002", "seed": 1, "quiet": True}


@pytest.fixture(scope="module")
def run():
    return dsim.simulate(SHAPES, trials=TRIALS, **FORECAST, workers=1)


@pytest.fixture(scope="module")
def found(run):
    return run.densities(smooth=True)


def last(result, name):
    return result.sel(variable=name, period="2002")


def masses(cell):
    pairs = zip(cell["mass_at"].to_numpy(), cell["mass"].to_numpy(), strict=True)
    return {value: share for value, share in pairs if share}


def assert_near(cell, expected, trials=TRIALS, ends=1):
    """The kernel estimate's variance is f/(2√π nh), and twice that where it is reflected."""
    variance = ends * (expected + 0.001) / (2 * np.sqrt(np.pi) * trials * cell["bandwidth"].item())
    assert (abs(cell["smooth"] - expected) < 4.5 * np.sqrt(variance)).all()


@pytest.mark.parametrize("name", ["z", "w", "tiny", "cauchy"])
def test_curve_is_scipys_kernel_estimate_away_from_the_extremes(run, found, name):
    cell, trials = last(found, name), last(run.paths, name).to_numpy()
    x, bandwidth = cell["x"].to_numpy()[::4], cell["bandwidth"].item()
    inner = (x > trials.min() + 5 * bandwidth) & (x < trials.max() - 5 * bandwidth)
    expected = gaussian_kde(trials, bandwidth / trials.std(ddof=1))(x[inner])
    assert inner.sum() > 100
    # Binning and interpolating on steps of h/3 add (1/6 + 1/4)/9 to the kernel's variance at most.
    np.testing.assert_allclose(cell["smooth"][::4][inner], expected, atol=2e-3 * expected.max())


def test_normal_trials_give_the_normal_widened_by_silvermans_bandwidth(found):
    cell = last(found, "z")
    bandwidth = cell["bandwidth"].item()
    assert bandwidth == pytest.approx(0.9 * TRIALS**-0.2, rel=0.04)
    assert_near(cell, norm.pdf(cell["x"], scale=np.hypot(1, bandwidth)), ends=2)


def test_floor_is_a_point_mass_and_the_curve_has_nothing_below_it(run, found):
    cell, trials = last(found, "floored"), last(run.paths, "floored").to_numpy()
    x, h = cell["x"].to_numpy(), cell["bandwidth"].item()
    assert masses(cell) == {0: np.mean(trials == 0)}
    assert x[0] == trials[trials > 0].min()

    def smoothed_above_zero(x):
        centre = (x + 0.5 * h**2) / (1 + h**2)
        return norm.pdf(x, 0.5, np.hypot(1, h)) * norm.cdf(centre * np.hypot(1, h) / h)

    assert_near(cell, smoothed_above_zero(x) + smoothed_above_zero(-x), ends=2)


def test_bound_with_no_mass_keeps_its_full_height(found):
    cell = last(found, "folded")
    assert not masses(cell)
    assert 0 <= cell["x"][0] < 0.001
    assert_near(cell, 2 * norm.pdf(cell["x"], scale=np.hypot(1, cell["bandwidth"].item())), ends=2)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("corridor", {-1: norm.cdf(-1), 1: norm.cdf(-1)}),
        ("switch", {0: norm.cdf(0.3), 1: norm.sf(0.3)}),
        ("band", {0: 2 * norm.cdf(0.2) - 1}),
        ("constant", {2: 1}),
    ],
)
def test_point_masses_have_their_probabilities(found, name, expected):
    assert masses(last(found, name)) == pytest.approx(expected, abs=4 * 0.5 / np.sqrt(TRIALS))
    assert last(found, name)["smooth"].isnull().all() == (name in ("switch", "constant"))


def test_heavy_tails_leave_the_peak_sharp_and_are_counted_outside(run, found):
    cell, trials = last(found, "cauchy"), last(run.paths, "cauchy").to_numpy()
    x = cell["x"].to_numpy()
    assert cell["outside"] == np.mean((trials < x[0]) | (trials > x[-1])) > 0.01
    # The peak of 1/π loses h²f''/2, which is 2% of it.
    assert cell["smooth"].max() == pytest.approx(0.98 / np.pi, abs=0.013)


def test_curve_masses_and_what_is_outside_add_up_to_one(found):
    area = np.nan_to_num(np.trapezoid(found["smooth"], found["x"]))
    np.testing.assert_allclose(
        area + found["mass"].sum("point_mass") + found["outside"], 1, atol=2e-4
    )


def test_bins_are_those_of_the_plain_call(run, found):
    plain = run.densities()
    assert list(plain) == ["lower", "upper", "density"]
    xr.testing.assert_identical(found[list(plain)], plain)


def test_workers_and_turns_change_no_bit(run, found, monkeypatch):
    monkeypatch.setattr("dsim.runs.stored._CURVES_AT_ONCE", 6)
    again = dsim.summary(run.store, workers=2, quiet=True).densities(smooth=True)
    xr.testing.assert_identical(again, found)


def test_failed_trials_are_left_out_and_the_chart_says_so():
    text = "identity z = g\n    sd 1\nidentity y = log(z)\n"
    with pytest.warns(dsim.DsimWarning, match="trials failed"):
        result = dsim.simulate(text, trials=20_000, max_failed=1, **FORECAST | {"periods": 2002})
    cell = last(result.densities("z", smooth=True), "z")
    far = cell.isel(point=cell["x"].to_numpy() > 0.5)
    assert cell["x"][0] > 0
    expected = norm.pdf(far["x"], 1, np.hypot(1, cell["bandwidth"].item())) / norm.cdf(1)
    assert_near(far, expected, result.trials, ends=2)
    assert result.plot("density").axes[0].get_title("right") == f"{result.failed:,} failed"


def test_resampled_errors_are_smoothed_and_not_taken_for_masses():
    options = {"periods": 1941, "errors": "bootstrap", "trials": 5000, "seed": 1, "quiet": True}
    found = dsim.simulate("klein1", **options).densities("Y", smooth=True)
    assert found.sizes["point_mass"] == 0
    assert np.trapezoid(found["smooth"], found["x"]).item() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("trials", [1, 2, 5])
def test_a_handful_of_trials_still_adds_up_and_is_drawn(trials):
    result = dsim.simulate(SHAPES, trials=trials, **FORECAST)
    found = result.densities(smooth=True)
    area = np.nan_to_num(np.trapezoid(found["smooth"], found["x"]))
    np.testing.assert_allclose(
        area + found["mass"].sum("point_mass") + found["outside"], 1, atol=0.01
    )
    assert len(result.plot("density", keep="z,floored").axes) == 2


def test_chart_draws_the_curve_and_the_floor_and_no_bar_below_it(run, found):
    floored, cauchy = run.plot("density", keep="floored,cauchy").axes
    handles, labels = floored.get_legend_handles_labels()
    drawn, cell = dict(zip(labels, handles, strict=True)), last(found, "floored")
    np.testing.assert_array_equal(drawn["smoothed"].get_ydata(), cell["smooth"])
    assert drawn["point mass"].get_xdata()[0] == 0
    assert floored.texts[0].get_text() == f" {cell['mass'][0].item():.1%}"
    heights, edges, _ = drawn["trials"].get_data()
    expected = np.diff(norm.cdf(edges, 0.5))
    assert edges[0] > 0
    assert (abs(heights * np.diff(edges) - expected) < 5 * np.sqrt(expected / TRIALS)).all()
    assert cauchy.get_title("right") == f"{last(found, 'cauchy')['outside'].item():.1%} not shown"


def test_smooth_takes_only_a_switch(run):
    with pytest.raises(dsim.InputError, match="smooth: give True or False"):
        run.densities(smooth=0.3)
