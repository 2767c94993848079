"""A run's store: a Zarr group that holds its trials and all that is needed to run it again."""

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr
import zarr
from fsspec.core import url_to_fs
from zarr.codecs import Crc32cCodec

from dsim._version import __version__
from dsim.errors import InputError
from dsim.store.blocks import BlockFiles
from dsim.store.layout import Field, Layout
from dsim.store.locks import FOLDER, changing, writing
from dsim.store.recipe import Recipe

#: Raise this, and add a migration, whenever a store of today would be misread.
FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "numba", "scipy", "pandas", "zarr", "xarray", "dask")


@dataclass(frozen=True)
class Store:
    url: str
    layout: Layout
    recipe: Recipe
    #: What the method wants to know when it reads the store.
    details: Mapping[str, Any]
    versions: Mapping[str, str]

    @property
    def files(self) -> BlockFiles:
        return BlockFiles(self.url, self.layout)

    @classmethod
    def find(cls, url: str) -> "Store | None":
        """The store at a place; None if the place is free; an error if it holds anything else."""
        record = _record(url)
        if record is None or "trials" not in record:
            return None
        if record["format"] > FORMAT_VERSION:
            raise InputError(
                f"{url} has store format {record['format']}, and dsim {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade dsim."
            )
        fields = {
            name: Field(tuple(f["dims"]), tuple(f["shape"]), f["dtype"], float(f["fill"]))
            for name, f in record["fields"].items()
        }
        layout = Layout(fields, record["trials"], record["block_trials"], record["windows"])
        return cls(url, layout, Recipe(**record["recipe"]), record["details"], record["versions"])

    @classmethod
    def open(cls, url: str) -> "Store":
        store = cls.find(url)
        if store is None:
            raise InputError(f"there is no store at {url}")
        return store

    @classmethod
    def create(
        cls,
        url: str,
        layout: Layout,
        recipe: Recipe,
        details: Mapping[str, Any],
        constants: xr.Dataset,
    ) -> "Store":
        """Make a store at a place that `find` says is free. `constants` has no trial axis."""
        versions = {"dsim": __version__} | {name: version(name) for name in _LIBRARIES}
        store = cls(url, layout, recipe, details, versions)
        with _writing(url):
            # Claim the folder first, so that a kill from here on leaves one that we may reuse.
            claim = {"dsim": {"format": FORMAT_VERSION}}
            filesystem, path = url_to_fs(url)
            group_metadata = {"zarr_format": 3, "node_type": "group", "attributes": claim}
            if _record(url) is None:
                filesystem.pipe_file(f"{path}/zarr.json", json.dumps(group_metadata).encode())
            for leftover in _contents(filesystem, path) - {"zarr.json"}:
                filesystem.rm_file(f"{path}/{leftover}")
            group = zarr.open_group(url, mode="r+", use_consolidated=False)
            for name, field in layout.fields.items():
                _create_array(group, name, field, layout)
            constants.assign_attrs(claim).to_zarr(url, mode="a", zarr_format=3, consolidated=False)
        store._publish()
        return store

    def with_trials(self, trials: int) -> "Store":
        """Make room for more trials. This also mends a kill in the middle of an earlier call."""
        store = replace(self, layout=self.layout.with_trials(trials))
        with _writing(self.url):
            group = zarr.open_group(self.url, mode="r+", use_consolidated=False)
            for name in self.layout.fields:
                array = group[name]
                assert isinstance(array, zarr.Array)
                if array.shape[-1] != trials:
                    array.resize((*array.shape[:-1], trials))
        store._publish()
        return store

    def updated(self, constants: Mapping[str, np.ndarray]) -> "Store":
        """Write the details again, and new values for some of the constants."""
        with changing(self.url), _writing(self.url):
            for name, values in constants.items():
                zarr.open_array(f"{self.url}/{name}", mode="r+")[...] = values
            self._publish()
        return self

    def constants(self) -> xr.Dataset:
        try:
            dataset = self.dataset(chunks=None).drop_vars(list(self.layout.fields))
            return dataset.load().drop_attrs()
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise InputError(f"the store at {self.url} is damaged: {error}") from None

    def dataset(self, **options: Any) -> xr.Dataset:
        """Everything, read lazily."""
        return xr.open_zarr(self.url, consolidated=False, **options)

    def _publish(self) -> None:
        fields = {
            name: field._asdict() | {"fill": str(field.fill)}
            for name, field in self.layout.fields.items()
        }
        record = {
            "format": FORMAT_VERSION,
            "trials": self.layout.trials,
            "block_trials": self.layout.block_trials,
            "windows": self.layout.windows,
            "fields": fields,
            "recipe": vars(self.recipe),
            "details": self.details,
            "versions": self.versions,
        }
        with _writing(self.url):
            zarr.open_group(self.url, mode="r+", use_consolidated=False).attrs["dsim"] = record
            # xarray warns without this.
            zarr.consolidate_metadata(self.url)


def _record(url: str) -> dict[str, Any] | None:
    try:
        filesystem, path = url_to_fs(url)
        filesystem.invalidate_cache()
        marker = f"{path}/zarr.json"
        if not (
            filesystem.isfile(marker) or filesystem.isfile(path) or _occupied(filesystem, path)
        ):
            return None
        text = filesystem.cat_file(marker) if filesystem.isfile(marker) else b""
        # A kill can come between making that file and writing it.
        if (
            not text
            and filesystem.exists(f"{path}/{FOLDER}")
            and _contents(filesystem, path) <= {"zarr.json"}
        ):
            return None
    except Exception as error:  # each remote file system has errors of its own
        raise InputError(f"cannot reach the store at {url}: {error}") from None
    try:
        record = json.loads(text)["attributes"]["dsim"]
        if isinstance(record["format"], int):
            return record
    except (ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{url} holds something other than a dsim store, and was left untouched")


def _occupied(filesystem: Any, path: str) -> bool:
    if not filesystem.exists(path):
        return False
    names = {entry.rstrip("/").rpartition("/")[2] for entry in filesystem.ls(path, detail=False)}
    return bool(names - {FOLDER.partition("/")[0]} or _contents(filesystem, path))


def _contents(filesystem: Any, path: str) -> set[str]:
    """The files, other than locks."""
    names = (name.removeprefix(f"{path}/") for name in filesystem.find(path))
    return {name for name in names if not name.startswith(f"{FOLDER}/")}


def _create_array(group: zarr.Group, name: str, field: Field, layout: Layout) -> None:
    windows = () if layout.windows is None else (layout.windows,)
    shard = (*[1] * len(windows), *field.shape, layout.block_trials)
    chunk = (*[1] * (len(windows) + bool(field.shape)), *field.shape[1:], layout.block_trials)
    group.create_array(
        name,
        shape=(*windows, *field.shape, layout.trials),
        dimension_names=(*["window"] * len(windows), *field.dims, "trial"),
        dtype=field.dtype,
        fill_value=field.fill,
        shards=shard,
        chunks=chunk,
        # Paths barely compress, and only a checksum catches a flipped bit.
        compressors=[Crc32cCodec()],
    )


@contextmanager
def _writing(url: str) -> Iterator[None]:
    with warnings.catch_warnings(), writing(url):
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        yield
