"""One block of one array as a Zarr shard: chunks with checksums, then their index with its own.

zarr-python writes the metadata and can read these files. We write and read the bytes ourselves,
because its codec pipeline copies a block several times and costs more than solving the model,
and because it reads a missing or empty shard as fill values, in silence.

A stamp comes before the chunks, and tells which run and which place the file is for. The index
passes over it, so other readers never see it.
"""

from collections.abc import Iterable
from typing import Any

import google_crc32c
import numpy as np

_CHECKSUM_BYTES = 4
_INDEX_ENTRY_BYTES = 16


class DamagedShardError(Exception):
    """The file is not what was written."""


def shard_size(chunks: int, chunk_bytes: int) -> int:
    """The length in bytes of a whole shard's file, after its stamp."""
    return chunks * (chunk_bytes + _CHECKSUM_BYTES + _INDEX_ENTRY_BYTES) + _CHECKSUM_BYTES


def write_shard(file: Any, chunks: Iterable[np.ndarray]) -> None:
    """Write little-endian, contiguous arrays of one size, after any stamp that the file has."""
    start = file.tell()
    index: list[tuple[int, int]] = []
    for chunk in chunks:
        length = chunk.nbytes + _CHECKSUM_BYTES
        index.append((start + len(index) * length, length))
        _write_checked(file, chunk)
    _write_checked(file, np.array(index, dtype="<u8"))


def read_chunks(file: Any, stamp: bytes, first: int, out: np.ndarray) -> None:
    """Fill `out` with the chunks from number `first` on."""
    file.seek(0)
    if file.read(len(stamp)) != stamp:
        raise DamagedShardError("is not this block of this run")
    file.seek(len(stamp) + first * (out[0].nbytes + _CHECKSUM_BYTES))
    for chunk in out:
        whole = file.readinto(_bytes(chunk).data) == chunk.nbytes
        if not whole or file.read(_CHECKSUM_BYTES) != _checksum(chunk):
            raise DamagedShardError("fails its checksum")


def check_index(file: Any, chunks: int) -> None:
    """Verify the index, once the last chunk has been read. We need no index, but other readers do."""
    index = np.frombuffer(file.read(chunks * _INDEX_ENTRY_BYTES), dtype=np.uint8)
    if file.read() != _checksum(index):
        raise DamagedShardError("has a damaged index")


def _write_checked(file: Any, array: np.ndarray) -> None:
    file.write(_bytes(array).data)
    file.write(_checksum(array))


def _bytes(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1).view(np.uint8)


def _checksum(array: np.ndarray) -> bytes:
    return int(google_crc32c.value(_bytes(array))).to_bytes(_CHECKSUM_BYTES, "little")
