"""Which reader a model's text needs. A new format is one new file and one line in this table."""

from collections.abc import Callable

from dsim.language.mdl import is_mdl, read_mdl
from dsim.language.native import read_dsim
from dsim.model.model import Model
from dsim.model.validation import validate

_FOREIGN: tuple[tuple[Callable[[str], bool], Callable[[str, str], Model]], ...] = (
    (is_mdl, read_mdl),
)


def read_model(text: str, source: str = "model") -> Model:
    """Read a model in any format, told by its content. `source` names it in messages."""
    read = next((read for recognises, read in _FOREIGN if recognises(text)), read_dsim)
    return validate(read(text, source))
