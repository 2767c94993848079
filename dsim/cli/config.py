"""A TOML file of options, as the defaults of a command's flags."""

from pathlib import Path
from typing import Any

import click

from dsim.errors import InputError


def read_config(context: click.Context, _: click.Parameter, path: str | None) -> None:
    """Options that only other commands take are passed over, so that one file serves them all."""
    if path is None:
        return
    import tomllib

    from dsim.text import Names, read_text

    try:
        table = tomllib.loads(read_text(Path(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    group = context.find_root().command
    assert isinstance(group, click.Group)
    known = Names(str(flag.name) for one in group.commands.values() for flag in one.params)
    options = {known.require(key.replace("-", "_"), path, "option"): table[key] for key in table}
    context.default_map = {
        flag.name: _as_flag(options[flag.name], flag)
        for flag in context.command.params
        if flag.name in options
    }


def _as_flag(value: Any, flag: click.Parameter) -> Any:
    items = [str(item) for item in (value if isinstance(value, list) else [value])]
    return items if flag.multiple else ",".join(items)
