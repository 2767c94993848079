"""What a store holds: the result of its run again, and how far that run is."""

from typing import Any

from dsim.api import parsing
from dsim.api.cause_options import CauseOptions, GroupsLike
from dsim.api.door import command
from dsim.api.location import Location
from dsim.api.parsing import NamesLike, PathLike, SharesLike, TextsLike
from dsim.api.results import Result
from dsim.api.run_options import PlacementOptions
from dsim.api.stored_run import stored_result
from dsim.api.table_options import TableOptions
from dsim.api.trial_results import Status
from dsim.api.verdicts import judge_damage
from dsim.runs.stored import progress
from dsim.store.store import Store


@command
def summary(
    store: PathLike,
    *,
    keep: NamesLike = None,
    quantiles: SharesLike = None,
    expression: TextsLike = None,
    event: TextsLike = None,
    growth: NamesLike = None,
    annual: NamesLike = None,
    joint: NamesLike = None,
    path_band: float | str | None = None,
    trim: float | str | None = None,
    detail: bool = False,
    by_window: bool = False,
    group: GroupsLike = None,
    top: int | None = None,
    max_failed: float | str = 0.1,
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Result:
    """The result of a Monte Carlo command again, from its store, in bounded memory."""
    table = TableOptions(
        keep=keep,
        quantiles=quantiles,
        expression=expression,
        event=event,
        growth=growth,
        annual=annual,
        joint=joint,
        path_band=path_band,
        trim=trim,
        detail=detail,
        by_window=by_window,
    )
    placement = PlacementOptions(workers=workers, scheduler=scheduler, quiet=quiet).placement()
    limit = parsing.share(max_failed, "max_failed")
    causes = CauseOptions(group=group, top=top)
    return stored_result(store, table, placement, causes=causes, failure_limit=limit)


@command
def status(
    store: PathLike,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Status:
    """How far a store is, and which trials failed. It may be in the middle of its run."""
    placement = PlacementOptions(workers=workers, scheduler=scheduler, quiet=quiet).placement()
    location = Location.of_store(store)
    found = progress(Store.open(location.url), placement)
    result = Status(found, location)
    judge_damage(found, result)
    return result
