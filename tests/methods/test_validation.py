import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.ar_model import AutoReg

import dsim
from tests.support import KLEIN, klein_path

YEARS = range(1925, 1942)
ACTUAL = KLEIN.loc[1925:, "Y"].to_numpy()


@pytest.mark.parametrize("static", [False, True])
def test_statistics_match_a_computation_from_the_reduced_form(static):
    row = dsim.validate("klein1", periods="1925:1941", static=static, keep="Y").to_pandas().iloc[0]
    predicted = klein_path(YEARS, static=static)[:, 3]
    naive = AutoReg(KLEIN["Y"].to_numpy(), 4, trend="ct").fit().predict(5, 21, dynamic=not static)
    error, last = predicted - ACTUAL, KLEIN.loc[1924:1940, "Y"].to_numpy()
    mse = np.mean(error**2)
    line, composite = (
        sm.OLS(ACTUAL, sm.add_constant(predicted)).fit(),
        sm.OLS(ACTUAL, np.c_[predicted, naive]).fit(),
    )
    expected = {
        "rmse": np.sqrt(mse),
        "mae": abs(error).mean(),
        "mape": 100 * abs(error / ACTUAL).mean(),
        "theil_u": np.sqrt(mse / np.mean((ACTUAL - (last if static else last[0])) ** 2)),
        "variance_share": (predicted.std() - ACTUAL.std()) ** 2 / mse,
        "covariance_share": 2
        * (1 - np.corrcoef(predicted, ACTUAL)[0, 1])
        * predicted.std()
        * ACTUAL.std()
        / mse,
        "naive_rmse": np.sqrt(np.mean((naive - ACTUAL) ** 2)),
        "slope": line.params[1],
        "unbiased_p": line.f_test((np.eye(2), [0, 1])).pvalue,
        "model_weight": composite.params[0],
        "naive_weight_se": composite.bse[1],
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)


def test_k_step_errors_come_from_every_origin(cli):
    table = cli(
        "validate",
        "klein1",
        "--periods",
        "1925:1941",
        "--horizon",
        3,
        "--keep",
        "Y",
        "--format",
        "csv",
    ).table
    assert list(table.columns[:4]) == ["variable", "rmse", "mae", "mape"]
    assert table["periods"].tolist() == [17, 16, 15]
    for k, found in enumerate(table["rmse"]):
        predicted = [klein_path(range(year - k, year + 1))[-1, 3] for year in YEARS[k:]]
        assert found == pytest.approx(np.sqrt(np.mean((predicted - ACTUAL[k:]) ** 2)), rel=1e-5)


def test_one_period_still_has_a_table(cli):
    done = cli("validate", "klein1", "--periods", 1941)
    assert (done.status, done.err) == (0, "")
    assert "Nelson" in done.out
