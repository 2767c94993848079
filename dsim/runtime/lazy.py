"""A store's trials as a Dask array, which checks each block as it reads it."""

import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsim.store.layout import Block
from dsim.store.store import Store

_CHUNK_BYTES = 16 << 20


def lazy_array(store: Store, name: str, owner: object) -> Any:
    """The array keeps `owner` alive, and so a temporary store in its place."""
    import dask.array

    layout = store.layout
    field = layout.fields[name]
    row_bytes = field.bytes_per_trial // field.chunks * layout.block_trials
    chunks = (max(_CHUNK_BYTES // row_bytes, 1), *field.shape[1:], layout.block_trials)
    reader = _Reader(store, name, owner)
    return dask.array.from_array(
        reader,
        chunks=chunks if layout.windows is None else (1, *chunks),
        name=f"{name}-{uuid.uuid4().hex}",
        fancy=False,
        meta=np.empty((0,) * reader.ndim, reader.dtype),
    )


@dataclass(frozen=True)
class _Reader:
    """What Dask takes for an array. Its axes are any window, the field's own, and the trial."""

    store: Store
    name: str
    owner: object

    @property
    def shape(self) -> tuple[int, ...]:
        layout = self.store.layout
        windows = () if layout.windows is None else (layout.windows,)
        return (*windows, *layout.fields[self.name].shape, layout.trials)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.store.layout.fields[self.name].dtype)

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        """Dask asks for no more than one of its chunks, and so for trials of one block."""
        index = (*index, *[slice(None)] * (self.ndim - len(index)))
        wanted = [np.arange(n)[own] for n, own in zip(self.shape[:-1], index[:-1], strict=True)]
        trials = range(self.shape[-1])[index[-1]]
        places = [*wanted, np.array(trials)]
        shape = [len(own) for own in places if own.ndim]
        if not all(shape):
            return np.empty(shape, self.dtype)
        positions = [np.atleast_1d(own) for own in places]
        window = 0 if self.store.layout.windows is None else int(positions.pop(0)[0])
        block = self.store.layout.block_of(window, int(positions[-1][0]))
        rows = range(positions[0].min(), positions[0].max() + 1)
        positions[0] = positions[0] - rows.start
        positions[-1] = positions[-1] - block.trials.start
        return self._read(block, rows)[np.ix_(*positions)].reshape(shape)

    def _read(self, block: Block, rows: range) -> np.ndarray:
        files = self.store.files
        try:
            if files.is_done(block):
                return files.read(self.name, block, rows)
            field = files.layout.fields[self.name]
            return np.full((len(rows), *field.shape[1:], len(block.trials)), field.fill, self.dtype)
        finally:
            # Afterwards, since only then is it sure that the block was this run's.
            self.store.records()
