import numpy as np
import pytest

import dsim

FILES = {
    "model/m.dsim": 'data "d.csv"\nidentity Y = 0.5*Y + G - 0.05*OIL\n',
    "model/d.csv": "period,Y,G,OIL\n2000,10,10,100\n2001,,10,100\n",
    "rounds/judgement.csv": "period,Y\n2001,5\n",
    "rounds/news.csv": "period,G\n2001,11\n",
    "rounds/round.toml": (
        'model = "../model/m.dsim"\nperiods = 2001\ndata = "news.csv"\nadd-factors = "judgement.csv"\n'
    ),
    "rounds/risks/oil.toml": 'model = "../round.toml"\nname = "Dear oil"\nset = ["OIL *= 1.3"]\n',
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_file_inherits_and_its_paths_are_relative_to_itself(cli):
    assert cli("solve", "rounds/risks/oil.toml", "--format", "csv").table["value"].item() == 19
    done = cli("solve", "rounds/risks/oil.toml", "--difference", "level")
    assert "Dear oil: dynamic solution, 2001, as level differences from round.toml" in done.out
    assert "-3.0" in done.out
    scenario = dsim.load("rounds/risks/oil.toml")
    assert (type(scenario), scenario.name) == (dsim.Scenario, "Dear oil")


def test_flags_and_a_config_file_are_one_layer_on_top(cli, folder):
    (folder / "job.toml").write_text('set = ["G += 1"]\nadjust = ["Y += 1"]\nformat = "csv"\n')
    options = ["--config", "job.toml", "--difference", "level"]
    np.testing.assert_allclose(cli("solve", "rounds/risks/oil.toml", *options).table["value"], 4)
    found = cli("solve", "rounds/risks/oil.toml", *options, "--set", "G += 2")
    np.testing.assert_allclose(found.table["value"], 6)


def test_data_may_come_with_the_command(folder):
    (folder / "bare.dsim").write_text("identity Y = 2*G\n")
    (folder / "bare.toml").write_text('model = "bare.dsim"\nperiods = 2001\nset = "G += 1"\n')
    assert dsim.solve("bare.toml", data="model/d.csv").to_pandas()["value"].item() == 22


def test_a_model_whose_name_ends_in_toml_is_still_a_model(folder):
    (folder / "model/m.toml").write_text(FILES["model/m.dsim"])
    assert dsim.solve("model/m.toml", periods=2001).to_pandas()["value"].item() == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "bad.toml"', "bad.toml inherits from itself: bad.toml -> bad.toml"),
        (
            'model = "loop.toml"',
            "inherits from itself: bad.toml -> loop.toml -> rounds/../bad.toml",
        ),
        ('model = "gone.toml"', "bad.toml: its model gone.toml is not there"),
        ('set = ["G += 1"]', "bad.toml: a scenario file names what it lies on"),
        ('model = "klein1"\nsets = []', "bad.toml: unknown key 'sets'. Did you mean 'set'?"),
        ('model = "klein1"\ntrials = 5', "bad.toml: `trials` is an option of a command"),
        ('model = "klein1"\nstatic = "false"', "bad.toml: static: give True or False, not 'false'"),
        ('model = "klein1"\nset = [1]', "bad.toml: set: a change is text"),
        ('model = "klein1"\nset = "GG = 1"', "bad.toml: set 'GG = 1': unknown variable 'GG'"),
        ('model = "klein1"\nperiods = "soon"', "bad.toml: periods: cannot read 'soon'"),
        ('model = "klein1"\ndata = "gone.csv"', "bad.toml: cannot read gone.csv"),
        (
            'model = "klein1"\nequations = "identity Y: G = 1"',
            "bad.toml: equations: the equation for Y",
        ),
        ('model = "klein1"\nset = G += 1', "bad.toml: Invalid value (at line 2"),
        ("model = 3", "bad.toml: model: give a path, not 3"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(cli, folder, text, message):
    (folder / "loop.toml").write_text('model = "rounds/../bad.toml"')
    (folder / "bad.toml").write_text(text)
    done = cli("solve", "bad.toml")
    assert (done.status, done.out) == (2, "")
    assert message in done.err
