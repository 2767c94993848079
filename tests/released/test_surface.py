"""A program written against the release keeps working."""

import inspect
import json
from pathlib import Path

import pytest

import dsim
from dsim.cli.main import _dsim

SURFACE = json.loads((Path(__file__).with_name("1cb2735") / "surface.json").read_text())
FUNCTIONS = [name for name, entry in SURFACE.items() if "keywords" in entry]
CLASSES = [name for name, entry in SURFACE.items() if "attributes" in entry]


def test_every_released_name_is_exported():
    assert set(SURFACE) <= set(dsim.__all__)
    assert len(FUNCTIONS) + len(CLASSES) == len(SURFACE)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_keeps_its_keywords_and_their_defaults(name):
    released = SURFACE[name]["keywords"]
    parameters = inspect.signature(getattr(dsim, name)).parameters
    defaults = {
        key: None if one.default is one.empty else repr(one.default)
        for key, one in parameters.items()
    }
    assert {key: defaults.get(key, "gone") for key in released} == released
    assert next(iter(parameters)) == next(iter(released))
    assert None not in [defaults[key] for key in defaults if key not in released]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_command_keeps_its_flags(name):
    flags = {flag for option in _dsim.commands[name].params for flag in option.opts}
    assert set(SURFACE[name]["flags"]) - {"--help"} <= flags


@pytest.mark.parametrize("name", CLASSES)
def test_class_keeps_its_attributes(name):
    released = SURFACE[name]["attributes"]
    assert [one for one in released if not hasattr(getattr(dsim, name), one)] == []


def test_errors_keep_their_family():
    assert issubclass(dsim.InputError, dsim.DsimError)
    assert issubclass(dsim.ComputationError, dsim.DsimError)
    assert issubclass(dsim.DsimWarning, UserWarning)
