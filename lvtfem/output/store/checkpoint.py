"""A run's checkpoint: NumPy arrays and JSON in one file, with nothing pickled."""

import json
import zipfile
from typing import Any

import numpy as np

from lvtfem import limits
from lvtfem.errors import InputError
from lvtfem.output.store.folder import Folder
from lvtfem.simulation.run import Checkpoint

CHECKPOINT = "checkpoint.npz"


def write_checkpoint(folder: Folder, checkpoint: Checkpoint) -> None:
    contents: dict[str, Any] = {
        "facts": np.bytes_(json.dumps(checkpoint.facts)),
        **checkpoint.arrays,
    }
    with folder.file(CHECKPOINT, private=True) as path, path.open("wb") as stream:
        np.savez(stream, **contents)


def read_checkpoint(folder: Folder) -> Checkpoint | None:
    path = folder.path / CHECKPOINT
    if not path.is_file():
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.UNPACKED_BYTES.check(size, "Run again without --resume")
        with np.load(path, allow_pickle=False) as saved:
            arrays = dict(saved)
        return Checkpoint(json.loads(arrays.pop("facts").item()), arrays)
    except InputError:
        raise
    except Exception as error:
        cause = f"the checkpoint is damaged ({error})"
        raise InputError(cause, "Run again without --resume", file=path) from None
