"""The reader for programs in the language of Ray Fair's and William Parke's Fair-Parke program."""

import re
from pathlib import Path

from dsim.language.fair_parke.commands import split_commands
from dsim.language.fair_parke.program import Program
from dsim.language.fair_parke.translation import translate
from dsim.model.model import ModelSpec

_TELLTALE = re.compile(
    r"^[ \t]*(SMPL\s+[\d.]+\s+[\d.]+\s*;|SPACE\s+\w+\s*=|EQ\s+\d+\s)", re.I | re.M
)


def is_fair_parke(text: str) -> bool:
    return bool(_TELLTALE.search(text))


def read_fair_parke(text: str, source: str, folder: Path) -> ModelSpec:
    program = Program(folder)
    # The first line is the job's title, unless it is plainly a command.
    program.run(split_commands(text, source, titled=not _TELLTALE.match(text)))
    return translate(program, source)
