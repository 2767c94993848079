import numpy as np
import pytest
import xarray as xr

import dsim
from benchmarks.klein_tables import PUBLISHED, like, reproduce
from tests.support import KLEIN_VARIABLES, annual, klein_error_sd, klein_path

QUICK = {"seed": 1, "quiet": True}
LINE = "sample 2000:2029\nstochastic y = {a} + {b}*x\n"


@pytest.fixture
def data():
    x, e = np.random.default_rng(0).normal(size=(2, 31))
    x[-1] = 3
    return annual(x=x + 10, y=1 + 2 * x + e)


def by_method(result):
    return result.to_pandas().set_index("method")


@pytest.mark.parametrize("table", PUBLISHED)
def test_klein_reproduces_the_1986_table(table):
    exact, runs = reproduce(table)
    for row, (variable, figures) in enumerate(PUBLISHED[table].items()):
        forecast, analytic, *simulated = figures.split()
        assert like(exact["deterministic"][variable], forecast) == forecast
        assert like(exact["se"][variable], analytic) == analytic
        # The paper's one run must look like one of our hundred.
        for figure, ours in zip(simulated, runs.values(), strict=True):
            assert ours[row].min() < float(figure) < np.quantile(ours[row], 0.99)
    if table == "1-b":
        assert (exact["se_errors"][:5] ** 2).round(3).tolist() == [
            4.063,
            2.174,
            3.056,
            11.804,
            3.676,
        ]


@pytest.mark.parametrize("static", [False, True])
def test_analytic_parts_equal_the_reduced_forms_and_simulated_errors_agree_at_every_horizon(static):
    estimates = dsim.estimate("klein1")
    a, years = estimates.to_pandas()["estimate"].to_numpy(), range(1934, 1942)
    result = dsim.decompose("klein1", method="analytic,draw", static=static, **QUICK).to_xarray()
    analytic, drawn = (
        result.sel(approach=m, variable=KLEIN_VARIABLES).transpose("period", ...)
        for m in ("analytic", "draw")
    )
    expected = np.broadcast_to(klein_error_sd(1 if static else 8, a), (8, 6))
    np.testing.assert_allclose(analytic["se_errors"], expected, rtol=1e-10)
    np.testing.assert_allclose(drawn["se_errors"], expected, rtol=4 / np.sqrt(2 * 10_000))
    g = np.stack(
        [
            (klein_path(years, a + h, static) - klein_path(years, a - h, static)) / 2e-6
            for h in 1e-6 * np.eye(12)
        ],
        -1,
    )
    variance = np.einsum("tvi,ij,tvj->tv", g, estimates.covariance, g)
    np.testing.assert_allclose(analytic["se_coefficients"], np.sqrt(variance), rtol=1e-5)


def test_analytic_method_linearises_a_nonlinear_model_with_autoregressive_errors():
    """With errors scaled down a thousandfold, the model is as good as linear."""
    x, e = np.random.default_rng(0).normal(size=(2, 60))
    text = "stochastic log(y) = {a} + {b}*x + {c}*log(z(-1))\n    ar 1\n"
    text += "identity z: z + z^2 = y + sqrt(z*y)\n"
    data = annual(x=x, y=np.exp(1 + 0.3 * x + 1e-3 * e), z=2 + np.cos(np.arange(60)))
    table = by_method(
        dsim.decompose(text, data=data, method="analytic,draw", tolerance=1e-13, **QUICK)
    )
    for part in ("se_errors", "se_coefficients"):
        np.testing.assert_allclose(
            table.loc["draw", part], table.loc["analytic", part], rtol=4 / np.sqrt(2 * 10_000)
        )


def test_all_methods_agree_on_a_regression_and_the_store_keeps_the_coefficients(
    data, tmp_path, cli, engine
):
    options = {
        "data": data,
        "periods": 2030,
        "store": tmp_path / "run.zarr",
        "engine": engine,
    } | QUICK
    result = dsim.decompose(LINE, method="analytic,draw,parametric,bootstrap", **options)
    table = by_method(result)
    np.testing.assert_allclose(
        table["se_coefficients"],
        table.loc["analytic", "se_coefficients"],
        rtol=4 / np.sqrt(2 * 10_000),
    )
    stored = xr.open_zarr(tmp_path / "run.zarr").sel(window="bootstrap")
    np.testing.assert_allclose(
        stored["paths"][0, 0], np.array([1, 13]) @ stored["coefficients"].to_numpy(), rtol=1e-9
    )
    done = cli("summary", tmp_path / "run.zarr", "--format", "csv")
    assert done.out.startswith("variable,period,method,deterministic,se_errors,se_coefficients,se,")
    assert done.out == result.to_pandas().to_csv(index=False)


def test_simulate_and_accuracy_take_coefficients_from_re_estimation(data):
    options = {"data": data, "periods": 2030, "trials": 4000} | QUICK
    expected = by_method(dsim.decompose(LINE, **options)).loc["analytic"]
    found = dsim.simulate(
        LINE, draw="coefficients", coefficients="bootstrap", **options
    ).to_pandas()
    assert abs(found["sd"] - expected["se_coefficients"]).item() < 4 * found["sd_se"].item()
    drawn, fitted = (
        dsim.accuracy(LINE, coefficients=c, windows=3, **options) for c in ("draw", "parametric")
    )
    assert fitted.to_pandas()["b"].item() == pytest.approx(
        expected["se"], rel=4 / np.sqrt(2 * 4000)
    )
    np.testing.assert_allclose(fitted.windows["sd"], drawn.windows["sd"], rtol=4 / np.sqrt(4000))
    assert not fitted.windows["sd"].equals(drawn.windows["sd"])


def test_ninety_percent_bands_cover_ninety_percent():
    """Each of 400 independent copies of a known simultaneous model is estimated and forecast."""
    copies, (g, u) = 400, np.random.default_rng(0).normal(size=(2, 400, 81))
    c = np.zeros((copies, 81))
    for t in range(1, 81):
        c[:, t] = (0.3 * c[:, t - 1] + 0.4 * g[:, t] + u[:, t]) / 0.6
    series = {
        f"{name}{i}": x[i] for name, x in (("c", c), ("g", g), ("y", c + g)) for i in range(copies)
    }
    text = "sample 1901:1979\nerrors independent\ncovariance block-diagonal\n" + "".join(
        f"stochastic c{i} = {{a}}*c{i}(-1) + {{b}}*y{i}\n    instruments c{i}(-1), g{i}\n"
        f"identity y{i} = c{i} + g{i}\n"
        for i in range(copies)
    )
    options = {
        "data": annual(1900, **series),
        "periods": 1980,
        "keep": [f"y{i}" for i in range(copies)],
    }
    bands = dsim.simulate(
        text, draw="errors,coefficients", trials=2000, **options, **QUICK
    ).to_pandas()
    analytic = dsim.decompose(text, **options).to_pandas()
    for held in (
        bands["actual"].between(bands["q05"], bands["q95"]),
        abs(analytic["error"]) < 1.645 * analytic["se"],
    ):
        assert held.mean() == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / copies))


def test_failed_replications_are_counted_by_cause():
    text, y = "stochastic y = {a}\nidentity z = log(y)\n", [1, 3, 1, 3, 2, 2]
    with pytest.warns(dsim.DsimWarning, match="trials failed"):
        result = dsim.simulate(
            text, data=annual(y=y), draw="coefficients", coefficients="parametric", **QUICK
        )
    (failure,) = result.failures.itertuples()
    share = 1 - (1 - 0.007153) ** 6  # each of six errors may fall √6 standard deviations
    assert (failure.equation, "log" in failure.cause) == ("z", True)
    assert abs(failure.trials - 10_000 * share) < 4 * np.sqrt(10_000 * share)


@pytest.mark.parametrize("static", [False, True])
def test_measurement_errors_add_their_variance_at_each_scale(static):
    y = 100 + np.random.default_rng(0).normal(size=25)
    options = {
        "data": annual(y=y, g=50 + 0 * y),
        "periods": 2024,
        "static": static,
        "keep": "z",
        "method": "parametric",
    }
    text = "stochastic y = {a}\nidentity z = y + g\n"
    table = by_method(
        dsim.decompose(text, measurement="y=3, g=3", measurement_scale="1,2", **options, **QUICK)
    )
    expected = np.sqrt((y.var() + np.array([0, 1, 4]) * (y.mean() ** 2 + y.var()) / 100**2) / 25)
    np.testing.assert_allclose(table["se_coefficients"], expected, rtol=4 / np.sqrt(2 * 10_000))
    table = by_method(
        dsim.decompose(text, measurement="y=3, g=3", measurement_forecast=True, **options, **QUICK)
    )
    assert table["se_coefficients"].iloc[1] == pytest.approx(
        np.hypot(expected[1], 0.5), rel=4 / np.sqrt(2 * 10_000)
    )


@pytest.mark.parametrize("static", [False, True])
def test_identities_hold_in_the_measured_data_only_if_they_are_solved_again(static):
    """The regression is of an identity on its own terms, so only broken identities give it an error."""
    x = 10 + np.random.default_rng(0).normal(size=20)
    text = "stochastic y = {a}*(k - k(-1) - x) + 5\n    sd 0\nidentity k = k(-1) + x + 1\n"
    options = {
        "data": annual(x=x, k=(x + 1).cumsum(), y=7 + 0 * x),
        "periods": 2019,
        "keep": "y",
        "static": static,
    }
    options |= {"method": "parametric", "measurement": {"x": 30}, "trials": 200} | QUICK
    broken, mended = (
        dsim.decompose(text, measurement_identities=flag, **options) for flag in (False, True)
    )
    assert by_method(broken)["se_coefficients"].iloc[1] > 0.05
    assert by_method(mended)["se_coefficients"].iloc[1] < 1e-12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("decompose --method delta", "method: 'delta'"),
        ("decompose --method draw --measurement C=3", "need the method parametric or bootstrap"),
        ("decompose --method bootstrap --measurement-forecast", "which variables"),
        ("decompose --errors block", "must know the covariance of the errors"),
        ("decompose", "no trials to store"),
        ("simulate --coefficients bootstrap", "needs `coefficients` in `draw`"),
        ("simulate --draw coefficients --coefficients bootstrap --covariance full", "is for drawn"),
        (
            "simulate --draw coefficients --coefficients bootstrap --control-variates",
            "must know the covariance",
        ),
        ("simulate --antithetic --errors bootstrap", "symmetric"),
        ("simulate --antithetic --trials 11", "even number"),
        ("simulate --errors normal:2", "takes no number"),
        ("simulate --keep Y --expression C/Y", "reads C, which is not kept"),
        ("simulate --expression Y(-30)", "missing data: Y in 1904:1911"),
        ("simulate --event Y<", "syntax error"),
        ("simulate --keep Y --joint Y,C", "unknown kept variable 'C'"),
    ],
)
def test_options_that_do_not_go_together_are_refused_before_any_work(
    cli, tmp_path, arguments, message
):
    command, *flags = arguments.split()
    store = [] if "block" in flags else ["--store", tmp_path / "run.zarr"]
    done = cli(command, "klein1", *flags, *store)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert message in done.err
