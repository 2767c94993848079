"""From what the user names as a model and as data to a dataset."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dsim.api.notes import warn
from dsim.api.options import words
from dsim.data.hints import split_name
from dsim.data.sources import Source, read_data
from dsim.errors import InputError
from dsim.language.formats import read_model
from dsim.model.model import ModelSpec
from dsim.model.naive import NAIVE, naive_model
from dsim.scenario.dataset import Dataset
from dsim.text import bad_input, find_file, listing, read_text

#: A file, the name of a bundled model, or the text of a model.
ModelLike = str | os.PathLike[str]
DataLike = Source | Sequence[Source] | None

#: FRB/US, with 284 equations, takes under a hundredth of this.
_MOST_BYTES = 20_000_000
_PACKAGE = Path(__file__).resolve().parents[1]
#: A wheel holds the models inside the package, and a checkout beside it.
_BUNDLED = _PACKAGE / "_models" if (_PACKAGE / "_models").is_dir() else _PACKAGE.parent / "models"


@dataclass(frozen=True)
class ModelFile:
    model: ModelSpec
    #: What the model's `data` lines are relative to.
    folder: Path

    def data_sources(self) -> list[str]:
        """The files of the model's `data` lines, each with its hints."""
        parts = (split_name(name) for name in self.model.data_files)
        return [
            str(self.folder / (name + hints))
            if os.path.exists(self.folder / (name + hints))  # noqa: PTH110 (never raises)
            else f"{find_file(self.folder, name)}{hints}"
            for name, hints in parts
        ]

    def frames(self, data: DataLike) -> list[tuple[str, pd.DataFrame]]:
        """The model's own data, then the user's. One error names every file that is bad."""
        given = data_sources(data)
        sources = list[tuple[str, Source]]()
        for name, hinted in zip(self.model.data_files, self.data_sources(), strict=True):
            if given and not Path(split_name(hinted)[0]).exists():
                warn(f"{self.model.source} names the data file {name}, which is not there")
            else:
                sources.append((name, hinted))
        for source in given:
            is_frame = isinstance(source, pd.DataFrame | pd.Series)
            sources.append(("the data frame" if is_frame else str(source), source))
        if not sources:
            raise InputError(f"{self.model.source} names no data. Give some with --data FILE.")
        frames = []
        problems = []
        for name, source in sources:
            try:
                frames.append((name, read_data(source)))
            except InputError as error:
                problems.append(str(error))
        if problems:
            raise bad_input(problems)
        return frames

    def dataset(self, data: DataLike) -> Dataset:
        dataset = Dataset.of(self.model, self.frames(data))
        warn(*dataset.notes)
        return dataset


def load_model(model: ModelLike | ModelFile) -> ModelFile:
    if isinstance(model, ModelFile):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"the model must be a file, a name or text, not {type(model).__name__}")
    if isinstance(model, str) and ("\n" in model or " = " in model):
        return ModelFile(read_model(str(model)), Path())
    path = Path(model).expanduser()
    if path.exists() and not path.is_dir():
        return ModelFile(
            read_model(read_text(path, _MOST_BYTES), str(model), path.parent), path.parent
        )
    if str(model).startswith(f"{NAIVE}:"):
        return ModelFile(naive_model(words(str(model).partition(":")[2])), Path())
    bundled = {file.stem: file for file in sorted(_BUNDLED.glob("*/*.dsim"))}
    if file := bundled.get(str(model)):
        return ModelFile(read_model(read_text(file), file.name), file.parent)
    raise InputError(
        f"there is no model file {model}. The bundled models are {listing(list(bundled))}."
    )


def data_sources(data: DataLike) -> list[Source]:
    if isinstance(data, list | tuple):
        return list(data)
    return [] if data is None else [data]
