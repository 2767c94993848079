"""Admitting a run to a new or existing store, if there is room and no other command is in the way."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr
from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from dsim.errors import InputError
from dsim.store.layout import Layout
from dsim.store.locks import Lock, changing
from dsim.store.recipe import Recipe
from dsim.store.store import Store
from dsim.text import size_of


@contextmanager
def admitted(
    url: str,
    layout: Layout,
    recipe: Recipe,
    details: Mapping[str, Any],
    constants: xr.Dataset,
    *,
    shared: bool,
) -> Iterator[Store]:
    """Create or resume the store at `url`, and hold its lock while the run lasts.

    Runs that are `shared` may fill one store together, if they plan the same trials.
    """
    with ExitStack() as stack:
        with changing(url):
            run_lock = stack.enter_context(closing(Lock(url, "run")))
            alone = run_lock.take()
            store = Store.find(url)
            may_join = shared and store is not None and store.layout.trials == layout.trials
            locked = alone or (may_join and run_lock.take(shared=True))
            if not locked:
                raise InputError(
                    f"another command is filling {url}. `dsim status` shows how far it is."
                )
            if store is not None:
                _require_same_run(store, recipe, layout.trials)
            if alone and run_lock.supported:
                _remove_unfinished_files(url)
            if store is None:
                require_room(url, layout.bytes)
                store = Store.create(url, layout, recipe, details, constants)
            elif alone:
                store = extended(store, layout.trials)
            run_lock.take(shared=shared)
        yield store


def extended(store: Store, trials: int) -> Store:
    """Resize the store to this many trials, if its disk has room for them."""
    require_room(store.url, store.layout.with_trials(trials).bytes)
    return store.with_trials(trials)


def require_room(url: str, total: int) -> None:
    """Refuse a local store that its disk has no room to grow to `total` bytes."""
    filesystem, path = url_to_fs(url)
    if not isinstance(filesystem, LocalFileSystem):
        return
    free = shutil.disk_usage(path).free
    if total <= free:
        return
    needed = total - filesystem.du(path)
    if needed > free:
        raise InputError(
            f"{url} needs {size_of(needed)}, and its disk has {size_of(free)} free. Keep fewer "
            "variables, run fewer trials, or put the `store` elsewhere."
        )


def _require_same_run(store: Store, recipe: Recipe, trials: int) -> None:
    differences = recipe.differences(store.recipe)
    if trials < store.layout.trials:
        differences.append(f"it has {store.layout.trials:,} trials, not {trials:,}")
    if differences:
        raise InputError(
            f"{store.url} holds another run, and was left untouched: {'; '.join(differences)}. "
            "Name another store, or delete this one."
        )


def _remove_unfinished_files(url: str) -> None:
    """Delete the partial files that a worker leaves if it is killed while it writes."""
    _, root = url_to_fs(url)
    for path in Path(root).rglob("*.partial"):
        path.unlink(missing_ok=True)
