import shutil
import tarfile
from pathlib import Path

import pytest

RELEASE = Path(__file__).with_name("1cb2735")


@pytest.fixture
def old_files(tmp_path, monkeypatch):
    """A working directory with the stores and the saved estimates that the release made."""
    with tarfile.open(RELEASE / "stores.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    shutil.copy(RELEASE / "estimates.json", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
