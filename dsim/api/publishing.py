"""Charts and reports from a store."""

import inspect
import os
import shlex
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsim.api.accuracy import accuracy
from dsim.api.decomposition import decompose
from dsim.api.estimators import compare
from dsim.api.notes import warn
from dsim.api.options import ChangesLike, NamesLike
from dsim.api.policy import control, multipliers
from dsim.api.request import Request
from dsim.api.results import Result
from dsim.api.simulations import simulate, stored_result
from dsim.errors import DsimWarning, InputError
from dsim.presentation.estimates import stored_estimates_sections
from dsim.presentation.forecasts import failure_sections
from dsim.presentation.page import Gallery, Origin, page
from dsim.store.store import Store
from dsim.text import write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The flags that are given once for each value. The others take a list with commas.
REPEATED = frozenset(
    {"data", "set", "adjust", "extend", "target", "free", "instrument", "against"}
    | {"expression", "event", "exogenous_sd", "measurement"}
)
_METHODS: tuple[Callable[..., Result], ...] = (
    simulate,
    accuracy,
    compare,
    decompose,
    multipliers,
    control,
)
#: A report draws its main chart for every variable, and the others for the first so many.
_IN_DETAIL = 12


def plot(
    store: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    kind: str | None = None,
    keep: NamesLike = None,
    horizon: int | None = None,
    expression: ChangesLike = None,
    growth: NamesLike = None,
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> "Figure":
    """A chart of a stored run, as `Result.plot` draws it. `out` is a .png, .svg or .pdf file."""
    request = Request(locals() | {"max_failed": 1})
    if out is not None and Path(out).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"out: {out} must end in .png, .svg or .pdf")
    result = stored_result(request, for_charts=True)
    shown = None
    if keep is None and (expression or growth):  # then those alone
        shown = result._charted("fan")[len(result._dataset.attrs["options"]["keep"]) :]
    figure = result.plot(kind, keep=shown, horizon=horizon)
    if out is not None:
        from dsim.presentation.figures import image

        write_file(out, image(figure, Path(out).suffix.lower()[1:]))
    return figure


def report(
    store: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    title: str | None = None,
    keep: NamesLike = None,
    expression: ChangesLike = None,
    event: ChangesLike = None,
    growth: NamesLike = None,
    annual: NamesLike = None,
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Path:
    """Write one self-contained HTML page on a stored run of any method, and return its path.

    Without `out`, it goes in the current folder under the store's name.
    """
    request = Request(locals() | {"max_failed": 1})
    opened = Store.open(request.location.url)
    path = Path(out or f"{Path(opened.url).stem}.html").expanduser()
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DsimWarning)
        result = stored_result(request, for_charts=True)
    notes = [str(one.message) for one in caught if one.category is DsimWarning]
    warn(*notes)
    failures = failure_sections(result._dataset)
    details = opened.details
    text = page(
        title=title,
        sections=[section for section in result._sections() if section not in failures],
        galleries=list(_galleries(result)),
        warnings=notes,
        notes=[*details["input_notes"], *details.get("notes", ())],
        failures=failures,
        estimates=stored_estimates_sections(details["estimates"]),
        origin=_origin(opened),
    )
    return write_file(path, text)


def _galleries(result: Result) -> Iterator[Gallery]:
    from dsim.presentation.figures import svg

    for number, (kind, caption) in enumerate(result._CHARTS.items()):
        known = result._charted(kind)
        names = known[:_IN_DETAIL] if number else known
        draw = result._chart(kind, names, None)
        yield Gallery(caption, {name: svg(draw, name) for name in names}, len(known))


def _origin(store: Store) -> Origin:
    method = store.recipe.method
    recipe = store.recipe
    function = next(one for one in _METHODS if one.__name__ == method)
    defaults = {name: one.default for name, one in inspect.signature(function).parameters.items()}
    given = {k: v for k, v in store.details["arguments"].items() if v != defaults.get(k, v)}
    model = str(given.pop("model"))
    model = "model.dsim" if "\n" in model or " = " in model or model.startswith("<") else model
    given.pop("precision", None)
    given |= {"trials": store.layout.trials, "seed": recipe.seed}
    keywords = "".join(f",\n    {name}={value!r}" for name, value in given.items())
    return Origin(
        command=_command(method, model, given),
        call=f"dsim.{method}(\n    {model!r}{keywords},\n)",
        version=store.versions["dsim"],
        model=recipe.model,
        checksums=recipe.data,
    )


def _command(method: str, model: str, given: Mapping[str, Any]) -> str | None:
    """None if an argument, such as a data frame, has no form on the command line."""
    words = ["dsim", method, model]
    for name, value in given.items():
        values = value if isinstance(value, list) else [value]
        if any(isinstance(one, dict | list) or str(one).startswith("<") for one in values):
            return None
        texts = [str(one) for one in values]
        joined = [(":" if name.endswith(("periods", "sample")) else ",").join(texts)]
        for text in texts if name in REPEATED else joined:
            words += ["--" + name.replace("_", "-"), *([] if value is True else [text])]
    return shlex.join(words)
