"""Writes options.md from the table of options. Run `python docs/reference.py` after changing that."""

from pathlib import Path

from dsim.api import option_table
from dsim.api.commands import COMMANDS

HEAD = """# Options

Each flag is also a keyword in Python: `--first-end` is `first_end`. The commands that print a table
take `--format` and `--excel` too, and all take `--config`.
"""


def page():
    users = {}
    for name, command in COMMANDS.items():
        for option in command.options:
            users.setdefault(option, []).append(name)
    lines = [HEAD, "## Commands\n", "| flag | meaning | commands |", "|---|---|---|"]
    for option in sorted(users, key=lambda option: option.name):
        flag = f"{option.flag} {option.value}".strip()
        lines.append(f"| `{flag}` | {plain(option.help)} | {', '.join(users[option])} |")
    lines += ["\n## Scenario\n", "The keywords of `scenario`, and the keys of a scenario file.\n"]
    lines += ["| key | meaning |", "|---|---|"]
    for option in option_table.SCENARIO:
        lines.append(f"| `{option.name}` | {plain(option.keyword_help)} |")
    return "\n".join(lines) + "\n"


def plain(text):
    return text.replace("*", r"\*")


if __name__ == "__main__":
    Path(__file__).with_name("options.md").write_text(page())
