"""The options that say how causes are grouped and shown."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from dsim.api import parsing
from dsim.api.parsing import NamesLike
from dsim.errors import InputError
from dsim.presentation.causes import REMAINDER, REST, CauseView
from dsim.scenario.causes import SOURCES, Cause, CauseSource
from dsim.text import Names

#: `"fiscal = G, T"`, a list of such texts, or `{"fiscal": ["G", "T"]}`.
GroupsLike: TypeAlias = str | Sequence[str] | Mapping[str, NamesLike] | None
_TAKEN = (REST, REMAINDER, "total", "standard error")


@dataclass(frozen=True, kw_only=True)
class CauseOptions:
    group: GroupsLike = None
    top: int | None = None

    def view(self, variables: Sequence[str], plain: Sequence[str] = ()) -> CauseView:
        """`variables` are all that a group may name."""
        known = list(dict.fromkeys(variables))
        groups: dict[str, frozenset[Cause]] = {}
        for name, members in self._written():
            if not name or name in _TAKEN:
                raise InputError(f"group: '{name}' cannot be the name of a group")
            causes = frozenset(_causes(members, known, f"group {name}"))
            groups[name] = groups.get(name, frozenset()) | causes
        top = parsing.whole(self.top, "top", 1, 10**6)
        return CauseView(groups, top or CauseView.top, plain)

    def _written(self) -> Iterator[tuple[str, NamesLike]]:
        if isinstance(self.group, Mapping):
            yield from ((str(name).strip(), members) for name, members in self.group.items())
            return
        for text in parsing.texts(self.group):
            name, sign, members = text.partition("=")
            if not sign:
                raise InputError(f"group: '{text}' is not like 'fiscal = G, T'")
            yield name.strip(), members


def _causes(members: NamesLike, known: Sequence[str], option: str) -> Iterator[Cause]:
    """Each member is a variable, a source, or both, as in `add-factor:C`."""
    variables = Names(known)
    sources: dict[str, CauseSource] = {source: source for source in SOURCES}
    words = list(parsing.names_in(members, variables))
    if not words:
        raise InputError(f"{option}: name at least one variable or source")
    for word in words:
        start, colon, rest = word.partition(":")
        source = None if variables.find(word) else sources.get(start.lower().replace("_", "-"))
        if source and colon and not rest:
            raise InputError(f"{option}: write {source}:NAME with no space, or {source} alone")
        pattern = (rest or "*") if source else word
        names = parsing.matches([pattern], known, option, "variable", or_else="a source")
        yield from (Cause(one, name) for one in ([source] if source else SOURCES) for name in names)
