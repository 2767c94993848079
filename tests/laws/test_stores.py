"""However a run is cut up, stopped, damaged and taken up again, it ends with the same trials."""

import tempfile
from pathlib import Path

import numpy as np
import pytest

import dsim
from tests.laws.cases import assert_same_table, law, may_refuse
from tests.laws.mixes import needs, run


@pytest.mark.parametrize("command", ["simulate", "decompose", "multipliers"])
@law(cases=2)
def test_store_that_is_extended_in_little_room_and_mended_has_the_trials_of_one_run(case, command):
    economy = case.economy()
    layers = case.layers(economy)
    options = needs(command, economy, case.rng) | {"max_failed": 1}
    if command == "simulate":
        options |= case.draws(economy)
    else:
        options["method"] = case.choose(["draw", "analytic,draw"])

    def go(**more):
        return run(command, economy.model, layers, **options | more)

    with may_refuse():
        whole = go(trials=22)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        store = Path(folder)
        patch.setattr("dsim.memory.TASK_BYTES", case.choose([4_000, 40_000]))
        patch.setattr("dsim.store.layout._PADDING_BYTES", 0)
        go(trials=case.choose([2, 6, 10]), store=store)
        go(trials=22, store=store, part=case.choose(["1/2", "2/2"]))
        files = sorted(path for path in store.glob("*/**/*") if path.is_file())
        for path in case.note(case.rng.sample(files, 3)):
            path.write_bytes(path.read_bytes()[:-1])
        mended = go(trials=22, store=store)
        np.testing.assert_array_equal(mended.paths, whole.paths)
        assert_same_table(dsim.summary(store, max_failed=1).to_pandas(), whole.to_pandas())
