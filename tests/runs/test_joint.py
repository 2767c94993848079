import numpy as np
import pytest
from scipy.stats import chi2

import dsim
from tests.support import annual

TEXT = "identity z = 0*g\n    sd 1\nidentity y = if(g > 1, max(z, 2), z)\n"
OPTIONS = {
    "data": annual(g=[1, 1, 2], y=[0, 1, 2]),
    "periods": "2001:2002",
    "seed": 1,
    "joint": "y",
}


def test_test_is_blank_in_the_period_in_which_it_would_not_hold_its_size():
    """At a floor that binds in 97.7% of the trials, it rejects 1.5% of them."""
    with pytest.warns(dsim.DsimWarning, match=r"far from normal.*: 1\.\d% in 2002\."):
        table = dsim.simulate(TEXT, **OPTIONS, trials=20_000, quiet=True).to_pandas()
    assert table["chi2_p"][0] == pytest.approx(chi2.sf(table["chi2"][0], 1))
    assert np.isnan(table["chi2_p"][1])
    assert np.isfinite(table["chi2"][1])


def test_test_is_blank_if_the_trials_are_too_few_for_their_covariance():
    with pytest.warns(dsim.DsimWarning, match="needs more trials than 20"):
        result = dsim.simulate("klein1", joint="C,I,W1", trials=20, seed=1, quiet=True)
    assert result.to_pandas()["chi2_p"].isna().all()
