import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT


class Watching(NotebookClient):
    """Keeps every message, since a progress bar is gone when its run ends."""

    shown = ""

    def process_message(self, message, cell, index):
        self.shown += str(message["content"].get("data", ""))
        return super().process_message(message, cell, index)


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebook_runs_and_shows_tables_charts_and_progress(path, tmp_path):
    client = Watching(
        nbformat.read(path, 4), timeout=500, resources={"metadata": {"path": tmp_path}}
    )
    client.execute()
    for kind in ("<table", "image/png", "<progress"):
        assert kind in client.shown
