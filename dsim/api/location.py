"""Where a store is: where the user said, or in a temporary folder that goes with its result."""

import atexit
import os
import shutil
import tempfile
import weakref
from pathlib import Path

from dsim.errors import InputError


class Location:
    def __init__(self, given: str | os.PathLike[str] | None) -> None:
        self.temporary = given is None
        url = (
            tempfile.mkdtemp(prefix="dsim-", suffix=".zarr") if given is None else os.fspath(given)
        )
        # Workers have their own working directory.
        self.url = url.rstrip("/") if "://" in url else str(Path(url).expanduser().absolute())
        if self.temporary:
            self._remove = weakref.finalize(self, shutil.rmtree, self.url, ignore_errors=True)

    @classmethod
    def of_store(cls, store: object) -> "Location":
        """For a store that must be there already."""
        if not isinstance(store, str | os.PathLike):
            raise InputError(f"the store must be a path, not {type(store).__name__}")
        return cls(store)

    def keep_until_exit(self) -> None:
        """For when a lazy array may outlive the result, and would then read NaN in silence."""
        if self.temporary and self._remove.detach():
            atexit.register(shutil.rmtree, self.url, ignore_errors=True)
