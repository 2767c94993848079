"""Machine code on disk. It is named by all that it was made from, so no entry is ever stale.

A file appears whole or not at all, and starts with a checksum of its name and content. So many
machines may share a folder without locks. Any file may be deleted at any time.
"""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CHECKSUM_BYTES = 32


def cached(name: str) -> bytes | None:
    """The content that was kept under this name, unless it is missing or damaged."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(name, content):
                return content
    return None


def keep(name: str, content: bytes) -> None:
    """Write it to the first folder that takes it. If none does, each process compiles anew."""
    for folder in _folders():
        partial = folder / f"{name}.{uuid.uuid4().hex}.partial"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_checksum(name, content) + content)
            partial.replace(folder / name)
            return
        except OSError:
            with suppress(OSError):
                partial.unlink()


def is_writable() -> bool:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return True
    return False


def _folders() -> Iterator[Path]:
    """The places that Numba's own cache has: the one named, or the package's and then the user's."""
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named, "dsim")
        return
    yield Path(__file__).with_name("__pycache__")
    with suppress(RuntimeError):  # A user may have no home.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "dsim")


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
