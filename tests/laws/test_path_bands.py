"""Whatever made the trials, a path band holds its share of them and the pointwise band."""

from tests.laws.cases import law, may_refuse, trials
from tests.laws.mixes import run


@law(cases=3)
def test_path_band_holds_its_share_of_the_trials_and_the_pointwise_band(case):
    economy = case.economy()
    share = case.choose([0.5, 0.8])
    tails = {"quantiles": [(1 - share) / 2, (1 + share) / 2], "path_band": share}
    options = case.draws(economy) | tails | {"trials": 200, "max_failed": 1}
    with may_refuse():
        result = run("simulate", economy.model, case.layers(economy), **options)
    for name, paths in trials(result).items():
        own = result.to_xarray().sel(variable=name)
        low, high = (own[edge].to_numpy()[:, None] for edge in ("path_low", "path_high"))
        held = ((paths >= low) & (paths <= high)).all(axis=0).sum() / result.trials
        assert held >= own["path_coverage"][0] >= share, name
        inner = own["quantiles"].sel(probability=tails["quantiles"], method="nearest").to_numpy()
        assert ((low <= inner) & (inner <= high)).all(), name
