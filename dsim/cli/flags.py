"""A command's flags, made from the table of options."""

import click

from dsim.api.commands import Command
from dsim.api.option_table import Option, Takes
from dsim.cli.config import read_config


def parameters_of(command: Command) -> list[click.Parameter]:
    """A flag has no default, so that the function's own is the only one."""
    argument = click.Argument([command.argument])
    if command.takes_several:
        argument = click.Argument([command.argument], nargs=-1, required=True, metavar="FILES...")
    parameters = [argument, *map(_flag, command.options)]
    if command.has_table:
        parameters += _output_flags()
    config = click.Option(
        ["--config"],
        metavar="FILE",
        help="A TOML file of these options. Flags override it.",
        callback=read_config,
        is_eager=True,
        expose_value=False,
    )
    return [*parameters, config]


def _flag(option: Option) -> click.Option:
    if option.takes is Takes.SWITCH:
        return click.Option([option.flag], is_flag=True, default=None, help=option.help)
    return click.Option(
        [option.flag],
        metavar=option.value,
        type=click.UNPROCESSED if option.takes is Takes.WORDS else click.STRING,
        help=option.help,
        multiple=option.repeated,
        required=option.required_flag,
    )


def _output_flags() -> list[click.Parameter]:
    return [
        click.Option(
            ["--format"],
            type=click.Choice(["table", "csv", "json", "latex"]),
            help="csv and json are tidy, and at full precision. [default: table]",
        ),
        click.Option(
            ["--excel"],
            metavar="FILE",
            help="Also save a workbook: the tidy table, the notes, and the periods across.",
        ),
    ]
