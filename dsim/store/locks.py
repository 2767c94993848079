"""Keeping commands that use one store out of each other's way.

The kernel's locks end with their process, so a killed job leaves none behind. Where there are none,
as in an object store, a file that only one command can create guards the metadata.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from dsim.errors import InputError

#: The locks are inside an array's folder, where Zarr readers do not look.
FOLDER = "status/locks"
#: A claim that has not changed for this long has lost its owner. Writing the metadata takes far less.
_STALE_SECONDS = 60


class Lock:
    """A lock on a file of the store. Without the kernel's support, every request for it succeeds."""

    def __init__(self, url: str, name: str) -> None:
        filesystem, path = url_to_fs(f"{url}/{FOLDER}/{name}")
        self._file = None
        if isinstance(filesystem, LocalFileSystem):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            self._file = Path(path).open("a+b")  # noqa: SIM115

    @property
    def supported(self) -> bool:
        return self._file is not None

    def take(self, *, shared: bool = False, wait: bool = False) -> bool:
        """Ask for the lock. The answer is False only if another command holds it."""
        if sys.platform == "win32":
            self.close()
        elif self._file is not None:
            import fcntl

            mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
            if not wait:
                mode |= fcntl.LOCK_NB
            try:
                fcntl.flock(self._file, mode)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    return False
                self.close()
        return True

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None


@contextmanager
def changing(url: str) -> Iterator[None]:
    """Let one command at a time read and change the metadata. Others wait, so keep it brief."""
    with writing(url):
        lock = Lock(url, "metadata")
        try:
            lock.take(wait=True)
            if lock.supported:
                yield
            else:
                with _claimed(url):
                    yield
        finally:
            lock.close()


@contextmanager
def writing(url: str) -> Iterator[None]:
    """Turn an error of the operating system into a message that names the store."""
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise InputError(f"cannot write a store at {url}: {cause}") from None


@contextmanager
def _claimed(url: str) -> Iterator[None]:
    """Hold the claim file, which stands in for a lock. Wait for it, and remove it if it is stale."""
    filesystem, path = url_to_fs(f"{url}/{FOLDER}/claim")
    last_owner = b""
    since = time.monotonic()
    while True:
        with suppress(FileExistsError):
            filesystem.pipe_file(path, os.urandom(16), mode="create")
            break
        with suppress(FileNotFoundError):
            owner = filesystem.cat_file(path)
            if owner != last_owner:
                last_owner = owner
                since = time.monotonic()
            elif time.monotonic() - since > _STALE_SECONDS:
                filesystem.rm_file(path)
        time.sleep(0.2)
    try:
        yield
    finally:
        with suppress(OSError):
            filesystem.rm_file(path)
