"""Which reader a model's text needs. A new format is one new file and one line in this table."""

from pathlib import Path

from dsim.language.eviews import is_eviews, read_eviews
from dsim.language.fair_parke import is_fair_parke, read_fair_parke
from dsim.language.mdl import is_mdl, read_mdl
from dsim.language.native import read_dsim
from dsim.model.model import ModelSpec
from dsim.model.validation import validate

_FOREIGN = (
    (is_mdl, read_mdl),
    (is_fair_parke, read_fair_parke),
    (is_eviews, read_eviews),
)


def read_model(text: str, source: str = "model", folder: Path = Path()) -> ModelSpec:
    """Read a model in any format, told by its content.

    `source` names it in messages, and `folder` holds the files that it names.
    """
    for recognises, read in _FOREIGN:
        if recognises(text):
            return validate(read(text, source, folder))
    return validate(read_dsim(text, source))
