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

#: Inside an array's folder, where Zarr readers do not look.
FOLDER = "status/locks"
#: Far longer than writing the metadata takes. A claim that has not changed by then has lost its owner.
_STALE_SECONDS = 60


class Lock:
    """On a file of the store. Without the kernel's support, every request succeeds."""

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
        if sys.platform == "win32":
            self.close()
        elif self._file is not None:
            import fcntl

            mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
            try:
                fcntl.flock(self._file, mode | (0 if wait else fcntl.LOCK_NB))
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
    """For one command at a time, and briefly: to look at the metadata, and change it."""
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
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise InputError(f"cannot write a store at {url}: {cause}") from None


@contextmanager
def _claimed(url: str) -> Iterator[None]:
    filesystem, path = url_to_fs(f"{url}/{FOLDER}/claim")
    owner = b""
    since = time.monotonic()
    while True:
        with suppress(FileExistsError):
            filesystem.pipe_file(path, os.urandom(16), mode="create")
            break
        with suppress(FileNotFoundError):
            if (now := filesystem.cat_file(path)) != owner:
                owner = now
                since = time.monotonic()
            elif time.monotonic() - since > _STALE_SECONDS:
                filesystem.rm_file(path)
        time.sleep(0.2)
    try:
        yield
    finally:
        with suppress(OSError):
            filesystem.rm_file(path)
