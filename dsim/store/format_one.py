"""Reading the small files of a store of format 1, which has no checksums for them.

What can be checked is that each is there, and that its metadata is as the group repeats it.
"""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from dsim.store.disk import read_file
from dsim.store.metadata import METADATA, Files, constants_in

#: Zarr wrote no chunk that held only NaN, zeros or empty text. In these arrays, one can.
_MAY_BE_BLANK = ("actual", "desired", "is_instrument", "sample")


def read_small_files(
    url: str, arrays: Mapping[str, Any], record: Mapping[str, Any]
) -> tuple[Files, dict[str, str]]:
    """Those that seem whole, and what is wrong with each of the others. `arrays` is their metadata."""
    files = {}
    faults = {}
    if not set(record["fields"]) < set(arrays):
        faults[METADATA] = "does not list the arrays"
    for name, metadata in arrays.items():
        key = f"{name}/{METADATA}"
        content = read_file(f"{url}/{key}")
        if content is None or not _says(content, metadata):
            faults[key] = "is missing" if content is None else f"differs from {url}/{METADATA}"
            continue
        files[key] = content
        if name in record["fields"]:
            continue
        chunks = {one: read_file(f"{url}/{one}") for one in _chunk_keys(name, metadata)}
        for chunk_key, chunk in chunks.items():
            if chunk is None:
                if not _may_be_blank(name, record, several=len(chunks) > 1):
                    faults[chunk_key] = "is missing"
            elif _can_be_read({key: content, chunk_key: chunk}):
                files[chunk_key] = chunk
            else:
                faults[chunk_key] = "cannot be read"
    return files, faults


def _may_be_blank(name: str, record: Mapping[str, Any], *, several: bool) -> bool:
    # The deterministic paths of `accuracy` are written when its trials end.
    is_late = name == "deterministic" and record["recipe"]["method"] == "accuracy"
    return name in _MAY_BE_BLANK or is_late or (name == "data" and several)


def _chunk_keys(name: str, metadata: Mapping[str, Any]) -> Iterator[str]:
    lengths = zip(
        metadata["shape"], metadata["chunk_grid"]["configuration"]["chunk_shape"], strict=True
    )
    counts = [math.ceil(length / max(chunk, 1)) for length, chunk in lengths]
    for position in itertools.product(*map(range, counts)):
        yield "/".join([name, "c", *map(str, position)])


def _says(content: bytes, metadata: object) -> bool:
    try:
        return json.loads(content) == metadata
    except ValueError:
        return False


def _can_be_read(files: Files) -> bool:
    try:
        constants_in(files)
    except Exception:  # damage shows as any of a dozen kinds
        return False
    return True
