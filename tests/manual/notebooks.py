"""Run the notebooks in docs/notebooks on a real kernel. As a script, it stores their outputs."""

import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "docs/notebooks"


class Client(NotebookClient):
    """It also keeps each thing that was shown and then replaced, such as a progress bar."""

    def __init__(self, notebook, folder):
        super().__init__(notebook, record_timing=False, resources={"metadata": {"path": folder}})
        self.shown = []

    def process_message(self, message, cell, index):
        if message["msg_type"] in ("display_data", "update_display_data"):
            self.shown.append(message["content"]["data"].get("text/html", ""))
        return super().process_message(message, cell, index)


def executed(name, folder):
    """The notebook with its outputs, and all the HTML that it displayed on the way."""
    client = Client(nbformat.read(FOLDER / f"{name}.ipynb", 4), str(folder))
    return client.execute(), client.shown


if __name__ == "__main__":
    for path in sorted(FOLDER.glob("*.ipynb")):
        with tempfile.TemporaryDirectory() as scratch:
            nbformat.write(executed(path.stem, scratch)[0], path)
