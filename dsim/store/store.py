"""A run's store: a Zarr group that holds its trials and all that is needed to run it again."""

import json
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
from dsim.errors import InputError, ignoring_warnings
from dsim.store.blocks import BlockFiles
from dsim.store.layout import Field, Layout
from dsim.store.locks import FOLDER, changing, writing
from dsim.store.recipe import Recipe

#: Raise this, and add a migration, whenever a store of today would be misread.
FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "numba", "scipy", "pandas", "zarr", "xarray", "dask")


@dataclass(frozen=True)
class Store:
    """A store's address and metadata. Its trials are read and written through `files`."""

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
        """The store at `url`, or None if the place is free. Anything else there is an error."""
        record = _read_record(url)
        if record is None or "trials" not in record:
            return None
        if record["format"] > FORMAT_VERSION:
            raise InputError(
                f"{url} has store format {record['format']}, and dsim {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade dsim."
            )
        fields = {name: _parse_field(entry) for name, entry in record["fields"].items()}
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
            _start_empty_group(url, claim)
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
        """The arrays that have no trial axis, read into memory."""
        try:
            dataset = self.dataset(chunks=None).drop_vars(list(self.layout.fields))
            return dataset.load().drop_attrs()
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise InputError(f"the store at {self.url} is damaged: {error}") from None

    def dataset(self, **options: Any) -> xr.Dataset:
        """All the arrays of the store, read lazily."""
        return xr.open_zarr(self.url, consolidated=False, **options)

    def _publish(self) -> None:
        """Write the record from which `find` reads the store."""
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
            group = zarr.open_group(self.url, mode="r+", use_consolidated=False)
            group.attrs["dsim"] = record
            # xarray warns without this.
            zarr.consolidate_metadata(self.url)


def _parse_field(entry: Mapping[str, Any]) -> Field:
    return Field(tuple(entry["dims"]), tuple(entry["shape"]), entry["dtype"], float(entry["fill"]))


def _read_record(url: str) -> dict[str, Any] | None:
    """The record that dsim keeps in the group's attributes, or None if the place is free."""
    try:
        text = _read_group_metadata(url)
    except Exception as error:  # each remote file system has errors of its own
        raise InputError(f"cannot reach the store at {url}: {error}") from None
    if text is None:
        return None
    try:
        record = json.loads(text)["attributes"]["dsim"]
        if isinstance(record["format"], int):
            return record
    except (ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{url} holds something other than a dsim store, and was left untouched")


def _read_group_metadata(url: str) -> bytes | None:
    """The text of `zarr.json`. It is None if the place is free, and empty if only other files are there."""
    filesystem, path = url_to_fs(url)
    filesystem.invalidate_cache()
    marker = f"{path}/zarr.json"
    taken = filesystem.isfile(marker) or filesystem.isfile(path) or _is_occupied(filesystem, path)
    if not taken:
        return None
    text = filesystem.cat_file(marker) if filesystem.isfile(marker) else b""
    if text:
        return text
    # A kill can come between making that file and writing it.
    has_locks = filesystem.exists(f"{path}/{FOLDER}")
    if has_locks and _contents(filesystem, path) <= {"zarr.json"}:
        return None
    return text


def _is_occupied(filesystem: Any, path: str) -> bool:
    """Whether a folder holds anything other than locks."""
    if not filesystem.exists(path):
        return False
    names = {entry.rstrip("/").rpartition("/")[2] for entry in filesystem.ls(path, detail=False)}
    parent_of_locks = FOLDER.partition("/")[0]
    return bool(names - {parent_of_locks} or _contents(filesystem, path))


def _contents(filesystem: Any, path: str) -> set[str]:
    """The names of all the files under a folder, other than locks."""
    names = (name.removeprefix(f"{path}/") for name in filesystem.find(path))
    return {name for name in names if not name.startswith(f"{FOLDER}/")}


def _start_empty_group(url: str, attributes: Mapping[str, Any]) -> None:
    """Make the place a Zarr group, and delete whatever an unfinished `create` left in it."""
    filesystem, path = url_to_fs(url)
    if _read_record(url) is None:
        metadata = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        filesystem.pipe_file(f"{path}/zarr.json", json.dumps(metadata).encode())
    for leftover in _contents(filesystem, path) - {"zarr.json"}:
        filesystem.rm_file(f"{path}/{leftover}")


def _create_array(group: zarr.Group, name: str, field: Field, layout: Layout) -> None:
    """Create an array with a shard for each block, and in it a chunk for each row of the field."""
    windows = () if layout.windows is None else (layout.windows,)
    window_dims = ("window",) * len(windows)
    one_window = (1,) * len(windows)
    one_row = (1, *field.shape[1:]) if field.shape else ()
    group.create_array(
        name,
        shape=(*windows, *field.shape, layout.trials),
        dimension_names=(*window_dims, *field.dims, "trial"),
        dtype=field.dtype,
        fill_value=field.fill,
        shards=(*one_window, *field.shape, layout.block_trials),
        chunks=(*one_window, *one_row, layout.block_trials),
        # Paths barely compress, and only a checksum catches a flipped bit.
        compressors=[Crc32cCodec()],
    )


@contextmanager
def _writing(url: str) -> Iterator[None]:
    """Report errors as `writing` does, and silence Zarr's warning about consolidated metadata."""
    with ignoring_warnings("Consolidated metadata"), writing(url):
        yield
