"""Writing and reading the blocks of a store. This is all that a worker needs of one."""

import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from dsim.errors import ComputationError
from dsim.store.layout import NOT_RUN, Block, Layout
from dsim.store.shards import DamagedShardError, check_index, read_chunks, shard_size, write_shard

Arrays = Mapping[str, np.ndarray]
_LOCAL = LocalFileSystem()


class DamagedBlockError(ComputationError):
    """A block that was marked as done is no longer whole."""


@dataclass(frozen=True)
class BlockFiles:
    """The files that hold a store's trials. There is one for each array of each block."""

    url: str
    layout: Layout

    def write(self, block: Block, arrays: Arrays) -> None:
        """Write a block's arrays, whose last axis is the trial. Two tasks never write one file."""
        self._require_store(block)
        missing = self.layout.block_trials - len(block.trials)
        for name, field in self.layout.fields.items():
            values = np.ascontiguousarray(arrays[name], dtype=field.dtype)
            if missing > 0:
                padding = np.full((*field.shape, missing), field.fill, dtype=field.dtype)
                values = np.concatenate([values, padding], axis=-1)
            try:
                filesystem, path = self._locate(name, block)
                with self._creating(filesystem, path) as file:
                    write_shard(file, values.reshape(field.chunks, -1))
            except OSError as error:
                cause = (error.strerror or str(error)).lower()
                raise ComputationError(
                    f"cannot write to {self.url}: {cause}. "
                    "The finished blocks are safe: mend that, and run the same command again."
                ) from None

    def is_done(self, block: Block) -> bool:
        """Whether the store has a status for every trial of the block."""
        filesystem, path = self._locate("status", block)
        filesystem.invalidate_cache()
        return filesystem.exists(path) and not (self.read("status", block) == NOT_RUN).any()

    def buffer(self, name: str, rows: int) -> np.ndarray:
        """An array for `read` to reuse, since fresh memory costs more than reading."""
        field = self.layout.fields[name]
        return np.empty((rows, *field.shape[1:], self.layout.block_trials), dtype=field.dtype)

    def read(
        self, name: str, block: Block, rows: range | None = None, buffer: np.ndarray | None = None
    ) -> np.ndarray:
        """Read one array of a block, or some rows of its first axis, and verify the checksums."""
        field = self.layout.fields[name]
        rows = range(field.chunks) if rows is None else rows
        out = self.buffer(name, len(rows)) if buffer is None else buffer[: len(rows)]
        filesystem, path = self._locate(name, block)
        local = isinstance(filesystem, LocalFileSystem)
        try:
            with Path(path).open("rb") if local else filesystem.open(path, "rb") as file:
                size = file.seek(0, os.SEEK_END)
                if size != shard_size(field.chunks, out[0].nbytes):
                    raise DamagedShardError("has the wrong size")
                read_chunks(file, rows.start, out)
                if rows.stop == field.chunks:
                    check_index(file, field.chunks)
        except FileNotFoundError:
            raise DamagedBlockError(f"{self.url}/{self._key(name, block)} is missing") from None
        except DamagedShardError as error:
            raise DamagedBlockError(f"{self.url}/{self._key(name, block)} {error}") from None
        padded = out if field.shape else out[0]
        return padded[..., : len(block.trials)]

    def _require_store(self, block: Block) -> None:
        """Check that this worker sees the store, and that the block still fits it.

        A worker on another disk must not start a copy of the store. Nor may a short last block
        replace a longer one, after another command has extended the store.
        """
        filesystem, path = url_to_fs(f"{self.url}/status/zarr.json")
        try:
            trials = json.loads(filesystem.cat_file(path))["shape"][-1]
        except OSError:
            raise ComputationError(f"a worker does not see the store at {self.url}") from None
        if trials != self.layout.trials and len(block.trials) < self.layout.block_trials:
            raise ComputationError(f"another command has extended {self.url} to {trials:,} trials")

    def _locate(self, name: str, block: Block) -> tuple[Any, str]:
        filesystem, root = url_to_fs(self.url) if "://" in self.url else (_LOCAL, self.url)
        return filesystem, f"{root}/{self._key(name, block)}"

    def _key(self, name: str, block: Block) -> str:
        """The path of a block's file within the store, as Zarr names it."""
        window = [] if self.layout.windows is None else [block.window]
        field_axes = [0] * len(self.layout.fields[name].shape)
        position = [*window, *field_axes, block.number]
        return "/".join([name, "c", *map(str, position)])

    @contextmanager
    def _creating(self, filesystem: Any, path: str) -> Iterator[Any]:
        """Open a file that will appear whole or not at all, as objects in a cloud store do anyway."""
        if not isinstance(filesystem, LocalFileSystem):
            with filesystem.open(path, "wb") as file:
                yield file
            return
        folder = path.rpartition("/")[0]
        filesystem.makedirs(folder, exist_ok=True)
        partial = f"{path}.{uuid.uuid4().hex}.partial"
        try:
            with filesystem.open(partial, "wb") as file:
                yield file
            filesystem.mv(partial, path)
        except BaseException:
            with suppress(OSError):
                filesystem.rm_file(partial)
            raise
